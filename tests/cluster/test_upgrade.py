"""A running cluster moves from the first release to this one, a node at a time."""

import signal
from itertools import cycle

import pytest

from tests.cluster.fleet import THREE
from tests.support.releases import unpack_first_release


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    return unpack_first_release(tmp_path_factory.mktemp("first-release"), "node")


@pytest.mark.parametrize("algorithm", ["pairwise", "accelerated", "synchronous"])
def test_old_and_new_nodes_count_together_at_every_step(fleet, first_release, algorithm):
    def vote_on_every_node():
        for name in THREE:
            fleet.vote(name, next(ballots))
            fleet.agree()

    ballots = cycle(["z > y > x > w", "y = w > x", "x > z", "w > y > z = x"])
    fleet.algorithm = algorithm
    fleet.list_nodes(THREE)
    for name in THREE:
        fleet.write_topology(name)
        fleet.start(name, source=first_release, data_dir=fleet.data_dir(name))
    fleet.agree()
    vote_on_every_node()

    for name in THREE:
        assert "last_settled" not in fleet.ranking(name)
        fleet.signal(name, signal.SIGTERM)
        fleet.processes[name].join()
        # With no ballot among its flags, only the one that the old daemon kept can be counted.
        fleet.start(name, ballot=None, data_dir=fleet.data_dir(name))
        fleet.agree()
        assert fleet.ranking(name)["last_settled"]["voters"] == 3
        vote_on_every_node()
