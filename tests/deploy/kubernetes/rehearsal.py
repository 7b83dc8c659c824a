"""Follow docs/guides/kubernetes.md word for word, on three real kubelets.

It is slow and needs root, so the default run leaves it out: `make rehearsal-kubernetes`.
"""

import contextlib
import itertools
import json
import os
import re
import shutil
import statistics
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from node.topology import load_topology
from tests.deploy.images import ROOT, run
from tests.deploy.kubernetes.control import fetch_programs
from tests.deploy.kubernetes.kubelets import (
    ENVIRONMENT,
    SANDBOX,
    Cluster,
    kernel_settings,
    require_fence,
)
from tests.deploy.stack import await_central_count, copy_checkout
from tests.support.waiting import wait_until

PAGE = (ROOT / "docs" / "guides" / "kubernetes.md").read_text(encoding="utf-8")
(HOSTS,) = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
ADDRESSES = dict(map(str.split, HOSTS.splitlines()))
(IMAGE,) = re.findall(r"--image (\S+:\S+)", PAGE)
HOME = "var/lib/rankmesh-pods/rankmesh"
AWKWARD = "$(RANKMESH_ID) $$ no: #"


@pytest.fixture(scope="module")
def images(engine, base, wheels, tmp_path_factory):
    """There is no registry, so each host loads an archive."""
    require_fence()
    fetch_programs()
    checkout = tmp_path_factory.mktemp("checkout")
    copy_checkout(checkout)
    shutil.copytree(wheels, checkout / "deploy" / "wheels", dirs_exist_ok=True)
    build = ("docker", "build", "--network=none", "--tag")
    try:
        run(
            *build, IMAGE, f"--build-arg=BASE={base}", "--file=deploy/Dockerfile", ".", cwd=checkout
        )
        run(*build, SANDBOX, "-", input=f'FROM {base}\nENTRYPOINT ["sleep", "infinity"]\n')
        run("docker", "save", "--output", checkout / "images.tar", IMAGE, SANDBOX)
    finally:
        for image in filter(engine.images.list, (IMAGE, SANDBOX)):
            engine.images.remove(image)
    yield checkout / "images.tar"
    shutil.rmtree(checkout)


@pytest.fixture
def cluster(images, tmp_path):
    before = kernel_settings()
    with Cluster(tmp_path, ADDRESSES, images) as cluster:
        with timed("Three kubelets are ready"):
            cluster.start()
        yield cluster
        seen = cluster.control.attempt("get", "pods,events", "--namespace=rankmesh")
        (tmp_path / "events.log").write_text(seen.stdout)
    assert kernel_settings() == before


@contextlib.contextmanager
def timed(what):
    start = time.monotonic()
    yield
    print(f"\n== {what} after {time.monotonic() - start:.1f} s")


class Operator:
    def __init__(self, cluster):
        self.cluster, self.control = cluster, cluster.control
        self.desk = cluster.folder / "desk"
        self.desk.mkdir()
        (self.desk / "hosts.txt").write_text(HOSTS)
        self.fleet = self.desk / "fleet"
        self.ballots, self.followed = {}, []

    def type(self, commands):
        environment = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{ENVIRONMENT['PATH']}",
            "HOME": self.desk,
            "KUBECONFIG": self.control.kubeconfig(),
        }
        shell = [*self.cluster.beside, "timeout", "600", "sh", "-ec", commands]
        return run(*shell, cwd=self.desk, env=environment)

    def follow(self, heading, without=""):
        section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        (block,) = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
        self.followed.append(block)
        assert without in block
        print(self.type(block.replace(without, "")))

    def call(self, url, *options):
        curl = ("curl", "-fsS", "--noproxy", "*", "--max-time", "40", "--cacert", "tls/ca.pem")
        try:
            return run(*self.cluster.beside, *curl, *options, url, cwd=self.fleet)
        except AssertionError as error:
            raise ConnectionError(error) from None

    def ask(self, host, path, *options):
        return json.loads(self.call(f"https://{ADDRESSES[host]}:7420{path}", *options))

    def ballot(self, host, *options):
        token = (self.fleet / "keys" / "token").read_text().strip()
        return self.ask(host, "/ballot", f"-HAuthorization: Bearer {token}", *options)["text"]

    def vote(self, host, ballot):
        self.ballot(host, "-XPUT", "-d", ballot)
        self.ballots[host] = ballot

    def await_result(self, missing=()):
        topology = load_topology(self.fleet / "topology.toml")
        await_central_count(
            lambda host, rule: self.ask(host, f"/ranking?rule={rule}"),
            [host for host in topology.urls if host not in missing],
            topology.plan.election,
            {host: text for host, text in self.ballots.items() if host not in missing},
            missing,
        )

    def pods(self):
        found = self.control.get("pods", "--selector=app.kubernetes.io/name=rankmesh")["items"]
        return {pod["spec"]["nodeName"]: pod for pod in found}

    def containers(self):
        return {
            pod["status"]["containerStatuses"][0]["containerID"] for pod in self.pods().values()
        }

    def in_pod(self, host, script):
        name = self.pods()[host]["metadata"]["name"]
        return self.control.kubectl("exec", "--namespace=rankmesh", name, "--", "sh", "-c", script)

    def log(self, host):
        name = self.pods()[host]["metadata"]["name"]
        return self.control.kubectl("logs", "--namespace=rankmesh", name)


