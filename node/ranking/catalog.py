"""The rules by name."""

from collections.abc import Callable, Sequence

from node.errors import InputError
from node.ranking.kemeny import Kemeny, LocalKemeny
from node.ranking.names import did_you_mean, quoted
from node.ranking.pairwise import BordaOnPairs, Copeland, Maximin, Schulze
from node.ranking.positional import (
    Borda,
    Bucklin,
    Footrule,
    GossipedMedian,
    NormalizedBorda,
    Plurality,
)
from node.ranking.rule import Rule

MEDIAN_RULE = "footrule-admm"

# Each entry makes its rule for a number of items. `all` lists them in this order.
RULES: dict[str, Callable[[int], Rule]] = {
    "borda": Borda,
    "borda-normalized": NormalizedBorda,
    "copeland": Copeland,
    "maximin": Maximin,
    "plurality": Plurality,
    "bucklin": Bucklin,
    "footrule": Footrule,
    MEDIAN_RULE: GossipedMedian,
    "local-kemeny": lambda items: LocalKemeny(BordaOnPairs(items)),
    "kemeny": Kemeny,
    "schulze": Schulze,
}

LOCAL_KEMENY_STARTS = (
    "borda",
    "copeland",
    "maximin",
    "plurality",
    "bucklin",
    "footrule",
    "schulze",
)


def item_limit(name: str) -> int:
    return RULES[name](1).max_items


def resolve_rules(names: Sequence[str], item_count: int) -> tuple[str, ...]:
    """The named rules, once each, with `all` standing for every rule that fits the items."""
    if not names:
        raise InputError("no rules are given: name at least one")
    resolved = []
    for name in names:
        if name == "all":
            # When nothing fits, the check below explains the most generous limit.
            resolved += [rule for rule in RULES if item_count <= item_limit(rule)] or ["borda"]
        else:
            resolved.append(name)
    for name in resolved:
        check_rule(name, item_count)
    return tuple(dict.fromkeys(resolved))


def check_rule(name: str, item_count: int) -> None:
    if name not in RULES:
        hint = did_you_mean(name, RULES) or f"; the rules are {', '.join(RULES)}"
        raise InputError(f"unknown rule {quoted(name)}{hint}")
    if item_count > item_limit(name):
        raise InputError(
            f'rule "{name}" takes at most {item_limit(name):,} items, '
            f"and there are {item_count:,}{_way_out(name, item_count)}"
        )


def _way_out(name: str, item_count: int) -> str:
    other = RULES[name](1).instead
    if item_count <= item_limit(other):
        return f'; use "{other}"'
    if other == name:
        return ""
    return f'; "{other}" takes {item_limit(other):,}{_way_out(other, item_count)}'


def check_local_kemeny_start(name: str) -> None:
    if name not in LOCAL_KEMENY_STARTS:
        hint = "" if name in RULES else did_you_mean(name, LOCAL_KEMENY_STARTS)
        choices = f"; choose from {', '.join(LOCAL_KEMENY_STARTS)}"
        raise InputError(f"local_kemeny_start cannot be {quoted(name)}{hint or choices}")


def make_rule(name: str, item_count: int, local_kemeny_start: str = "borda") -> Rule:
    if name == "local-kemeny" and local_kemeny_start != "borda":
        return LocalKemeny(RULES[local_kemeny_start](item_count))
    return RULES[name](item_count)
