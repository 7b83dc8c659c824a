"""A running cluster moves from an earlier release to this one, a node at a time."""

import signal
from itertools import cycle

import pytest

from tests.cluster.fleet import THREE
from tests.support.releases import FIRST_RELEASE, SECOND_RELEASE, unpack_release


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    return {
        commit: unpack_release(commit, tmp_path_factory.mktemp(commit), "node")
        for commit in (FIRST_RELEASE, SECOND_RELEASE)
    }


def launch(fleet, source, **settings):
    fleet.list_nodes(THREE)
    for name in THREE:
        fleet.write_topology(name)
        fleet.start(name, source=source, data_dir=fleet.data_dir(name), **settings)
    fleet.agree()


def stop(fleet, name):
    fleet.signal(name, signal.SIGTERM)
    fleet.processes[name].join()


@pytest.mark.parametrize(
    ("release", "algorithm"),
    [
        *((FIRST_RELEASE, name) for name in ("pairwise", "accelerated", "synchronous")),
        *((SECOND_RELEASE, name) for name in ("pairwise", "tree")),
    ],
)
def test_old_and_new_nodes_count_together_at_every_step(fleet, sources, release, algorithm):
    def vote_on_every_node():
        for name in THREE:
            fleet.vote(name, next(ballots))
            fleet.agree()

    ballots = cycle(["z > y > x > w", "y = w > x", "x > z", "w > y > z = x"])
    fleet.algorithm = algorithm
    launch(fleet, sources[release])
    vote_on_every_node()

    for name in THREE:
        assert "waiting" not in fleet.get(name, "/status")
        stop(fleet, name)
        # With no ballot among its flags, only the one that the old daemon kept can be counted.
        fleet.start(name, ballot=None, data_dir=fleet.data_dir(name))
        fleet.agree()
        assert fleet.get(name, "/status")["waiting"] is None
        vote_on_every_node()


@pytest.mark.parametrize(
    ("release", "algorithm"), [(FIRST_RELEASE, "pairwise"), (SECOND_RELEASE, "tree")]
)
def test_an_old_node_that_cannot_read_a_goodbye_goes_on_after_dead_after(
    fleet, sources, release, algorithm
):
    fleet.algorithm = algorithm
    launch(fleet, sources[release], dead_after=4)
    for name in "bc":
        stop(fleet, name)
        fleet.start(name, dead_after=4)
    fleet.agree()
    stop(fleet, "c")
    fleet.vote("b", "z > y")
    fleet.agree(missing=["c"])
    fleet.start("c", dead_after=4)
    fleet.agree()
