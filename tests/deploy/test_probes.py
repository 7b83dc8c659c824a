"""The probe http-time, and the example on the probes' page."""

import contextlib
import os
import re
import socket
import subprocess

import pytest

from tests.deploy.images import ROOT
from tests.deploy.mirrors import Mirror
from tests.deploy.probing import NODE, probe
from tests.support.needs import require


def times(done):
    lines = (line.removesuffix(" ms").rpartition(" ") for line in done.stdout.splitlines())
    return {name: float(value) for name, _, value in lines}


def test_each_mirror_takes_at_least_its_delay_and_a_broken_one_is_left_out():
    with Mirror(0) as near, Mirror(0.3) as far, Mirror(0, status=503) as broken:
        done = probe("http-time", items=[far.url, broken.url, near.url])
    found = times(done)
    assert found.keys() == {near.url, far.url}
    assert found[near.url] < found[far.url] >= 300
    assert "503" in done.stderr
    assert near.paths == ["/debian/"] * 3


def test_only_the_nodes_items_are_timed_under_their_names():
    with Mirror(0) as mirror, Mirror(0) as retired:
        urls = (f"São Paulo={mirror.url}", f"lon={retired.url}")
        done = probe("http-time", *urls, "--path=/é?a=1", "--tries=1", items=["São Paulo"])
    assert list(times(done)) == ["São Paulo"]
    assert (mirror.paths, retired.paths) == (["/debian/%C3%A9?a=1"], [])


def test_a_mirror_that_hangs_does_not_hold_up_the_others():
    with Mirror(0) as mirror, Mirror(3600) as hung:
        done = probe("http-time", "--timeout=1.5", "--tries=1", items=[hung.url, mirror.url])
    assert list(times(done)) == [mirror.url]


def test_with_no_mirror_left_the_probe_fails_unless_the_node_can_show_why():
    with Mirror(0, status=404) as mirror:
        assert "404" in probe("http-time", items=[mirror.url], status=1).stderr
        done = probe("http-time", items=[mirror.url], **NODE)
    assert done.stdout == f"{mirror.url} failed: HTTP 404\n"


def test_an_item_without_a_url_is_named():
    assert "add the argument fra=" in probe("http-time", items=["fra"], status=2).stderr


def failures(done):
    return dict(line.split(" failed: ") for line in done.stdout.splitlines() if "failed" in line)


def test_whole_times_a_body_that_starts_at_once_and_trickles():
    with Mirror(0, body=[b"x"] * 5, pause=0.2) as slow, Mirror(0.3) as quick:
        items = [slow.url, quick.url]
        first = times(probe("http-time", "--tries=1", items=items))
        whole = times(probe("http-time", "--tries=1", "--whole", items=items))
    assert first[slow.url] < first[quick.url]
    assert whole[quick.url] < whole[slow.url] >= 800


@pytest.mark.parametrize(
    ("reply", "options", "why"),
    [
        ({"status": 404}, [], "HTTP 404"),
        ({"body": []}, [], "the body is empty"),
        ({"body": [], "headers": {"Content-Length": "0"}}, ["--whole"], "the body is empty"),
        ({"body": [], "headers": {"Content-Length": "99"}}, [], "the body was cut short"),
        ({"headers": {"Content-Length": "99"}}, ["--whole"], "the body was cut short"),
        ({"body": [b"For sale"]}, ["--contains=Debian"], "the body lacks 'Debian'"),
    ],
)
def test_a_node_is_told_why_a_mirror_failed(reply, options, why):
    with Mirror(0, **reply) as bad, Mirror(0) as good:
        done = probe("http-time", *options, items=[bad.url, good.url], **NODE)
    assert failures(done) == {bad.url: why}
    assert done.stdout.endswith(" ms\n")


def test_a_redirect_counts_only_if_it_leads_to_the_content():
    in_pieces = [b"Origin: De", b"b", b"ian"]
    with (
        Mirror(0, body=[b"For sale"]) as parked,
        Mirror(0, body=in_pieces, pause=0.02) as real,
        Mirror(0, status=302, headers={"Location": parked.url}) as lapsed,
        Mirror(0, status=302, headers={"Location": real.url}) as moved,
    ):
        done = probe("http-time", "--contains", "Origin: Debian", items=[lapsed.url, moved.url])
    assert list(times(done)) == [moved.url]


def test_health_checks_that_all_have_no_body_are_timed():
    with Mirror(0, status=204, body=[]) as one, Mirror(0, body=[]) as other:
        assert len(times(probe("http-time", items=[one.url, other.url]))) == 2


def test_one_bad_try_of_three_does_not_fail_a_mirror_but_two_do():
    with (
        Mirror(0, first=[{"status": 503}]) as once,
        Mirror(0, first=[{"delay": 3600}]) as hung_once,
        Mirror(0, first=[{"status": 503}] * 2) as twice,
    ):
        done = probe("http-time", "--timeout=2", items=[once.url, hung_once.url, twice.url])
    assert list(times(done)) == [once.url, hung_once.url]


@contextlib.contextmanager
def silent_ipv6():
    """A port that answers no connection, since its queue is full."""
    try:
        server = socket.create_server(("::1", 0), family=socket.AF_INET6, backlog=0)
    except OSError:
        require(False, "this machine has no IPv6 loopback")
    with server, socket.create_connection(server.getsockname()[:2]):
        yield server.getsockname()[1]


def test_silent_ipv6_addresses_cost_a_name_with_ipv4_nothing(tmp_path):
    with Mirror(0) as mirror, silent_ipv6() as port:
        places = [("::1", port)] * 8 + [mirror.server_address]
        (tmp_path / "sitecustomize.py").write_text(
            "import socket\nreal = socket.getaddrinfo\nsocket.getaddrinfo = lambda *_, **__: "
            f"[real(*place, type=socket.SOCK_STREAM)[0] for place in {places}]\n"
        )
        done = probe("http-time", "--timeout=2", items=["http://both/"], PYTHONPATH=str(tmp_path))
    assert times(done)["http://both/"] < 250


def test_tcp_times_a_connection_and_sends_nothing():
    with Mirror(0) as mirror, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        shut, place = (
            f"127.0.0.1:{port}" for port in (closed.getsockname()[1], mirror.server_port)
        )
        items = [place, "db", mirror.url, shut]
        done = probe("http-time", "--tcp", f"db={place}", items=items, **NODE)
    assert failures(done) == {shut: "Connection refused"}
    assert [line.split()[0] for line in done.stdout.splitlines()] == items
    assert mirror.paths == []


def test_the_pages_own_probe_prints_a_value_or_a_reason(tmp_path):
    page = (ROOT / "docs" / "reference" / "probes.md").read_text(encoding="utf-8")
    script = tmp_path / "speed.sh"
    script.write_text(re.search(r"(?ms)^```sh\n(#!.*?)^```", page)[1])
    script.chmod(0o755)
    with Mirror(0.3) as far, Mirror(0) as near, Mirror(0, status=404) as broken:
        given = f"{far.url}\n{near.url}\n{broken.url}\n"
        environment = os.environ | {"no_proxy": "*"}
        printed = subprocess.check_output(script, input=given, text=True, env=environment)
    slow, fast, failed = (line.split(" ", 1)[1] for line in printed.splitlines())
    assert 0 < float(slow.removesuffix(" B/s")) < float(fast.removesuffix(" B/s"))
    assert re.fullmatch("failed: .*404.*", failed)
