import pytest

from node.errors import InputError
from node.ranking.decision import Policy
from node.topology import parse_topology
from tests.test_topology import TYPED


def policy(table, rules='["footrule-admm", "copeland", "borda"]'):
    return parse_topology(f"rules = {rules}\n{TYPED}\n{table}\n", "t.toml").plan.policy


def test_an_empty_table_takes_the_first_rule_that_can_be_proven():
    assert policy("") is None
    assert policy("[decision]") == Policy("copeland")
    assert policy("[decision]").ballots_needed(4) == 3
    assert policy('[decision]\nrule = "Borda"\nquorum = 3\nmay_strand = 0') == Policy("borda", 3, 0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('rule = "schulze"', "choose from copeland, borda"),
        ('rule = "footrule-admm"', "not among the rules that this cluster proves"),
        ("quorum = 4", "from 1 to 3"),
        ("quorum = 0", "from 1 to 3"),
        ('quorum = "2"', "without quotes"),
        ("quorum = true", "whole number"),
        ("may_strand = -1", "0 or more"),
        ("may-strand = 1", 'did you mean "may_strand"'),
    ],
)
def test_a_bad_key_is_named_with_its_line(line, cause):
    with pytest.raises(InputError, match=rf"t\.toml\D+18\b.*{cause}"):
        policy(f"[decision]\n{line}")


def test_a_decision_needs_a_rule_with_a_proof():
    with pytest.raises(InputError, match="needs a proven ranking"):
        policy("[decision]", '["footrule-admm"]')
