"""With node keys, a neighbour is whoever holds the private key that the topology lists for it."""

import json
import tomllib

import pytest
import tomli_w

from node.errors import InputError
from node.identity import NodeKey, public_text
from node.service.configuration import load_configuration
from node.service.mesh import envelope
from node.settings import Settings
from node.topology import load_topology
from tests.service.callers import KEY, Puppet, refusals, state_of
from tests.support.daemons import ROOT
from tests.support.saving import SAVED_AS
from tests.support.waiting import eventually

KEYS = {name: NodeKey(name.encode().ljust(32)) for name in ("a", "b", "c", "a2", "b2")}


def list_keys(cluster, **listed):
    """Each node has the key of its own name, unless it is given others here."""
    cluster.write()
    document = tomllib.loads(cluster.path.read_text())
    for name, table in document["nodes"].items():
        if names := listed.get(name, [name]):
            table["key"] = [public_text(KEYS[each].public) for each in names]
    cluster.path.write_text(tomli_w.dumps(document))


def key_file(cluster, node, key=None):
    return cluster.secret(f"{node}.key", KEYS[key or node].private_text())


def holder(cluster, key, name):
    """A caller that has the private key `key`, and tells "b" that it is `name`."""
    puppet = Puppet(cluster, name, "b", KEY)
    puppet.seal = envelope.Seal([KEYS[key].link_key(KEYS["b"].public)], name, "b")
    return puppet


async def is_heard(puppet):
    daemon = puppet.cluster.daemons["b"]
    before = state_of(daemon)
    answer = await puppet.post(puppet.next_call().body)
    assert answer.status == 200 or (answer.status == 403 and state_of(daemon) == before)
    return answer.status == 200


@pytest.fixture
async def cluster(daemons):
    """The chain a - b - c, with a key for each node."""
    cluster = await daemons()
    list_keys(cluster)
    return cluster


@pytest.fixture
async def keyed(cluster):
    await cluster.start("b", calling=False, key_file=key_file(cluster, "b"))
    return cluster


async def test_a_member_cannot_pose_as_another(keyed):
    assert not await is_heard(holder(keyed, "c", "a"))
    assert not await is_heard(Puppet(keyed, "a", "b", KEY))
    assert not await is_heard(Puppet(keyed, "a", "b"))
    assert refusals(keyed.daemons["b"]) == {"signature": 3}
    assert await is_heard(holder(keyed, "a", "a"))


@pytest.mark.parametrize(("algorithm", "heard"), [("pairwise", True), ("signed", False)])
async def test_only_signed_ignores_a_cluster_key_that_was_left(cluster, algorithm, heard):
    cluster.keys["algorithm"] = algorithm
    list_keys(cluster)
    files = {"key_file": key_file(cluster, "b"), "secret_file": cluster.secret("shared", KEY)}
    await cluster.start("b", calling=False, **files)
    seal = envelope.Seal([KEY.encode()], "a", "b")
    headers = {envelope.LINK: seal.link, envelope.SIGNATURE: seal.sign_request(b"?")}
    await cluster.request("b", "POST", envelope.PATH, data=b"?", headers=headers)
    assert refusals(cluster.daemons["b"]) == {"malformed" if heard else "signature": 1}


async def test_a_member_cannot_answer_for_another(cluster):
    await cluster.start("a", calling=False, key_file=key_file(cluster, "a"))
    # It admits any call, and has its own link with "a" to sign the reply by.
    list_keys(cluster, b=["c"], c=["b"])
    await cluster.start("b", calling=False, key_file=key_file(cluster, "b", "c"))
    _, seals = cluster.daemons["b"]._gossip._callers["a b"]
    seals.admit = lambda body, signatures: (holder_seal, signatures[0])
    holder_seal = envelope.Seal([KEYS["c"].link_key(KEYS["a"].public)], "a", "b")
    cluster.daemons["a"].begin_gossip()

    async def refused():
        return refusals(cluster.daemons["a"]).get("signature")

    await eventually(refused, "a to refuse the reply")
    assert cluster.daemons["a"].member.links["b"].boot == 0


async def test_a_removed_member_is_shut_out_with_no_new_key_for_the_rest(keyed):
    as_itself, as_another = holder(keyed, "c", "c"), holder(keyed, "c", "a")
    await as_itself.exchange()
    del keyed.urls["c"]
    keyed.links.remove(("b", "c"))
    list_keys(keyed)
    assert keyed.daemons["b"].reload()
    assert not await is_heard(as_itself)
    assert not await is_heard(as_another)
    assert await is_heard(holder(keyed, "a", "a"))


@pytest.mark.parametrize("listed", [["a"], ["a", "a2"], ["a2"]])
async def test_a_key_works_while_it_is_listed(keyed, listed):
    list_keys(keyed, a=listed)
    assert keyed.daemons["b"].reload()
    assert [key for key in ("a", "a2") if await is_heard(holder(keyed, key, "a"))] == listed


