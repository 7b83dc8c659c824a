"""Labels that come from a probe or a neighbour are few, and blame the right node."""

import time

from node.service.routes.labels import MOST_REASONS, ReasonLabels
from tests.support.waiting import eventually

DAY = 24 * 3600


def test_only_status_codes_keep_their_digits():
    label = ReasonLabels().label
    assert label("HTTP 404 after 5001 ms", 0) == "HTTP 404 after N ms"
    assert label("returned error: 503", 0) == "returned error: 503"
    assert label("error 50312", 0) == "error N"
    assert label(None, 0) == "no reason given"
    assert len(label("no " * 200, 0)) == 80


def test_new_reasons_wait_until_old_ones_have_been_gone_for_a_day():
    label = ReasonLabels().label
    given = {label("x" * size, size) for size in range(1, 70)}
    assert len(given - {"other"}) == MOST_REASONS
    assert label("x", DAY) == "x"
    assert label("radar", DAY) == "other"
    assert label("radar", DAY + 100) == "radar"


async def test_only_the_node_that_holds_out_a_faulty_neighbour_names_it(daemons):
    cluster = await daemons(dict.fromkeys("ab", "x"), "xy", algorithm="signed")
    await cluster.start(dead_after=2)
    await cluster.settled("a", voters=2)
    neighborhood = cluster.daemons["a"].member._neighborhood
    neighborhood.misbehaved(neighborhood.links["b"], "it sent a forgery", time.monotonic())

    async def metric(node, name, **labels):
        return (await cluster.get(node, "/metrics")).metric(name, **labels)

    await eventually(lambda: metric("b", "rankmesh_neighbor_fault", cause="faulty"))
    assert await metric("a", "rankmesh_neighbor_faulty", neighbor="b") == 1
    assert await metric("b", "rankmesh_neighbor_faulty") is None
