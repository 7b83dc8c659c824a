"""The routes that read, against their OpenAPI description and docs/reference/api.md."""

import asyncio
import json
import re
import threading

import jsonschema
import openapi_spec_validator
import pytest

from node import __version__
from node.ranking import kemeny_solver
from node.service.mesh import envelope
from node.service.routes import ranking as ranking_routes
from tests.service.callers import BEARER, TOKEN, Puppet, doc, next_event
from tests.support.waiting import eventually


def block(language):
    return re.search(rf"```{language}\n(.*?)```", doc("reference/api.md"), re.DOTALL)[1]


async def test_the_description_is_valid_and_has_every_route(alone):
    description = (await alone.get("a", "/openapi.json")).json
    openapi_spec_validator.validate(description)
    assert description["info"]["version"] == __version__
    described = {
        f"{method.upper()} {path}" for path, item in description["paths"].items() for method in item
    }
    routes = alone.daemons["a"]._server._runner.app.router.routes()
    served = {f"{route.method} {route.resource.canonical}" for route in routes}
    assert described == {route for route in served if not re.search("HEAD|{", route)}

    page = doc("reference/api.md")
    assert described == set(re.findall(r"`((?:GET|PUT|DELETE|POST) /[\w./]*)`", page))
    schemas = description["components"]["schemas"]
    objects = ("Ranking", "LastSettled", "Ballot", "Status", "Neighbor", "Runs", "Run")
    names = [name for of in objects for name in schemas[of]["properties"]]
    names.remove("text")
    states = schemas["Ranking"]["properties"]["state"]["enum"]
    assert [name for name in names + states if f"`{name}`" not in page] == []


async def test_every_answer_fits_the_description(daemons):
    rules = ["borda", "copeland", "kemeny", "borda-normalized", "footrule-admm"]
    cluster = await daemons({"a": None, "b": "z > x = y"}, rules=rules)
    await cluster.start("a", token_file=cluster.secret("token", TOKEN), dead_after=1)
    description = (await cluster.get("a", "/openapi.json")).json
    seen, states = set(), set()

    def check(method, path, answer):
        path = path.partition("?")[0]
        described = description["paths"][path][method.lower()]["responses"][str(answer.status)]
        seen.add((method.lower(), path, answer.status))
        if "$ref" in described:
            described = description["components"]["responses"][described["$ref"].split("/")[-1]]
        if answer.status != 304:
            kind = answer.headers["Content-Type"].partition(";")[0]
            content = described["content"][kind]
            if kind == "application/json":
                schema = content["schema"] | {"components": description["components"]}
                jsonschema.Draft202012Validator(schema).validate(answer.json)
        return answer

    async def call(method, path, **options):
        return check(method, path, await cluster.request("a", method, path, **options))

    async def read_all(state):
        async def reached():
            return (await cluster.get("a", "/ranking")).json["state"] == state

        await eventually(reached, state)
        for path in description["paths"].keys() - {"/events", envelope.PATH}:
            await call("GET", path, headers=BEARER)
        for rule in rules:
            states.add((await call("GET", f"/ranking?rule={rule}")).json["state"])
            await call("GET", f"/history?rule={rule}")

    await read_all("no_majority")
    puppet = Puppet(cluster, "b", "a")
    check("POST", envelope.PATH, await puppet.exchange(2))
    for body, headers in [(puppet.sent[1], None), (b"", None), (bytes(9999), None)]:
        check("POST", envelope.PATH, await puppet.post(body, headers))
    check("POST", envelope.PATH, await puppet.post(b"", {envelope.LINK: "c a"}))
    await cluster.start("b")
    await eventually(lambda: cluster.daemons["a"].member.standing().has_majority)
    await cluster.get("a", "/ranking?rule=footrule-admm&wait=60")
    await read_all("settled")
    await cluster.request("b", "DELETE", "/ballot")
    await read_all("no_ballots")

    measured = '{"measurements": {"x": "3 ms", "y": null}, "best": "lowest"}'
    for body in ("y > x = z", '{"ranking": ["y"]}', measured, "q", "y" * 70_000):
        await call("PUT", "/ballot", data=body, headers=BEARER)
    for method in ("GET", "PUT", "DELETE"):
        for headers in ({}, {"Origin": "null"}, BEARER):
            await call(method, "/ballot", headers=headers)
    for headers in ({}, {"Origin": "null"}):
        await call("GET", "/receipt", headers=headers)
    for path in ("/ranking", "/events", "/history"):
        await call("GET", f"{path}?rule=none")
    tag = (await call("GET", "/topology")).headers["ETag"]
    await call("GET", "/topology", headers={"If-None-Match": tag})

    assert states >= {"no_majority", "settled", "converged", "no_ballots"}
    untried = {
        (method, path, int(status))
        for path, item in description["paths"].items()
        for method, operation in item.items()
        for status in operation["responses"].keys() - {"default"}
    } - seen
    # The stream, the receipt, the disk's errors and the limits have tests of their own.
    others = {("get", "/events", 200), ("get", "/receipt", 200)}
    assert {each for each in untried if each[2] < 500} == others
    assert ("get", "/readyz", 503) in seen


