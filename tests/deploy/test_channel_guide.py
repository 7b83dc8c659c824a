"""docs/guides/quiet-channel.md on a few hosts in a hurry. A rehearsal does it at full size."""

import pytest

from tests.deploy.radio import CHANNELS, mesh_of, start_together, switch

HURRY = {"PROBE_EVERY": 1, "SMOOTH": 1, "TIMEOUT": 2, "DEAD_AFTER": 4, "SEARCH_AFTER": 5}


@pytest.mark.system
def test_the_hosts_move_together_and_one_that_was_off_finds_them(tmp_path):
    with mesh_of(tmp_path, 4, 5, **HURRY) as mesh:
        start_together(mesh, CHANNELS[2], 120)
        switch(mesh, CHANNELS[1], 120)
        mesh.stop("host4")
        switch(mesh, CHANNELS[0], 120)
        mesh.start("host4", CHANNELS[1])
        mesh.await_together(CHANNELS[0], 120)
        assert (CHANNELS[0], "search") in mesh.moves("host4")
