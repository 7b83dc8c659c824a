"""Why the winner stands, or moved, in words."""

from collections.abc import Sequence

from node.deciding.decider import Switch
from node.ranking.decision import Decision
from node.ranking.names import quoted


def why_it_stands(
    decision: Decision | None,
    winner: str | None,
    items: Sequence[str],
    listed: int,
    has_majority: bool,
) -> str:
    """The same on all nodes that hold one count and one winner."""
    stands = "There is no winner yet" if winner is None else f"{quoted(winner)} stands"
    if not has_majority:
        return f"{stands}: this node is not in touch with a majority."
    if decision is None:
        return f"{stands}: the nodes are counting."
    if not decision.has_quorum or decision.leader is None:
        sentences = [f"{stands}: {lack_of_quorum(decision)}."]
    else:
        leader, backers = quoted(items[decision.leader]), decision.backers[decision.leader]
        backing = f"is backed by {backers} of {listed} nodes"
        if items[decision.leader] != winner:
            sentences = [f"{stands}: {leader} leads and {backing}; it takes {listed // 2 + 1}."]
        elif decision.leader in decision.first and len(decision.first) > 1:
            sentences = [f"{leader} ties for the lead, and {backing}."]
        else:
            sentences = [f"{leader} leads, and {backing}."]
        if decision.leader not in decision.first:
            best = decision.first[0]
            hosts = _hosts(decision.unusable[best])
            sentences.append(f"{quoted(items[best])} ranks higher, but {hosts} cannot use it.")
    if stranded := stranding(decision, winner, items):
        sentences.append(f"{stranded}.")
    return " ".join(sentences)


def why_it_moved(switch: Switch) -> str:
    if switch.stranded:
        return f"{_hosts(switch.stranded)} could not use {quoted(switch.before)}"
    return f"{quoted(switch.before)} lost the lead"


def lack_of_quorum(decision: Decision) -> str:
    ballots = "1 ballot is" if decision.voters == 1 else f"{decision.voters} ballots are"
    return f"{ballots} in, and the quorum is {decision.needed}"


def stranding(decision: Decision, winner: str | None, items: Sequence[str]) -> str | None:
    if winner is None or not (hosts := decision.unusable[items.index(winner)]):
        return None
    return f"{_hosts(hosts)} cannot use {quoted(winner)}"


def _hosts(count: int) -> str:
    return "1 host" if count == 1 else f"{count} hosts"
