"""Real Prometheus on a running cluster, with the scrape config and dashboard that init writes."""

import contextlib
import json
import re
import shutil
import subprocess
from urllib.parse import urlencode

import pytest
import yaml

from bootstrap.folders.monitoring import write_monitoring
from tests.deploy.images import ROOT, run
from tests.deploy.stack import fetch
from tests.service.voting.scripts import Sensor
from tests.support.daemons import Processes, free_port
from tests.support.needs import require
from tests.support.waiting import wait_until

pytestmark = pytest.mark.xdist_group("monitoring")

PROMETHEUS = ROOT / "deploy" / "prometheus"
GRAFANA = ROOT / "deploy" / "grafana"
DASHBOARD = json.loads((GRAFANA / "dashboards" / "rankmesh.json").read_text(encoding="utf-8"))
PANELS = {panel["title"]: panel["targets"] for panel in DASHBOARD["panels"]}
FOR_BAD_DAYS = ("Last switch", "Failed items", "Hosts in trouble")
(ALERTS,) = [g["rules"] for g in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]]
MANUAL = [ROOT / "docs/guides/monitoring.md", ROOT / "docs/reference/metrics.md"]
COMMANDS = ("probe", "action", "result_file")
AWKWARD = 'say "hi" \\ {é}'
# What Grafana would put in place of each variable.
CHOICES = {"$job": "rankmesh", "$instance": ".*", "$rule": "borda", "$__rate_interval": "5m"}