@pytest.mark.parametrize(("a", "b"), [("a", "b"), ("a2", "b"), ("a2", "b2")])
@pytest.mark.parametrize("shared_by", ["", "a", "ab"])
async def test_both_ends_may_be_changing_keys_at_once(daemons, a, b, shared_by):
    cluster = await daemons({"a": "x", "b": "y"})
    list_keys(cluster, a=["a", "a2"], b=["b", "b2"])
    for node, key in (("a", a), ("b", b)):
        shared = cluster.secret("shared", KEY) if node in shared_by else None
        await cluster.start(node, key_file=key_file(cluster, node, key), secret_file=shared)
    for node in "ab":
        await cluster.settled(node, voters=2)
        assert not refusals(cluster.daemons[node])


async def test_a_reply_is_bound_to_the_signature_that_was_checked(keyed):
    """Else it could be made to answer another request, by putting that one's signature first."""
    puppet = holder(keyed, "a", "a")
    body = puppet.next_call().body
    true, other = puppet.seal.sign_request(body), puppet.seal.sign_request(b"another request")
    answer = await puppet.post(
        body, puppet.headers(body) | envelope.signature_headers([other, true])
    )
    assert puppet.seal.accepts_reply(true, answer.body, answer.headers[envelope.SIGNATURE])


def test_signatures_match_the_vectors():
    for vector in json.loads((ROOT / "tests/vectors/link-keys-v1.json").read_text()):
        seal = envelope.Seal([bytes.fromhex(vector["link_key"])], *vector["link"])
        request, reply = vector["request"], vector["reply"]
        assert seal.sign_request(request["body"].encode()) == request["signature"]
        assert seal.sign_reply(request["signature"], reply["body"].encode()) == reply["signature"]


def configure(cluster, **settings):
    settings = Settings(**cluster.settings("a", listen="192.0.2.1:7420", **settings))
    return load_configuration(settings, load_topology(cluster.path))


@pytest.mark.parametrize("form", SAVED_AS)
async def test_a_key_file_however_it_was_saved_is_enough_off_loopback(cluster, form):
    path = key_file(cluster, "a")
    path.write_bytes(SAVED_AS[form](f"# José's\n{KEYS['a'].private_text()}\n"))
    configuration = configure(cluster, key_file=path)
    assert (configuration.node_key.public, configuration.warnings) == (KEYS["a"].public, ())


@pytest.mark.parametrize(
    ("listed", "own", "alone", "with_cluster_key"),
    [
        ({}, None, "so give --key-file", "needs its neighbours to keep the cluster key"),
        ({"b": []}, "a", 'the node "b" has no key', "can still pose as any neighbour"),
        ({"a": [], "b": [], "c": []}, "a", 'the node "a" has no key', "--key-file is not used"),
    ],
)
async def test_only_the_cluster_key_makes_up_for_a_missing_one(
    cluster, listed, own, alone, with_cluster_key
):
    list_keys(cluster, **listed)
    own = own and key_file(cluster, own)
    with pytest.raises(InputError, match=alone):
        configure(cluster, key_file=own, insecure=True)
    (warning,) = configure(cluster, key_file=own, secret_file=cluster.secret("s", KEY)).warnings
    assert with_cluster_key in warning


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "holds no key"),
        ([KEY], "line 1: a private key starts with"),
        ([public_text(KEYS["b"].public)], "line 1: this is a public key"),
        ([KEYS["b"].private_text(), KEYS["b2"].private_text()], "line 2: a node has one"),
        ([KEYS["c"].private_text()], f"its public half is {public_text(KEYS['c'].public)}"),
    ],
)
async def test_a_reload_with_a_bad_key_file_changes_nothing(keyed, caplog, lines, cause):
    keyed.secret("b.key", *lines)
    assert not keyed.daemons["b"].reload()
    assert cause in caplog.text
    assert not any(key.private_text()[-64:] in caplog.text for key in KEYS.values())
    assert await is_heard(holder(keyed, "a", "a"))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (KEYS["b"].private_text(), 'bad key for the node "b": this is a private key'),
        (public_text(KEYS["a"].public), r'"b" has the key of "a" \(line \d+\)'),
        ([], "key must be a public key in quotes"),
        (7, "key must be a public key in quotes"),
        ([public_text(KEYS[name].public) for name in ("b", "b2", "a2")], "the old and the new"),
    ],
)
async def test_a_bad_key_in_the_topology(cluster, value, cause):
    document = tomllib.loads(cluster.path.read_text())
    document["nodes"]["b"]["key"] = value
    cluster.path.write_text(tomli_w.dumps(document))
    with pytest.raises(InputError, match=rf"line \d+: .*{cause}"):
        load_topology(cluster.path)