async def test_the_documented_answer_is_the_real_one(daemons):
    ballots = {"gate-a": "ch36 > ch1 > ch11 > ch6", "gate-b": "ch36 > ch11 > ch1 > ch6"}
    assert all(ballot in doc("reference/api.md") for ballot in ballots.values())
    cluster = await daemons(ballots | {"gate-c": None}, ["ch1", "ch6", "ch11", "ch36"])
    await cluster.start(*ballots, dead_after=1)
    assert await cluster.settled("gate-a", "copeland") == json.loads(block("json"))


@pytest.mark.parametrize(
    "method, path, status, cause",
    [
        ("GET", "/ranking?rule=copland", 400, 'did you mean "copeland"'),
        ("GET", "/ranking?rules=borda", 400, 'did you mean "rule"'),
        ("GET", "/ranking?wait=soon", 400, "number of seconds"),
        ("GET", "/ranking?wait=nan", 400, "number of seconds"),
        ("GET", "/ranking?wait=-1", 400, "number of seconds"),
        ("GET", "/rankings", 404, "see /openapi.json"),
        ("POST", "/ballot", 405, "takes DELETE, GET, HEAD, PUT"),
    ],
)
async def test_mistakes_are_explained(alone, method, path, status, cause):
    answer = await alone.request("a", method, path)
    assert answer.status == status and cause in answer.json["error"]


async def test_nodes_start_in_any_order_and_wait_holds_until_settled(daemons):
    cluster = await daemons()
    await cluster.start("c")
    early = (await cluster.get("c", "/ranking?wait=0.1&_=123")).json
    assert (early["ranking"], early["settled"]) == (["z", "x", "y"], False)
    assert early["error_bound"] is None
    assert [(await cluster.get("c", path)).status for path in ("/healthz", "/readyz")] == [200, 503]
    waiting = asyncio.create_task(cluster.get("c", "/ranking?wait=200"))
    await cluster.start("a")
    await eventually(lambda: cluster.daemons["c"].counters.waiting_requests)
    await cluster.start("b")
    report = (await asyncio.wait_for(waiting, 60)).json
    assert (report["ranking"], report["settled"], report["voters"]) == (["x", "z", "y"], True, 3)
    assert (await cluster.get("c", "/readyz")).status == 200


async def test_exchanges_share_one_connection_each_way(daemons):
    cluster = await daemons({"a": "x", "b": "y"})
    await cluster.start()
    daemon, seen = cluster.daemons["b"], set()
    for item in "xyzxyz":
        await cluster.request("a", "PUT", "/ballot", data=item)
        await cluster.settled("a")
        seen.update(daemon._server.pool._neighbors.values())
    assert daemon.counters.answers > 6 and len(seen) == 1


async def test_events_follow_the_verdict_and_are_otherwise_quiet(daemons, monkeypatch):
    monkeypatch.setattr(ranking_routes, "_KEEP_ALIVE_SECONDS", 0.3)
    cluster = await daemons({"a": None, "b": "x > y > z"})
    await cluster.start()
    await eventually(lambda: cluster.daemons["a"].member.quiet)
    before = await cluster.settled("a", "copeland", voters=1)
    async with cluster.session.get(cluster.urls["a"] + "/events?rule=copeland") as stream:
        assert stream.content_type == "text/event-stream"
        assert await next_event(stream) == before
        assert (await stream.content.readuntil(b"\n\n")).startswith(b":")
    monkeypatch.undo()
    async with cluster.session.get(cluster.urls["a"] + "/events") as stream:
        await next_event(stream)
        await cluster.request("b", "PUT", "/ballot", data="z > y > x")
        while not (event := await next_event(stream))["settled"]:
            pass
        assert event["ranking"] == ["z", "y", "x"]
        await cluster.stop("a")
        await asyncio.wait_for(stream.read(), 30)


async def test_a_slow_kemeny_stalls_nothing_and_is_never_stale(daemons, monkeypatch):
    """Three rotations of one order make a cycle through all 16 items."""
    items = [f"i{number}" for number in range(16)]
    turns = {"a": 0, "b": 5, "c": 11}
    ballots = {node: " > ".join(items[at:] + items[:at]) for node, at in turns.items()}
    solving, proceed, solves = threading.Event(), threading.Event(), []
    least_costs = kemeny_solver._least_costs

    def slowly(overruled):
        assert threading.current_thread() is not threading.main_thread()
        solves.append(len(overruled))
        solving.set()
        assert proceed.wait(100)
        return least_costs(overruled)

    kemeny_solver._solve.cache_clear()
    monkeypatch.setattr(kemeny_solver, "_least_costs", slowly)
    cluster = await daemons(ballots, items, rules=["copeland", "kemeny"])
    await cluster.start()
    await eventually(lambda: all(daemon.member.quiet for daemon in cluster.daemons.values()))
    assert not solves
    try:
        asked = asyncio.create_task(cluster.get("a", "/ranking?rule=kemeny&wait=100"))
        await eventually(solving.is_set)
        await cluster.request("a", "PUT", "/ballot", data=ballots["b"])
        await cluster.settled("a", "copeland", ranking=items[5:] + items[:5])
        assert not asked.done()
    finally:
        proceed.set()
    report = (await asked).json
    assert report["settled"] and report["ranking"] == items[5:] + items[:5]
    assert solves[0] == 16

    await cluster.request("a", "PUT", "/ballot", data=ballots["a"])
    await eventually(lambda: cluster.daemons["a"].member.quiet)
    first, count = await cluster.settled("a", "kemeny"), len(solves)
    for path in ("/ranking?rule=kemeny", "/metrics") * 3:
        await cluster.get("a", path)
    assert len(solves) == count and first["ranking"] != report["ranking"]


