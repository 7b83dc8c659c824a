"""`rankmesh init` for nodes that measure and act."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml

from bootstrap.folders.automation import NODE_SETTINGS, read_automation
from bootstrap.folders.scripts import PROBES
from node.settings import Settings
from node.topology import load_topology
from tests.support.saving import SAVED_AS

SCRIPT = "#!/bin/sh\necho a 1\n"
PROBING = ("--items", "a,b", "--probe", "http-time", "--best", "lowest")
AWKWARD = ["$HOME", "`id`", 'say "hi"', "it's", "back\\slash", "50%i", "é #x"]


@pytest.fixture
def init(command, save):
    save("act.sh", SCRIPT)

    def run(*options, hosts="dock.lan\nroof.lan\n", status=0):
        return command("init", "site", "--hosts", save("hosts.txt", hosts), *options, status=status)

    return run


def settings_of(host):
    """A shell reads double quotes as systemd does."""
    script = f"set -a; . site/hosts/{host}/node.env; /usr/bin/env -0"
    printed = subprocess.check_output(["/bin/sh", "-ec", script], env={}, text=True)
    pairs = (line.split("=", 1) for line in printed.split("\0") if line.startswith("RANKMESH_"))
    return Settings(**{name.removeprefix("RANKMESH_").lower(): value for name, value in pairs})


def test_init_and_up_take_every_setting_for_measuring_and_acting(command):
    names = list(Settings.model_fields)
    assert set(names[names.index("probe") : names.index("interval")]) == set(NODE_SETTINGS)
    for name in ("init", "up"):
        usage = command(name, "--help").stdout
        assert all(f"[--{key.replace('_', '-')} " in usage for key in NODE_SETTINGS)


def test_each_host_gets_the_settings_and_the_scripts(init):
    action = shlex.join(["./act.sh", *AWKWARD])
    said = init(*PROBING, "--margin=10%", "--on-change", action, "--result-file=best.json").stderr
    assert "No ballot" not in said
    for host in ("dock", "roof"):
        settings = settings_of(host)
        assert (settings.probe, settings.margin) == ("/etc/rankmesh/scripts/http-time", "10%")
        assert shlex.split(settings.on_change) == ["/etc/rankmesh/scripts/act.sh", *AWKWARD]
        assert settings.result_file == Path("/run/rankmesh/best.json")
        scripts = Path("site/hosts", host, "scripts")
        assert (scripts / "http-time").read_bytes() == PROBES["http-time"].read_bytes()
        assert subprocess.check_output([scripts / "act.sh"]) == b"a 1\n"


def test_only_the_users_own_files_are_copied(init, save):
    save("limits.csv", "a,1\n")
    log = Path(save("old.log", "")).absolute()
    init("--items=a,b", "--on-change", f"/bin/sh {Path('act.sh').absolute()} limits.csv {log} x")
    assert shlex.split(settings_of("dock").on_change) == [
        *("/bin/sh", "/etc/rankmesh/scripts/act.sh", "/etc/rankmesh/scripts/limits.csv"),
        *(str(log), "x"),
    ]


def test_an_update_keeps_the_fleets_settings_and_each_hosts_own(init):
    init(*PROBING, "--on-change=./act.sh", "--hold=5", "--smooth=3")
    with Path("site/hosts/dock/node.env").open("a") as file:
        file.write("RANKMESH_HOLD=9\n")
    Path("site/scripts/act.sh").write_text("#!/bin/sh\n")
    init("--update", "--hold=7", "--smooth=", hosts="dock.lan\nroof.lan\nshed.lan\n")
    hosts = [settings_of(host) for host in ("dock", "roof", "shed")]
    assert [each.hold for each in hosts] == [9, 7, 7]
    assert {each.probe for each in hosts} == {"/etc/rankmesh/scripts/http-time"}
    assert {each.smooth for each in hosts} == {None}
    assert {path.read_text() for path in Path().glob("site/hosts/*/*/act.sh")} == {"#!/bin/sh\n"}


def test_a_named_ranking_shares_no_path_with_another(init):
    init(*PROBING, "--name=mirrors", "--base-port=7421", "--tls", "--as-root=./act.sh now")
    init("--update")
    folder = Path("site/hosts/dock")
    assert "/rankmesh/" not in (folder / "node.env").read_text()
    assert settings_of("dock").data_dir == Path("/var/lib/rankmesh-mirrors")
    assert settings_of("dock").result_file == Path("/run/rankmesh-mirrors/result.json")
    assert (folder / "name").read_text() == "mirrors\n"
    assert (folder / "rankmesh@.service").is_file()
    assert not (folder / "rankmesh.service").exists()
    assert json.loads((folder / "as-root.json").read_text()) == {
        "version": 1,
        "command": ["/etc/rankmesh-mirrors/scripts/act.sh", "now"],
        "items": ["a", "b"],
    }
    assert "cannot change --name" in init("--update", "--name=other", status=2).stderr
    init("--update", "--as-root=")
    assert not (folder / "as-root.json").exists()


def test_a_redirection_gets_a_warning(init):
    assert "no shell runs --as-root" in init("--items=a,b", "--as-root=./act.sh > log").stderr


def test_a_hold_that_root_would_not_keep_gets_a_warning(init):
    assert "--hold delays only" in init("--items=a,b", "--as-root=./act.sh", "--hold=5").stderr


def test_a_result_file_outside_the_sandbox_is_explained(init):
    assert "ReadWritePaths=/srv/www" in init("--items=a,b", "--result-file=/srv/www/r.json").stderr


def test_the_compose_file_of_nodes_with_no_ballots(command, save):
    action = shlex.join([save("act.sh", SCRIPT), *AWKWARD])
    command("init", "c", *PROBING, "--nodes=4", "--on-change", action)
    assert len(load_topology("c/topology.toml").urls) == 4
    assert not os.listdir("c/ballots")  # noqa: PTH208
    service = yaml.safe_load(Path("c/docker-compose.yml").read_text())["services"]["node-4"]
    words = shlex.split(service["environment"]["RANKMESH_ON_CHANGE"].replace("$$", "$"))
    assert words == ["/etc/rankmesh/scripts/act.sh", *AWKWARD]
    assert "dns" not in service, "a probe has to look up its mirrors"


def test_the_operators_variables_are_not_the_nodes(init, monkeypatch):
    monkeypatch.setenv("RANKMESH_TLS_CA", "ca.pem")
    init(*PROBING)
    assert os.environ["RANKMESH_TLS_CA"] == "ca.pem"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--probe=./act.sh", "also needs --best"),
        ("--margin=lots", '--margin is "lots"'),
        ("--on-change=./absent.sh", "no such file"),
        ("--on-change=./dos.sh", "Unix line ends"),
        ("--on-change=./bare.sh", "#!/bin/sh"),
        ("--on-change='./act.sh sub/act.sh'", "rename one"),
        ("--on-change='./act.sh\nx'", "one line"),
        ('--as-root="./act.sh \'"', "No closing quotation"),
        ("--as-root=./act.sh --result-file=x.json", "leave --result-file out"),
        ("--name=../x", "a-z, 0-9"),
        ("--sheet=2", "needs --ballots"),
    ],
)
def test_what_would_stop_a_node_writes_nothing(init, save, options, said):
    save("dos.sh", SCRIPT.replace("\n", "\r\n"))
    save("bare.sh", "echo a 1\n")
    Path("sub").mkdir()
    save("sub/act.sh", "another")
    assert said in init("--items=a,b", *shlex.split(options), status=2).stderr
    assert not Path("site").exists()


@pytest.mark.parametrize("form", SAVED_AS)
def test_version_1_of_the_settings_however_it_was_saved(save, form):
    text = 'version = 1\nprobe = "scripts/é.sh"\nbest = "lowest"\nprobe_every = 2.5\nname = "x"\n'
    save("automation.toml", SAVED_AS[form](text))
    wanted = {"probe": "scripts/é.sh", "best": "lowest", "probe_every": "2.5", "name": "x"}
    assert read_automation(Path()).values == wanted


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("version = 2", "line 1: the file is in format version 2"),
        ('version = "1"', "line 1: version must be a whole number"),
        ('\nmargn = "3"', 'line 2: unknown key "margn"; did you mean "margin"?'),
        ("hold = -1", 'automation.toml: --hold is "-1"'),
    ],
)
def test_a_bad_edit_of_the_settings_is_named(init, text, said):
    init(*PROBING)
    Path("site/automation.toml").write_text(text)
    assert said in init("--update", status=2).stderr
