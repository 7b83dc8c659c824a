"""The two tables at the paper's full size."""

from itertools import permutations

import numpy as np
import pytest

from lab.paper.ballots import embed_pairs, identity, mallows
from lab.paper.contamination import ITEMS, measure, tabulate
from lab.paper.experiment import Setup

# Twenty comparisons are made, so two standard errors would be crossed by chance.
SAMPLING_ERROR = 3


@pytest.fixture(scope="module")
def table():
    return {(entry.contamination, entry.rule): entry for entry in tabulate(Setup())}


def test_both_tables_agree_with_the_papers_but_not_at_the_dispersion_in_its_text(table):
    assert {entry.ours.trials for entry in table.values()} == {100}
    apart = {
        (*key, column): entry.standard_errors_apart(column)
        for key, entry in table.items()
        for column in range(len(entry.published))
    }
    literal = "reversed, dispersion 0"
    agreeing = {key: value for key, value in apart.items() if key[0] != literal}
    assert len(agreeing) == 20
    assert max(agreeing.values()) < SAMPLING_ERROR, agreeing
    for rule in ("copeland", "footrule", "kemeny"):
        assert apart[literal, rule, 0] > 2 * SAMPLING_ERROR


def test_excess_loss_is_measured_from_the_best_of_all_orders():
    centre = identity(ITEMS)
    ranks = mallows(np.random.default_rng(3), 15, centre, 1.0)
    ballots = embed_pairs(ranks)
    orders = embed_pairs(np.array(list(permutations(centre))))
    best = np.abs(orders - ballots.mean(axis=0)).sum(axis=1).min()
    borda = np.argsort(np.argsort(ranks.sum(axis=0), kind="stable"))
    loss = (embed_pairs(borda[None]) != ballots).sum(axis=1).mean()
    results = measure(ranks, centre)
    assert loss > best
    assert results[0, 1] == pytest.approx(loss - best)
    assert (results[:, 2] >= 0).all()
    assert (results[:, 2] <= results[:, 1]).all()