def check_confinement(operator):
    private = {
        host: [
            path.read_text().strip() for path in (operator.fleet / "hosts" / host).glob("[in]*.key")
        ]
        for host in ADDRESSES
    }
    for host, pod in operator.pods().items():
        assert operator.in_pod(host, "id -u") == "10001\n"
        assert "Read-only" in operator.in_pod(host, "touch /opt/x 2>&1; true")
        mounts = " ".join(
            each["mountPath"] for each in pod["spec"]["containers"][0]["volumeMounts"]
        )
        seen = operator.in_pod(host, f"find {mounts} -type f -exec cat {{}} +")
        holders = {owner for owner, keys in private.items() if any(key in seen for key in keys)}
        assert holders == {host}
        notes = pod["metadata"]["annotations"]
        url = "{scheme}://{address}:{port}{path}".format(
            address=pod["status"]["podIP"],
            **{key.removeprefix("prometheus.io/"): value for key, value in notes.items()},
        )
        assert "rankmesh_settled" in operator.call(url)


def keep_voting(operator, stop):
    """The seconds from each vote that a node took until that node had a result with it."""
    orders = [" > ".join(order) for order in itertools.permutations(["ch1", "ch11", "ch36"])]
    delays, tried = [], {}
    for turn, host in enumerate(itertools.cycle(ADDRESSES)):
        if stop.wait(0.5):
            return delays
        with contextlib.suppress(ConnectionError):
            # A restart loses no vote. One whose answer was lost may have been taken or not.
            held = operator.ballot(host)
            assert held in (operator.ballots[host], tried.get(host))
            operator.ballots[host], tried[host] = held, orders[turn % 5]
            start = time.monotonic()
            operator.vote(host, tried[host])
            assert not (why := wait_for_proof(operator, host)), why
            delays.append(time.monotonic() - start)


def wait_for_proof(operator, host):
    """Why none came. A node that is stopping answers at once, and the next call then fails."""
    for _ in range(2):
        if (report := operator.ask(host, "/ranking?wait=35"))["settled"]:
            return None
        time.sleep(1)
    return report["reason"]


def add_an_action_and_one_ballot(operator):
    """What the page leaves out. It takes effect with the next rollout."""
    script = operator.desk / "my act.sh"
    script.write_text('#!/bin/sh\nprintf "%s|%s" "$RANKMESH_WINNER" "$1" > acted\n')
    (operator.desk / "votes.csv").write_text("voter,ch1,ch11,ch36\ngate,1,2,3\n")
    (operator.desk / "action").write_text(f"'./my act.sh' '{AWKWARD}'")
    operator.type(
        "rankmesh init fleet --hosts hosts.txt --update --ballots votes.csv "
        '--on-change "$(cat action)" --result-file result.json'
    )


@pytest.mark.timeout(2400)
@pytest.mark.parametrize("without", ["", " --algorithm signed"], ids=["signed", "pairwise"])
def test_the_guide(cluster, without):
    operator = Operator(cluster)
    with timed("Rolled out from cold"):
        operator.follow("Start", without)
    with timed("The page's vote was proven everywhere"):
        operator.follow("Vote")
        operator.ballots["dock"] = "ch11 > ch1"
        operator.await_result()
    operator.vote("gate", "ch1 > ch11")
    operator.vote("yard", "ch11")
    operator.await_result()
    check_confinement(operator)

    containers = operator.containers()
    with timed("Settled on the new items"):
        operator.follow("Change the items")
        operator.await_result()
    assert operator.containers() == containers

    operator.type("kubectl -n rankmesh create service clusterip rankmesh --tcp=7420")
    stop = threading.Event()
    with timed("Restarted under votes"), ThreadPoolExecutor() as pool:
        voting = pool.submit(keep_voting, operator, stop)
        try:
            operator.follow("Restart")
        finally:
            stop.set()
    delays = voting.result()
    middle, worst = statistics.median(delays), max(delays)
    print(
        f"== {len(delays)} votes were proven, after {middle:.2f} s (median), {worst:.1f} s at worst"
    )
    operator.await_result()
    assert not operator.containers() & containers
    assert not any("not a setting" in operator.log(host) for host in ADDRESSES)

    with timed("Settled without a host that lost power"):
        cluster.power_off("yard")
        operator.await_result(missing=["yard"])
    add_an_action_and_one_ballot(operator)
    with timed("Rolled out and settled without it"):
        operator.follow("Remove a dead host")
        operator.type("kubectl -n rankmesh rollout status daemonset/rankmesh")
        del operator.ballots["yard"]
        operator.await_result()
    for host in ("dock", "gate"):
        operator.vote(host, "ch36 > ch1")
    for host in ("dock", "gate"):
        data = cluster.files_of(host) / HOME / "data"
        wait_until(lambda data=data: text_of(data / "acted") == f"ch36|{AWKWARD}", "the action")
        wait_until(lambda data=data: "ch36" in text_of(data / "result.json"), "the result file")
        given = "RANKMESH_BALLOT_FILE" in operator.in_pod(
            host, "cat /proc/[0-9]*/environ 2>&1; true"
        )
        assert given == (host == "gate")

    with timed("A pod that is alone was replaced and ready"):
        cluster.power_off("gate")
        name = operator.pods()["dock"]["metadata"]["name"]
        operator.control.kubectl("delete", "pod", name, "--namespace=rankmesh")
        wait_until(lambda: is_ready(operator.pods().get("dock")), "the new pod", 120)
    assert not operator.ask("dock", "/status")["ready"]
    assert operator.followed == re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)


def is_ready(pod):
    return pod and any(each["ready"] for each in pod["status"].get("containerStatuses", ()))


def text_of(path):
    return path.read_text() if path.exists() else ""
