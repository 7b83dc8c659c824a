import json

import jsonschema

from bootstrap.__main__ import main
from tests.service.callers import BEARER, TOKEN


async def test_a_receipt_verifies_as_the_result_that_was_served(daemons, tmp_path, capsys):
    ballots = {"a": "x > y = z", "b": None, "c": "z", "d": "y > x", "off": "y"}
    cluster = await daemons(ballots, algorithm="signed", decision={})
    token = cluster.secret("token", TOKEN)
    await cluster.start("a", token_file=token, dead_after=0.5)
    assert (await cluster.get("a", "/receipt")).status == 401
    assert (await cluster.get("a", "/receipt", headers=BEARER)).status == 503
    await cluster.start("b", "c", "d", dead_after=0.5)
    served = await cluster.settled("a", voters=3)

    receipt = (await cluster.get("a", "/receipt", headers=BEARER)).json
    components = (await cluster.get("a", "/openapi.json")).json["components"]
    jsonschema.validate(receipt, components["schemas"]["Receipt"] | {"components": components})
    rankings = {entry["id"]: entry["ranking"] for entry in receipt["entries"]}
    assert rankings == {"a": ["x", ["y", "z"]], "b": None, "c": ["z"], "d": ["y", "x"]}

    (saved := tmp_path / "receipt.json").write_text(json.dumps(receipt))
    capsys.readouterr()
    assert main(["verify", str(saved), "--topology", str(cluster.path), "--json"]) == 0
    counted = json.loads(capsys.readouterr().out)
    assert counted.items() <= served.items() and counted["missing"] == ["off"]


async def test_other_algorithms_say_why_they_have_none(alone):
    answer = await alone.get("a", "/receipt")
    assert answer.status == 404 and 'take algorithm "signed"' in answer.json["error"]
