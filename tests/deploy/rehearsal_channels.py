"""Nine hosts in a line follow docs/guides/quiet-channel.md, and lose one packet in five.

    make rehearsal PARTS=channels

The probe's round is shorter than the guide's, and a scatter has half its waits. The tests mostly
wait, so they run side by side.
"""

import random
import statistics

import pytest

from tests.deploy.radio import CHANNELS, mesh_of, scatter, start_together, switch

HALVED = {"SEARCH_AFTER": 20, "DEAD_AFTER": 15}
LIMIT = 3600
pytestmark = pytest.mark.timeout(2 * LIMIT)


@pytest.fixture
def mesh(tmp_path, request):
    settings = {"PROBE_EVERY": 30} | getattr(request, "param", {})
    with mesh_of(tmp_path, 9, 20, **settings) as mesh:
        yield mesh


@pytest.mark.parametrize("mesh", [{"PROBE_EVERY": 5}], indirect=True)
def test_the_hosts_end_together_after_each_of_20_switches(mesh):
    rng, channel = random.Random(0), CHANNELS[0]
    start_together(mesh, channel, LIMIT)
    outcomes = []
    for _ in range(20):
        channel = rng.choice([other for other in CHANNELS if other != channel])
        outcomes.append(switch(mesh, channel, LIMIT))
    times, searchers = zip(*outcomes, strict=True)
    print(f"20 switches: {statistics.median(times):.0f} s (median), {max(times):.0f} s (worst)")
    print(f"hosts that searched after each: {searchers}")


@pytest.mark.parametrize("host", ["host9", "host7"])
def test_a_host_that_was_off_during_a_switch_finds_the_rest(mesh, host):
    """The hosts behind it are cut off too, and must not take its return for a majority."""
    old, new = CHANNELS[1], CHANNELS[-1]
    start_together(mesh, old, LIMIT)
    mesh.stop(host)
    mesh.quieten(new)
    mesh.await_together(new, LIMIT, mesh.hosts[: mesh.hosts.index(host)])
    mesh.start(host, old)
    before = {each: len(mesh.moves(each)) for each in mesh.hosts}
    print(f"{host} was off: together {mesh.await_together(new, LIMIT):.0f} s after its start")
    assert not any((old, "winner") in mesh.moves(each)[count:] for each, count in before.items())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("first", ["free", "jammed"])
@pytest.mark.parametrize("mesh", [HALVED], indirect=True)
def test_the_hosts_meet_from_a_random_scatter(mesh, first, seed):
    if first == "jammed":
        mesh.jam(CHANNELS[0])
    rng = random.Random(seed)
    sweep = HALVED["SEARCH_AFTER"] * len(CHANNELS)
    seconds = scatter(mesh, rng, rng.choice(CHANNELS[1:]), sweep, LIMIT)
    print(f"scatter {seed}, first channel {first}: together {seconds:.0f} s after the last start")
