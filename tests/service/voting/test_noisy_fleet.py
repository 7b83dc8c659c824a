"""Nine processes measure two channels 0.3 dB apart through 2 dB of noise, with a 3 dB margin.

ROUND_SECONDS=5 runs it at a slower pace, as a host that is short of CPU may need.
"""

import json
import os
import random

import pytest

from tests.service.voting.scripts import Switch, lines, shell
from tests.support.waiting import wait_until

ROUND_SECONDS = float(os.environ.get("ROUND_SECONDS", "0.5"))
NODES = [f"n{number}" for number in range(9)]
GRID = [(NODES[at], NODES[at + 3]) for at in range(6)]
GRID += [(NODES[at], NODES[at + 1]) for at in range(9) if at % 3 < 2]
LEVELS = {"ch1": -80.0, "ch6": -80.3}
# Each run takes the next line of the node's readings, from the file that "phase" names.
PROBE = """cd "$1"; read phase < phase; echo >> $RANKMESH_ID.rounds
sed -n "$(wc -l < $RANKMESH_ID.rounds)p" $RANKMESH_ID.$phase"""


def write_readings(folder, phase, levels):
    for node in NODES:
        rng = random.Random(node + phase)
        rounds = [
            {item: f"{rng.gauss(levels[item], 2):.1f} dBm" for item in levels} for _ in range(400)
        ]
        (folder / f"{node}.{phase}").write_text("".join(json.dumps(each) + "\n" for each in rounds))
    (folder / "draft").write_text(phase + "\n")
    (folder / "draft").replace(folder / "phase")


@pytest.mark.system
@pytest.mark.timeout(120 + 200 * ROUND_SECONDS)
def test_noise_moves_nobody_and_a_real_change_moves_everybody(processes, tmp_path):
    def rounds():
        return [count - before[node] for node, count in mark().items()]

    def mark():
        return {node: len(lines(tmp_path / f"{node}.rounds")) for node in NODES}

    switch = Switch(tmp_path)
    settings = {"probe": shell(PROBE, tmp_path), "probe_every": ROUND_SECONDS, **switch.settings}
    settings |= {"best": "lowest", "margin": 3}
    write_readings(tmp_path, "calm", LEVELS)
    cluster = processes(dict.fromkeys(NODES), LEVELS, links=GRID)
    cluster.start(**settings)
    wait_until(lambda: all(map(switch.winners, NODES)), "the first result")

    before = mark()
    wait_until(lambda: min(rounds()) >= 100, "100 rounds", 60 + 150 * ROUND_SECONDS)
    switches = max(len(switch.winners(node)) - 1 for node in NODES)
    assert switches <= 2

    cluster.kill("n4")
    cluster.start("n4", **settings)
    winner = switch.winners("n0")[-1]
    (other,) = LEVELS.keys() - {winner}
    write_readings(tmp_path, "jammed", LEVELS | {winner: LEVELS[winner] + 6})
    before = mark()
    wait_until(lambda: all(switch.winners(node)[-1] == other for node in NODES), "the switch")
    print(f"{switches} switches in 100 rounds; all acted after {max(rounds())} rounds")
    assert max(rounds()) <= 5
