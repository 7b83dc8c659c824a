"""Mutual TLS: the certificate must be the authority's, and carry the id that its holder claims."""

import ssl

import aiohttp
import pytest
from aiohttp import web

from bootstrap.folders.certificates import issue, new_authority
from node.errors import InputError
from node.service.http import limits
from tests.service.callers import KEY, Puppet, Raw, refusals, state_of
from tests.support.waiting import eventually

AUTHORITY, OTHER_AUTHORITY = new_authority(), new_authority()


def files(cluster, name, authority=AUTHORITY, trusted=(AUTHORITY,)):
    credential = issue(authority, name, ["127.0.0.1"])
    return {
        "tls_cert": cluster.secret(f"{name}.pem", credential.certificate_pem),
        "tls_key": cluster.secret(f"{name}.key", credential.key_pem),
        "tls_ca": cluster.secret(f"{name}.ca", *(each.certificate_pem for each in trusted)),
        "secret_file": cluster.secret("keys", KEY),
    }


def context(identity=None, purpose=ssl.Purpose.SERVER_AUTH):
    both = AUTHORITY.certificate_pem + OTHER_AUTHORITY.certificate_pem
    made = ssl.create_default_context(purpose, cadata=both)
    if identity:
        made.load_cert_chain(identity["tls_cert"], identity["tls_key"])
    return made


@pytest.fixture
async def cluster(daemons):
    cluster = await daemons(scheme="https")
    cluster.ssl = context()
    return cluster


async def test_a_cluster_settles_and_changes_its_authority_while_running(cluster):
    for node in "abc":
        await cluster.start(node, **files(cluster, node))
    assert (await cluster.settled("a", voters=3))["ranking"] == ["x", "z", "y"]
    both = (AUTHORITY, OTHER_AUTHORITY)
    for step in ((AUTHORITY, both), (OTHER_AUTHORITY, both), (OTHER_AUTHORITY, both[1:])):
        for node in "abc":
            files(cluster, node, *step)
            assert cluster.daemons[node].reload()
    await cluster.request("c", "PUT", "/ballot", data="y > x > z")
    assert (await cluster.settled("c", voters=3))["ranking"] == ["x", "y", "z"]


@pytest.mark.parametrize("holder", ["c", None])
async def test_the_key_and_another_members_certificate_are_not_enough(cluster, holder):
    await cluster.start("b", calling=False, **files(cluster, "b"))
    puppet, daemon = Puppet(cluster, "a", "b", KEY), cluster.daemons["b"]
    await puppet.exchange(2, ssl=context(files(cluster, "a")))
    before = state_of(daemon)
    identity = context(holder and files(cluster, holder))
    answer = await puppet.post(puppet.next_call().body, ssl=identity)
    assert (answer.status, answer.json["error"]) == (403, 'this takes the certificate of "a"')
    assert state_of(daemon) == before and refusals(daemon) == {"certificate": 1}


@pytest.mark.parametrize("withdrawn", [False, True])
async def test_a_certificate_from_an_untrusted_authority_fails(cluster, withdrawn):
    trusted = (AUTHORITY, OTHER_AUTHORITY) if withdrawn else (AUTHORITY,)
    await cluster.start("b", calling=False, **files(cluster, "b", trusted=trusted))
    puppet, daemon = Puppet(cluster, "a", "b", KEY), cluster.daemons["b"]
    identity = context(files(cluster, "a", OTHER_AUTHORITY))
    if withdrawn:
        await puppet.exchange(2, ssl=identity)
        files(cluster, "b")
        assert daemon.reload()
    for _ in range(2):
        with pytest.raises(aiohttp.ClientError):
            await puppet.exchange(ssl=identity)
    await eventually(lambda: refusals(daemon).keys() == {"certificate"})


@pytest.mark.parametrize(
    "holder, authority, error",
    [("c", AUTHORITY, 'certificate is for "c"'), ("b", OTHER_AUTHORITY, "certificate was refused")],
)
async def test_nothing_is_sent_to_the_wrong_server(cluster, holder, authority, error):
    seen = []

    async def handle(request):
        seen.append(request)
        return web.Response()

    runner = web.ServerRunner(web.Server(handle))
    await runner.setup()
    serving = context(files(cluster, holder, authority), ssl.Purpose.CLIENT_AUTH)
    await web.TCPSite(runner, "127.0.0.1", cluster.ports["b"], ssl_context=serving).start()
    try:
        await cluster.start("a", **files(cluster, "a"))
        await eventually(lambda: cluster.daemons["a"].counters.refusals["certificate"] >= 2)
        assert error in (await cluster.get("a", "/status")).json["neighbors"]["b"]["last_error"]
        assert not seen
    finally:
        await runner.cleanup()


async def test_a_stalled_handshake_and_plain_http_are_dropped(cluster, monkeypatch):
    await cluster.start("b", calling=False, **files(cluster, "b"))
    assert b"200" not in await (await Raw.open(cluster, "b", b"GET / HTTP/1.0\r\n\r\n")).rest()
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 0.3)
    assert await (await Raw.open(cluster, "b", b"\x16\x03")).rest() == b""
    assert refusals(cluster.daemons["b"]) == {"certificate": 1, "too_slow": 1}


async def test_mistakes_in_the_files_stop_the_node(cluster):
    own, other = files(cluster, "a"), files(cluster, "b", OTHER_AUTHORITY, [OTHER_AUTHORITY])
    for settings, cause in [
        (files(cluster, "c"), 'the common name is "c", but the id is "a"'),
        (own | {"tls_key": other["tls_key"]}, "not a certificate and its unencrypted key"),
        (own | {"tls_ca": other["tls_ca"]}, "would refuse it"),
        (own | {"tls_ca": own["secret_file"]}, "not a certificate in PEM form"),
        (own | {"tls_cert": cluster.folder / "none"}, "No such file"),
        ({}, "so give --tls-cert"),
    ]:
        with pytest.raises(InputError, match=cause):
            await cluster.start("a", **settings)
    cluster.urls["b"] = cluster.urls["b"].replace("https", "http")
    cluster.write()
    with pytest.raises(InputError, match='the url of "b" must start with https://'):
        await cluster.start("a", **own)