async def test_metrics_tell_the_story_with_names_as_text_and_bounded_labels(daemons):
    odd = 'q"\\} 1'
    cluster = await daemons({"a": "x > y", 'b "é"': "x > y"}, ["x", "y", odd])
    await cluster.start()
    await eventually(lambda: cluster.daemons["a"].member.quiet)
    scrape = await cluster.get("a", "/metrics")
    assert scrape.metric("rankmesh_settled") == 2 and scrape.metric("rankmesh_voters") == 2
    assert scrape.metric("rankmesh_item_position", rule="borda", item=odd) == 3
    assert scrape.metric("rankmesh_neighbor_up", neighbor='b "é"') == 1
    assert scrape.metric("rankmesh_error_bound", rule="borda") < 0.5
    assert scrape.metric("rankmesh_stability_radius", rule="borda") > 0
    assert scrape.metric("rankmesh_settle_seconds_count") == 1
    for name in ("exchanges_total", "exchange_seconds_count", "gossip_bytes_total", "audits_total"):
        assert scrape.metric(f"rankmesh_{name}") > 0

    def series(answer):
        lines = answer.body.decode().splitlines()
        return {line.rpartition(" ")[0] for line in lines if not line.startswith("#")}

    for number in range(5):
        await cluster.get("a", f"/{number}?rule={number}")
        await cluster.request("a", "POST", envelope.PATH, headers={envelope.LINK: f"{number} a"})
    later = await cluster.get("a", "/metrics")
    assert later.metric("rankmesh_refusals_total", reason="stranger") == 5
    assert series(later) == series(scrape)
    assert all(name.startswith("rankmesh_") for name in series(later))


async def test_metrics_keep_the_last_proven_result_while_the_next_is_held_up(daemons):
    cluster = await daemons(dict.fromkeys("abc", "x > y > z"), rules=["copeland", "footrule-admm"])
    await cluster.start(dead_after=0)
    await cluster.settled("a", voters=3)
    await eventually(lambda: cluster.daemons["a"].member.quiet)
    assert (await cluster.get("a", "/metrics")).metric("rankmesh_stale_seconds") == 0
    await cluster.stop("b")
    await cluster.request("a", "PUT", "/ballot", data="z")

    async def held_up():
        scrape = await cluster.get("a", "/metrics")
        return scrape.metric("rankmesh_neighbor_fault", neighbor="b", cause="silent") and scrape

    metric = (await eventually(held_up)).metric
    assert metric("rankmesh_settled") == metric("rankmesh_winner_robust_to") == 0
    assert metric("rankmesh_last_settled_position", item="x") == 1
    assert metric("rankmesh_last_settled_winner_robust_to", rule="copeland") == 1
    assert metric("rankmesh_last_settled_voters") == 3
    assert metric("rankmesh_stale_seconds") == metric("rankmesh_last_settled_age_seconds") > 0


async def test_probes_and_actions_are_reported_without_their_measurements(daemons, tmp_path):
    readings = tmp_path / "readings"
    readings.write_text("x 7654321\ny 8765432\n")
    cluster = await daemons({"a": None})
    commands = {"probe": f"cat {readings}", "probe_every": 0.1, "on_change": "false"}
    await cluster.start(best="lowest", result_file=tmp_path / "result.json", **commands)
    components = (await cluster.get("a", "/openapi.json")).json["components"]

    async def status_once(name, field):
        status = (await cluster.get("a", "/status")).json
        return status[name][field] and status

    await eventually(lambda: status_once("action", "last"))
    await eventually(lambda: status_once("result_file", "last_ok"))
    readings.write_text("x 7654321 and more\n")
    status = await eventually(lambda: status_once("probe", "failures_in_a_row"))
    jsonschema.validate(status, {"$ref": "#/components/schemas/Status", "components": components})
    assert status["probe"]["last"]["outcome"] == "nonsense" and status["probe"]["last_ok"]
    assert (status["action"]["winner"], status["action"]["pending"]) == (None, "x")
    scrape = await cluster.get("a", "/metrics")
    assert scrape.metric("rankmesh_probe_runs_total", outcome="nonsense") >= 1
    assert scrape.metric("rankmesh_action_failures_in_a_row") >= 1
    assert scrape.metric("rankmesh_result_file_failures_in_a_row") == 0
    assert not re.search(r"7\.?654321", json.dumps(status) + scrape.body.decode())
