"""`rankmesh verify`, on a receipt and entries that are kept so that neither format can drift."""

import json
from pathlib import Path

import pytest

from lab.sim.keys import key_of
from node.gossip.counting.signed import SignedCount
from node.gossip.counting.signed.entry import Form
from node.gossip.counting.signed.receipt import receipt_of
from node.identity import public_text
from node.topology import parse_topology
from tests.support.saving import SAVED_AS

VECTORS = Path(__file__).parents[2] / "vectors"
TOPOLOGY = (VECTORS / "signed-topology.toml").read_text("utf-8")
RECEIPT = (VECTORS / "receipt-v1.json").read_text("utf-8")
ENTRIES = tuple(map(bytes.fromhex, (VECTORS / "entries-v1.txt").read_text().split()))


@pytest.fixture
def verify(command, save):
    def run(receipt=RECEIPT, *options, topology=TOPOLOGY, status=0):
        files = save("receipt.json", receipt), "--topology", save("topology.toml", topology)
        return command("verify", *files, *options, status=status)

    return run


def test_entries_and_receipts_keep_their_form():
    plan = parse_topology(TOPOLOGY, "t.toml").plan
    form = Form(plan)
    for signed in ENTRIES:
        entry = form.read(signed)
        assert form.sign(entry, key_of(plan.members[entry.position])) == signed
    assert receipt_of(SignedCount(plan, None, None, None, 0, entries=ENTRIES)) == json.loads(
        RECEIPT
    )


def test_it_prints_as_tally_does(verify, command, save):
    votes = save("votes.txt", "fra > ams = lon\nams > fra\nfra > lon > ams\n")
    checked = verify(RECEIPT, "--rule", "borda,schulze")
    assert checked.stdout == command("tally", votes, "--rule", "borda,schulze").stdout
    assert "3 of 4 nodes are good. Missing: yard." in checked.stderr


@pytest.mark.parametrize("form", SAVED_AS)
def test_it_reads_a_receipt_however_it_was_saved(verify, form):
    assert json.loads(verify(SAVED_AS[form](RECEIPT), "--json").stdout)["ranking"][0] == "fra"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranking": ["lon", "fra", "ams"]}, "is not what that node signed"),
        ({"ranking": None}, "is not what that node signed"),
        ({"version": 99}, "is not what that node signed"),
        ({"backs": "lon"}, "is not what that node signed"),
        ({"unusable": []}, "is not what that node signed"),
        ({"links": ["roof"]}, "is not what that node signed"),
        ({"signature": "0" * 128}, "is not what that node signed"),
        ({"id": "yard"}, "a key that topology.toml does not list"),
        ({"id": "dock"}, "a key that topology.toml does not list"),
        ({"id": "nobody"}, "a node or an item that is not listed"),
        ({"ranking": ["par"]}, "par"),
        ({"version": -1}, "damaged at entries.0.version"),
        ({"signature": "xyz"}, "damaged at entries.0.signature"),
    ],
)
def test_a_changed_entry_is_refused(verify, change, cause):
    receipt = json.loads(RECEIPT)
    receipt["entries"][0] |= change
    refused = verify(json.dumps(receipt), status=2)
    assert cause in refused.stderr and not refused.stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: r | {"entries": r["entries"] + r["entries"][:1]}, "has two entries"),
        (lambda r: r | {"entries": r["entries"][:2]}, "only 2 of 4 nodes"),
        (lambda r: r | {"version": 2}, "format version is 2"),
        (lambda r: r | {"version": "1"}, "format version is '1'"),
        (lambda r: {"error": "wrong token"}, "the node's refusal: wrong token"),
        (lambda r: [r], "not a receipt"),
    ],
)
def test_what_is_no_whole_receipt_is_refused(verify, change, cause):
    assert cause in verify(json.dumps(change(json.loads(RECEIPT))), status=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"lon"', '"par"', "other items"),
        ("yard", "shed", "another list of nodes"),
        ('"signed"', '"tree"', 'not "signed"'),
        (public_text(key_of("dock").public), public_text(key_of("x").public), "does not list"),
    ],
)
def test_another_topology_is_told_apart_from_a_forgery(verify, old, new, cause):
    assert cause in verify(topology=TOPOLOGY.replace(old, new), status=2).stderr