@pytest.fixture(scope="module", autouse=True)
def _installed():
    require(shutil.which("prometheus") and shutil.which("promtool"), "Prometheus is not installed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    ballots = {"n1": "a > b", "n2": "b > a", "n3": "a"}
    folder = tmp_path_factory.mktemp("cluster")
    with Processes(folder, ["a", "b", AWKWARD], ballots, decision={}) as cluster:
        cluster.start("n2", "n3")
        commands = {"probe": "echo a 1", "best": "lowest", "on_change": "true"}
        commands |= {"margin": "10%", "search_after": 600}
        cluster.start("n1", result_file=cluster.folder / "result.json", **commands)
        for node in ballots:
            cluster.settled(node, voters=3)
        wait_until(lambda: cluster.get("n1", "/metrics").metric("rankmesh_last_settle_seconds"))
        for name in COMMANDS:
            wait_until(lambda name=name: cluster.get("n1", "/status").json[name]["last_ok"], name)
        yield cluster


@pytest.fixture(scope="module")
def prometheus(cluster):
    with scraping(cluster) as ask:
        # Round trips have a quantile only once some were seen to happen.
        assert cluster.request("n3", "PUT", "/ballot", "a > b").status == 200
        yield ask


@contextlib.contextmanager
def scraping(cluster):
    write_monitoring(cluster.folder, cluster.urls)
    config = cluster.folder / "monitoring" / "prometheus" / "prometheus.yml"
    config.write_text(config.read_text().replace("15s", "1s"))
    address = f"127.0.0.1:{free_port()}"
    command = ["prometheus", f"--config.file={config}", f"--web.listen-address={address}"]
    process = subprocess.Popen([*command, f"--storage.tsdb.path={cluster.folder / 'series'}"])

    def ask(path, **query):
        return json.loads(fetch(f"http://{address}/api/v1/{path}?{urlencode(query)}"))["data"]

    def scraped_twice():
        try:
            return len(ask("query", query="rate(rankmesh_audits_total[5m])")["result"]) == 3
        except OSError:
            assert process.poll() is None
            return False

    try:
        wait_until(scraped_twice, "Prometheus to scrape every node twice")
        yield ask
    finally:
        process.kill()
        process.wait()


def filled(expression):
    for variable, value in CHOICES.items():
        expression = expression.replace(variable, value)
    return expression


def families(cluster):
    page = cluster.get("n1", "/metrics").body.decode()
    return dict(re.findall(r"^# TYPE (\S+) (\S+)", page, re.MULTILINE))


def test_promtool_accepts_the_config_and_rules():
    run("promtool", "check", "config", PROMETHEUS / "prometheus.yml")


def test_every_alert_fires_when_it_should():
    run("promtool", "test", "rules", PROMETHEUS / "alerts_test.yml")
    scenarios = yaml.safe_load((PROMETHEUS / "alerts_test.yml").read_text())["tests"]
    checks = [check for scenario in scenarios for check in scenario["alert_rule_test"]]
    fired = {check["alertname"] for check in checks if check.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in ALERTS}


def test_promtool_accepts_a_nodes_metrics(cluster):
    run("promtool", "check", "metrics", input=cluster.get("n1", "/metrics").body.decode())


def test_alerts_name_only_metrics_that_exist(cluster):
    named = set(re.findall(r"rankmesh_\w+", " ".join(rule["expr"] for rule in ALERTS)))
    assert named <= families(cluster).keys()


def test_the_manual_lists_exactly_the_metrics_and_alerts(cluster):
    text = "".join(page.read_text(encoding="utf-8") for page in MANUAL)
    rows = re.findall(r"^\| `(rankmesh_\w+)` \| (\w+) \|(.*?)\|(.*)\|$", text, re.MULTILINE)
    rows = {(name.replace("X", each), *rest) for name, *rest in rows for each in COMMANDS}
    assert {name: kind for name, kind, *_ in rows} == {
        name: kind for name, kind in families(cluster).items() if "_process_" not in name
    }
    page = cluster.get("n1", "/metrics").body.decode()
    # A sound node has no faults to name.
    page += """
rankmesh_neighbor_fault{neighbor="",cause=""} 1
rankmesh_neighbor_faulty{neighbor=""} 1
rankmesh_item_failed{item="",reason=""} 1
rankmesh_item_unusable{item=""} 1
rankmesh_switch_age_seconds{reason=""} 1"""
    for name, _, labels, _ in rows:
        series = " ".join(re.findall(rf"^{name}{{.*", page, re.MULTILINE))
        assert set(re.findall(r"`(\w+)`", labels)) == set(re.findall(r'[{,](\w+)="', series)), name
    for value in re.findall(r'(?:outcome|reason|state|direction)="(\w+)"', page):
        assert f"`{value}`" in text
    listed = re.findall(r"^\| `(Rankmesh\w+)`", text, re.MULTILINE)
    assert listed == [rule["alert"] for rule in ALERTS]


def test_prometheus_has_the_ranking_under_each_nodes_id(prometheus):
    last = prometheus("query", query='rankmesh_last_settled_position{rule="borda"} == 3')["result"]
    found = sorted((each["metric"]["instance"], each["metric"]["item"]) for each in last)
    assert found == [("n1", AWKWARD), ("n2", AWKWARD), ("n3", AWKWARD)]


def await_data(prometheus, target):
    def has_numbers():
        series = prometheus("query", query=filled(target["expr"]))["result"]
        return series and all(each["value"][1] != "NaN" for each in series)

    wait_until(has_numbers, target["expr"])


@pytest.mark.parametrize("title", [title for title in PANELS if title not in FOR_BAD_DAYS])
def test_every_dashboard_query_returns_data(prometheus, title):
    assert PANELS[title]
    for target in PANELS[title]:
        await_data(prometheus, target)


def test_a_bad_day_under_signed(tmp_path):
    """Any alert whose expression holds is listed, though it may wait minutes to fire."""
    sensor = Sensor(tmp_path, every=0.3)
    sensor.reads(x=10, y=20)
    settings = {"margin": "10%", "on_change": "true", "search_after": 1, "probe_grace": 0}
    layout = {"algorithm": "signed", "decision": {}, "rules": ["borda"]}
    with Processes(tmp_path, "xy", dict.fromkeys(["n1", "n2", "n3"]), **layout) as cluster:
        cluster.start(dead_after=3, **settings, **sensor.settings)
        with scraping(cluster) as ask:

            def raised(*names):
                def listed():
                    alerts = ask("alerts")["alerts"]
                    found = {
                        each["labels"]["alertname"].removeprefix("Rankmesh"): each["annotations"]
                        for each in alerts
                    }
                    print(found)
                    return found.keys() == set(names) and [found]

                (found,) = wait_until(listed, f"only the alerts {names}")
                return {name: each["summary"] for name, each in found.items()}

            await_data(ask, {"expr": 'count(rankmesh_winner{item="x"}) == 3'})
            raised()
            sensor.runs("echo x failed: HTTP 404 after $$ ms; echo y 20")
            said = raised("Switched", "ItemFailing")
            assert said["Switched"].endswith('could not use "x".')
            assert said["ItemFailing"].endswith("of the hosts: HTTP 404 after N ms.")
            await_data(ask, {"expr": "sum(rankmesh_switches_total) == 3"})

            sensor.runs("echo x 10; echo y failed: radar", "n3")
            said = raised("Switched", "ItemFailing", "HostStranded")
            assert said["HostStranded"] == "n3 cannot use the winner, y: radar."
            for title in FOR_BAD_DAYS:
                await_data(ask, PANELS[title][0])

            sensor.runs("exit 1", "n2")
            cluster.kill("n3")
            lost = ("NodeDown", "VotersMissing", "LinkDown", "ProbeFailing")
            raised("Switched", "ItemFailing", "QuorumLost", *lost)
            await_data(ask, {"expr": "max(rankmesh_stale_seconds) == 0"})
            cluster.kill("n2")
            await_data(ask, PANELS["Hosts in trouble"][1])
            await_data(ask, {"expr": 'rankmesh_stale_seconds{instance="n1"} > 1'})


def test_every_dashboard_variable_has_choices(prometheus):
    found = {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        found[variable["name"]] = prometheus(f"label/{label}/values", **{"match[]": filled(series)})
    assert found == {
        "job": ["rankmesh"],
        "rule": ["borda", "copeland"],
        "instance": ["n1", "n2", "n3"],
    }


def test_a_sound_cluster_raises_no_alert(prometheus):
    def rules():
        rules = prometheus("rules")["groups"][0]["rules"]
        return all(rule["health"] == "ok" for rule in rules) and rules

    assert len(wait_until(rules, "every rule to be evaluated")) == len(ALERTS)
    assert [rule["name"] for rule in rules() if rule["state"] == "firing"] == []


def test_grafana_is_pointed_at_what_compose_provides():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    mounts = dict(reversed(mount.split(":")[:2]) for mount in services["grafana"]["volumes"])
    provisioning = ROOT / mounts["/etc/grafana/provisioning"]
    boards = yaml.safe_load((provisioning / "dashboards" / "rankmesh.yml").read_text())
    assert (ROOT / mounts[boards["providers"][0]["options"]["path"]] / "rankmesh.json").is_file()
    sources = yaml.safe_load((provisioning / "datasources" / "prometheus.yml").read_text())
    name, port = sources["datasources"][0]["url"].removeprefix("http://").split(":")
    assert services[name]["ports"][0].endswith(f":{port}")
