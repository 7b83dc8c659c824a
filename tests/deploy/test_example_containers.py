"""The shipped compose file: what it starts, and what the cluster does when containers fail."""

import re
import shutil
import urllib.error

import pytest

from tests.deploy.stack import Stack, copy_checkout
from tests.support.launcher import rankmesh

# The first run on a machine also makes the base image.
pytestmark = [pytest.mark.timeout(1800), pytest.mark.xdist_group("host-network")]

CONTRARY = "ch6 > ch11 > ch1 > ch149 > ch36 > ch44"


@pytest.fixture(scope="module")
def running(engine, base, wheels, tmp_path_factory):
    checkout = tmp_path_factory.mktemp("checkout")
    copy_checkout(checkout)
    shutil.copytree(wheels, checkout / "deploy" / "wheels", dirs_exist_ok=True)
    variables = {"MESH_BASE": base, "RANKMESH_DEAD_AFTER": "4", "RANKMESH_TIMEOUT": "2"}
    with Stack(engine, "v2", checkout, checkout / "deploy" / "example", **variables) as stack:
        stack.compose("up", "-d")
        yield stack


@pytest.fixture
def stack(running):
    """The cluster, whole and settled both before and after the test."""
    running.await_central_count()
    yield running
    running.await_central_count()


def network_of(stack):
    return stack.engine.networks.get(f"{stack.project}_default")


def ip_of(stack, node):
    (network,) = stack.container(node).attrs["NetworkSettings"]["Networks"].values()
    return network["IPAddress"]


def test_every_container_gives_the_examples_ranking(stack):
    assert len(stack.nodes) == 9
    for node in stack.nodes:
        assert stack.call(node, "/status")["id"] == node
        assert stack.call(node, "/ranking?wait=30")["ranking"][0] == "ch44"


def test_nodes_are_healthy_and_confined(stack):
    stack.await_healthy()
    for node in stack.nodes:
        container = stack.container(node)
        assert container.attrs["HostConfig"]["ReadonlyRootfs"]
        assert {bound["HostIp"] for bound in container.ports["7420/tcp"]} == {"127.0.0.1"}
        lines = container.exec_run(["cat", "/proc/1/status"]).output.decode().splitlines()
        status = {line.split(":")[0]: line.split()[1:] for line in lines}
        assert set(status["Uid"]) == {"10001"}
        assert int(status["CapBnd"][0], 16) == 0
        assert status["NoNewPrivs"] == ["1"]


def test_a_second_up_builds_nothing_and_leaves_the_nodes_alone(stack):
    before = [stack.container(node).id for node in stack.nodes]
    wheels = stack.directory / "deploy" / "wheels"
    # Without this folder any build fails, as one does offline.
    aside = wheels.rename(wheels.with_name("aside"))
    try:
        stack.compose("up", "-d")
    finally:
        aside.rename(wheels)
    assert [stack.container(node).id for node in stack.nodes] == before


def test_vote_says_how_to_get_the_token(stack, tmp_path):
    url = f"http://{stack.address('canteen')}"
    refused = rankmesh("vote", url, CONTRARY)
    (command,) = re.findall(r"`docker compose (exec .*) > token`", refused.stderr)
    (tmp_path / "token").write_text(stack.compose(*command.split()))
    voted = rankmesh("vote", url, CONTRARY, "--wait", "--token-file", tmp_path / "token")
    assert "Settled: 9 of 9 voters" in voted.stdout, voted.stderr
    stack.ballots["canteen"] = CONTRARY


def test_a_ballot_needs_the_token(stack):
    with pytest.raises(urllib.error.HTTPError, match="401"):
        stack.vote("roof", CONTRARY, token="not-the-token-of-this-cluster")


def test_a_killed_node_is_left_out_then_returns_with_its_kept_ballot(stack):
    stack.vote("dock", CONTRARY, stack.token())
    stack.container("dock").kill()
    stack.await_central_count(missing=["dock"])
    stack.container("dock").start()


def test_a_paused_node_is_left_out_then_counted_again(stack):
    stack.container("office").pause()
    try:
        stack.await_central_count(missing=["office"])
    finally:
        stack.container("office").unpause()


def test_a_disconnected_node_catches_up_when_reconnected(stack):
    container = stack.container("yard")
    network_of(stack).disconnect(container)
    try:
        stack.await_central_count(missing=["yard"])
        stack.vote("canteen", CONTRARY, stack.token())
        stack.await_central_count(missing=["yard"])
    finally:
        network_of(stack).connect(container, aliases=["yard"])


def test_a_node_recreated_on_a_new_address_is_counted_once(stack, base):
    old = ip_of(stack, "workshop")
    stack.container("workshop").remove(force=True)
    # The engine hands out the lowest free address, so this takes the one just given up.
    squatter = stack.engine.containers.run(
        base, ["sleep", "600"], network=network_of(stack).name, detach=True
    )
    try:
        stack.compose("up", "-d", "--no-deps", "workshop")
        assert ip_of(stack, "workshop") != old
        stack.await_central_count()
    finally:
        squatter.remove(force=True)


def test_a_rolling_restart_keeps_every_vote(stack):
    stack.vote("gatehouse", CONTRARY, stack.token())
    for node in stack.nodes:
        container = stack.container(node)
        container.stop(timeout=30)
        assert container.wait()["StatusCode"] == 0
        container.start()
        stack.await_central_count()


def test_the_keys_made_at_the_first_start_are_kept(stack):
    token = stack.token()
    assert len(token) == 64
    setup = stack.container("setup")
    setup.start()
    assert setup.wait()["StatusCode"] == 0
    assert stack.token() == token
    assert token.encode() not in setup.logs()
