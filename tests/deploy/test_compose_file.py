"""The generated files, without starting anything."""

import os
import re
import tomllib

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from bootstrap.example import BALLOTS
from bootstrap.files.ballots import read_ballots
from bootstrap.folders.compose import service_names, write_compose
from bootstrap.folders.folder import write_cluster
from bootstrap.folders.monitoring import scrape_config
from deploy.container import prepare
from deploy.write_example import write_example
from node.errors import InputError
from node.topology import load_topology
from tests.deploy.composers import compose_command
from tests.deploy.images import REQUIREMENTS, ROOT, run


def files_in(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def services_in(folder):
    return yaml.safe_load((folder / "docker-compose.yml").read_text(encoding="utf-8"))["services"]


def test_the_shipped_example_is_what_init_writes(tmp_path):
    write_example(tmp_path)
    fresh = files_in(tmp_path)
    stale = [str(path) for path in fresh if fresh[path] != (ROOT / path).read_bytes()]
    assert not stale, "run `python deploy/write_example.py`"
    shipped = files_in(ROOT / "deploy" / "example")
    assert shipped.keys() == files_in(tmp_path / "deploy" / "example").keys()
    assert {path.suffix for path in shipped} == {".toml", ".txt"}


def test_the_example_publishes_on_loopback_from_7420():
    ports = [port for each in services_in(ROOT).values() for port in each.get("ports", [])]
    assert ports[:9] == [f"127.0.0.1:${{MESH_PORTS:-{7420 + n}}}:7420" for n in range(9)]
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_the_image_is_built_once_and_never_pulled():
    services = services_in(ROOT)
    ours = [each for each in services.values() if each["image"] == services["setup"]["image"]]
    assert [each["pull_policy"] for each in ours] == ["never"] * 10
    assert [name for name, each in services.items() if "build" in each] == ["setup"]
    assert all(each["profiles"] for each in services.values() if each not in ours)


def test_the_images_requirements_are_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed = re.findall(r"^[^#\n].*", REQUIREMENTS.read_text(), re.MULTILINE)
    assert listed
    assert set(listed) <= set(project["dependencies"])


def test_a_folder_builds_from_code_alone(tmp_path):
    write_cluster(tmp_path, read_ballots(BALLOTS), base_port=9000, tls=True)
    context = files_in(tmp_path / services_in(tmp_path)["setup"]["build"]["context"])
    for secret in ("keys/cluster.key", "keys/token", "tls/ca.key", "ballots/dock.txt"):
        assert (tmp_path / secret).read_bytes() not in context.values()
    assert any(path.name == "index.html" for path in context)
    assert services_in(tmp_path)["boiler-room"]["ports"] == ["127.0.0.1:${MESH_PORTS:-9000}:7420"]


@pytest.mark.parametrize("composer", ["v1", "v2"])
def test_compose_accepts_the_shipped_file(composer):
    listed = run(*compose_command(composer), "config", "--services", cwd=ROOT).split()
    assert set(listed) >= {"setup", *load_topology(ROOT / "deploy/example/topology.toml").urls}


@pytest.mark.parametrize("composer", ["v1", "v2"])
def test_compose_reads_awkward_ids_as_they_are(composer, tmp_path):
    ids = ["setup", "Setup", "no", "1e3", "7", "a b", "a-b", "é", "東京", "🙂", "x: #y", "{a}=b"]
    ids += ["$HOME", "${A:?unset}", "x", "X"]
    tables = [
        f"[nodes.'{name}']\nurl = 'http://127.0.0.1:{9000 + n}'\nneighbors = ['{ids[n - 1]}']\n"
        for n, name in enumerate(ids)
    ]
    (tmp_path / "topology.toml").write_text('items = ["a", "b"]\n' + "".join(tables), "utf-8")
    write_compose(tmp_path, load_topology(tmp_path / "topology.toml"))
    command = [*compose_command(composer), "--project-name", "awkward", "config"]
    resolved = yaml.safe_load(run(*command, cwd=tmp_path))
    for node_id, name in service_names(ids).items():
        # `config` prints a file that can be read again, so a literal $ is still doubled.
        literal = node_id.replace("$", "$$")
        assert resolved["services"][name]["environment"]["RANKMESH_ID"] == literal
        assert f"{name}={literal}" in resolved["services"]["setup"]["command"]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text("aA-_ .2é東", min_size=1, max_size=4) | st.text(min_size=1), unique=True))
def test_service_names_are_distinct_host_names_in_any_order(ids):
    names = service_names(ids)
    assert list(names) == ids
    assert len(set(names.values())) == len(ids)
    assert all(re.fullmatch("[a-z]([a-z0-9-]{0,61}[a-z0-9])?", name) for name in names.values())
    assert service_names(reversed(ids)) == names


def test_the_scrape_config_follows_each_url():
    urls = {"a": "http://a.lan:7420", "b: c": "https://[2001:db8::1]:8443/mesh"}
    (job,) = yaml.safe_load(scrape_config(urls, own_authority=False))["scrape_configs"]
    assert job["static_configs"] == [
        {"targets": ["a.lan:7420"], "labels": {"instance": "a"}},
        {
            "targets": ["[2001:db8::1]:8443"],
            "labels": {
                "instance": "b: c",
                "__scheme__": "https",
                "__metrics_path__": "/mesh/metrics",
            },
        },
    ]


class TestSetupService:
    @pytest.fixture(autouse=True)
    def folders(self, tmp_path):
        self.cluster, self.nodes = tmp_path / "cluster", tmp_path / "nodes"
        topology = write_cluster(self.cluster, read_ballots(BALLOTS), compose=False, keys=False)
        self.services = service_names(topology.urls)
        for name in self.services.values():
            (self.nodes / name).mkdir(parents=True)

    def prepare(self, keys="keys"):
        keys = self.nodes.with_name(keys)
        keys.mkdir(exist_ok=True)
        prepare.prepare(self.services, self.cluster, keys, self.nodes, (os.getuid(), os.getgid()))
        return files_in(self.nodes)

    def test_only_the_urls_change(self):
        self.prepare()
        ours = load_topology(self.cluster / "topology.toml")
        theirs = load_topology(self.nodes / "dock" / "topology.toml")
        assert theirs.urls == {node: f"http://{node}:7420" for node in ours.urls}
        assert theirs.plan.neighbors == ours.plan.neighbors
        assert theirs.plan.cluster_digest == ours.plan.cluster_digest

    def test_keys_are_private_kept_and_new_for_each_cluster(self):
        first = self.prepare()
        assert len({text for path, text in first.items() if path.name == "cluster.key"}) == 1
        assert (self.nodes / "dock" / "token").stat().st_mode & 0o777 == 0o600
        assert self.prepare() == first
        assert self.prepare(keys="another-volume") != first

    def test_each_node_can_run_the_scripts(self):
        (self.cluster / "scripts").mkdir()
        (self.cluster / "scripts" / "probe").write_text("#!/bin/sh\necho ch1 1\n")
        self.prepare()
        assert run(self.nodes / "dock" / "scripts" / "probe") == "ch1 1\n"

    def test_a_broken_topology_leaves_the_old_files(self):
        before = self.prepare()
        (self.cluster / "topology.toml").write_text("items = [")
        with pytest.raises(InputError, match=r"topology\.toml"):
            self.prepare()
        assert files_in(self.nodes) == before

    def test_a_node_without_a_service_is_named(self):
        del self.services["roof"]
        with pytest.raises(InputError, match='"roof" has no service'):
            self.prepare()
