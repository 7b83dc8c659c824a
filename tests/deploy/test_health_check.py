"""The container's health check finds the node however it was told where to listen."""

import runpy
import signal
import socket
import sys

import pytest

from bootstrap.folders.certificates import issue, new_authority
from node.settings import variable
from tests.support.daemons import ROOT, Processes
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
check = runpy.run_path(str(ROOT / "deploy" / "container" / "health.py"))["check"]


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.parametrize(
    "host, tls, flags",
    [("", True, False), ("[::1]", True, True), ("127.0.0.2", False, True), (None, False, False)],
)
def test_a_node_is_healthy_for_as_long_as_it_answers(tmp_path, monkeypatch, host, tls, flags):
    if host == "[::1]" and not has_ipv6():
        host = "0.0.0.0"
    with Processes(tmp_path, ["x", "y"], {"a": "x"}, scheme="https" if tls else "http") as cluster:
        settings = {"listen": "" if host is None else f"{host}:{cluster.ports['a']}"}
        if tls:
            authority = new_authority()
            credential = issue(authority, "a", ["127.0.0.1"])
            settings |= {
                "tls_cert": cluster.secret("a.pem", credential.certificate_pem),
                "tls_key": cluster.secret("a.key", credential.key_pem),
                "tls_ca": cluster.secret("ca.pem", authority.certificate_pem),
            }
        variables = {variable(name): str(value) for name, value in settings.items()}
        if flags:
            variables = {"RANKMESH_LISTEN": "0.0.0.0:7420", "RANKMESH_TLS_CERT": ""}
        keys = cluster.secret("keys", "0123456789abcdef")
        node = cluster.spawn("a", variables, secret_file=keys, **(settings if flags else {}))
        wait_until(lambda: "listening" in cluster.log("a") or node.poll())
        assert check([str(node.pid)]) is None
        assert "refused" not in cluster.log("a")

        node.send_signal(signal.SIGSTOP)
        monkeypatch.setitem(check.__globals__, "_PATIENCE", 0.1)
        wait_until(lambda: "no answer from /healthz" in (check([str(node.pid)]) or ""))
        cluster.kill("a")
        assert check([str(node.pid)]) == "no node is listening"
