"""/ballot: what it takes, and who may use it."""

import asyncio
import json

import pytest

from tests.service.callers import BEARER, KEY, TOKEN, refusals

METHODS = ("GET", "PUT", "DELETE")
JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.mark.parametrize(
    "data, headers",
    [
        ("z > x = y", FORM),
        (" Z>y=X \r\n", {}),
        ("z > x = y".encode("utf-16"), {}),
        ("z > x = y".encode("utf-8-sig"), {}),
        ('{"ranking": ["z", ["x", "y"]]}', JSON),
        ('{"ranking": [["z"], ["y", "x"]]}', FORM),
        ('{"ranking": ["z", ["x", "y"]], "text": "what GET gave"}', JSON),
    ],
)
async def test_spellings_of_one_ballot(alone, data, headers):
    shown = {"ranking": ["z", ["x", "y"]], "text": "z > x = y"}
    assert (await alone.request("a", "PUT", "/ballot", data=data, headers=headers)).json == shown
    assert (await alone.get("a", "/ballot")).json == shown
    assert (await alone.settled("a"))["tiers"] == [["z"], ["x", "y"]]


@pytest.mark.parametrize(
    "data, cause",
    [
        ("x > q", 'unknown item "q"'),
        ("x > y > x", 'item "x" is repeated'),
        ("", "use DELETE"),
        ('{"ranking": null}', "use DELETE"),
        ('{"ranking": []}', "empty"),
        ('{"ranking": "x"}', "must be a list"),
        ('{"rankings": ["x"]}', 'the one key "ranking"'),
        ('{"ranking": ["x"', "not valid JSON"),
        ('{"ranking": ["\\ud800"]}', "unknown item"),
        ('{"ranking": [' + "9" * 5000 + "]}", "not valid JSON"),
        (b"x > y\0\0 > z", "NUL"),
    ],
    ids=lambda value: ascii(value)[:24],
)
async def test_a_bad_ballot_is_explained_and_the_old_one_stands(alone, data, cause):
    answer = await alone.request("a", "PUT", "/ballot", data=data)
    assert answer.status == 400 and cause in answer.json["error"]
    assert (await alone.get("a", "/ballot")).json["text"] == "x > y > z"
    assert (await alone.request("a", "PUT", "/ballot", data="y")).status == 200


async def test_after_a_change_the_node_settles_only_on_a_result_with_it(daemons):
    cluster = await daemons({"a": "x", "b": "x > y > z", "c": "y > x > z"}, rules=["copeland"])
    await cluster.start()
    await cluster.settled("a", voters=3)
    for top in "yxyxy":
        await cluster.request("a", "PUT", "/ballot", data=top)
        for path in ("/ranking", "/ranking?wait=60"):
            report = (await cluster.get("a", path)).json
            assert not report["settled"] or report["ranking"][0] == top
        assert report["settled"]
    assert (await cluster.request("a", "DELETE", "/ballot")).json == {"ranking": None, "text": None}
    report = (await cluster.get("a", "/ranking?wait=60")).json
    assert (report["voters"], report["tiers"]) == (2, [["x", "y"], ["z"]])
    await cluster.settled("c", voters=2)


async def test_rival_changes_leave_one_ballot_in_memory_and_on_disk(daemons, tmp_path):
    cluster = await daemons({"a": None})
    await cluster.start(data_dir=tmp_path / "data")
    puts = [cluster.request("a", "PUT", "/ballot", data=item) for item in "xyz" * 5]
    assert [answer.json["text"] for answer in await asyncio.gather(*puts)] == list("xyz" * 5)
    kept = json.loads((tmp_path / "data" / "ballot.json").read_text())
    assert kept["ranking"] == (await cluster.get("a", "/ballot")).json["ranking"]


async def statuses(cluster, headers):
    """What each method gets. If all are refused, checks that the ballot is as it was."""
    member = cluster.daemons["a"].member
    before = member.ballot
    answers = [
        await cluster.request("a", method, "/ballot", data="z", headers=headers)
        for method in METHODS
    ]
    for answer in answers:
        assert not any(name.lower().startswith("access-control") for name in answer.headers)
    found = {answer.status for answer in answers}
    assert 200 in found or member.ballot == before
    return found


@pytest.mark.parametrize(
    "header",
    [
        None,
        "Bearer",
        f"Bearer {TOKEN[:-1]}",
        f"Bearer {TOKEN}x",
        f"Basic {TOKEN}",
        f"Bearer {KEY}",
        "Bearer é",
    ],
)
async def test_only_the_token_opens_the_routes(daemons, header):
    cluster = await daemons({"a": "x"})
    files = {"token_file": cluster.secret("token", TOKEN), "secret_file": cluster.secret("k", KEY)}
    await cluster.start(**files)
    assert await statuses(cluster, {"Authorization": header} if header else {}) == {401}
    assert refusals(cluster.daemons["a"]) == {"token": 3}
    assert (await cluster.get("a", "/ballot")).headers["WWW-Authenticate"] == "Bearer"
    assert await statuses(cluster, {"Authorization": f"bearer {TOKEN}"}) == {200}


async def test_a_reload_replaces_the_token(daemons):
    cluster = await daemons({"a": "x"})
    await cluster.start(token_file=cluster.secret("token", TOKEN))
    cluster.secret("token", "# new", "the-second-token-0000")
    assert cluster.daemons["a"].reload()
    assert await statuses(cluster, BEARER) == {401}
    cluster.secret("token")
    assert not cluster.daemons["a"].reload()
    assert await statuses(cluster, {}) == {401}
    assert await statuses(cluster, {"Authorization": "Bearer the-second-token-0000"}) == {200}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        # With DNS rebinding, the browser takes the node for the page's own origin.
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "other.example:7420", "Sec-Fetch-Site": "same-origin"},
        {"Host": "localhost.other.example"},
        {"Host": "127.0.0.1.other.example"},
    ],
    ids=str,
)
async def test_another_sites_page_is_refused_on_a_keyless_node(alone, headers):
    assert await statuses(alone, headers) == {403}
    assert refusals(alone.daemons["a"]) == {"origin": 3}


async def test_a_browsers_preflight_and_form_post_fail(alone):
    headers = {"Origin": "http://other.example", "Access-Control-Request-Method": "PUT"}
    for method in ("OPTIONS", "POST"):
        answer = await alone.request("a", method, "/ballot", data="z", headers=headers)
        assert answer.status == 405 and "Access-Control-Allow-Origin" not in answer.headers


async def test_the_nodes_own_page_is_let_in(alone):
    for headers in (
        {"Origin": alone.urls["a"]},
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},
        {"Host": "[::1]:9000", "Sec-Fetch-Site": "same-origin"},
    ):
        assert await statuses(alone, headers) == {200}


@pytest.mark.parametrize("insecure, status", [(False, 403), (True, 200)])
async def test_off_loopback_no_token_means_closed(daemons, insecure, status):
    cluster = await daemons({"a": "x"})
    listen = f"0.0.0.0:{cluster.ports['a']}"
    await cluster.start(listen=listen, secret_file=cluster.secret("keys", KEY), insecure=insecure)
    assert await statuses(cluster, {}) == {status}
