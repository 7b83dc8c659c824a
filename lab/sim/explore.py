"""Every order of events in a three-node cluster, run on the real state machine.

An event is an exchange, an exchange whose reply is lost, node b dropping a link, or b
restarting with another ballot. Exchanges that move no flow are unlimited, and the rest have
budgets. A lost request is the same as no exchange. Each epoch runs one audit, since later
ones repeat it. That leaves a finite number of states, and all are visited.

The check is stricter than "the box holds the tally". The frozen estimates are carried up
the tree beside the boxes, and at the root they must sum to the ballots exactly.

The hardest states are counted, to show that the search reaches them. In the restart trap, b
has restarted and dropped a link that it has not heard from since, while the far end is in an
audit that has agreed that link with b's earlier process.
"""

import io
import pickle
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from random import Random
from typing import Any, NamedTuple

from lab.sim.referee import Violation, insist
from node.gossip import wire
from node.gossip.member import Call, Member
from node.gossip.pacer import Pacer
from node.gossip.plan import Plan, Timing
from node.ranking.ballot import Ballot
from node.ranking.election import Election

GRAPHS = {
    "triangle": {"a": ["b", "c"], "b": ["c"], "c": []},
    "line": {"a": ["b"], "b": ["c"], "c": []},
}
_NAMES = "abc"
_SENT = 2
# The fourth process is b after its restart.
_BALLOTS: tuple[Ballot, ...] = (((0,), (1,)), ((1,), (0,)), ((0, 1),), ((0,), (1,)))


class Budget(NamedTuple):
    moves: int = 1
    losses: int = 1
    drops: int = 1
    restarts: int = 1


@dataclass(frozen=True)
class Explored:
    states: int
    audits: int  # distinct steps that finished one, each checked
    trapped: int  # states inside the restart trap


class _Frozen(NamedTuple):
    boot: int
    name: str
    ballot: int
    estimate: int


_Audited = frozenset[_Frozen]


class _Hazard(NamedTuple):
    """One node's half of the restart trap."""

    forgotten: tuple[str, ...]  # links that b, restarted, has dropped unheard
    trusts_old_b: bool

    @classmethod
    def of(cls, member: Member, old_boot: int) -> "_Hazard":
        links, audit = member.links, member.proof.audit
        if member.name == "b":
            unheard = tuple(name for name, link in links.items() if link.dropped and not link.boot)
            return cls(() if member.boot == old_boot else unheard, False)
        agreed = audit is not None and "b" in member.proof.roll.links and "b" not in audit.unagreed
        return cls((), agreed and links["b"].boot == old_boot)


@dataclass
class _Process:
    member: Member
    below: _Audited = frozenset()  # what its children's boxes were made from

    def audited(self) -> _Audited:
        member, audit = self.member, self.member.proof.audit
        if audit is None or audit.box is None:
            return frozenset()
        own = int(member.plan.embed(member.ballot)[0])
        return self.below | {_Frozen(member.boot, member.name, own, int(audit.estimate[0]))}


class _Constant(Random):
    """Gives each process a fixed boot id and salt. Its epochs still differ by counter."""

    def __init__(self, value: int) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _Constant, (self._value,)

    def getrandbits(self, k: int, /) -> int:
        return self._value % 2**k if k > 8 else 0

    def random(self) -> float:
        return 0.5


_State = tuple[tuple[int, ...], Budget]


def salt_orders() -> list[tuple[int, ...]]:
    """Which of the four processes wins a tie between epochs."""
    return list(permutations((4, 3, 2, 1)))


class Explorer:
    def __init__(self, graph: str, budget: Budget, salts: tuple[int, ...]) -> None:
        self._plan = Plan(Election(["x", "y"], ["copeland"]), GRAPHS[graph], stop_at="exact")
        self._budget = budget
        self._salts = salts
        self._links = [
            (a, b)
            for a, b in permutations(range(3), 2)
            if _NAMES[b] in self._plan.neighbors[_NAMES[a]]
        ]
        # A state is three numbers, so that each step of a node is computed only once.
        self._numbers: dict[Hashable, int] = {}
        self._pickles: list[bytes] = []
        self._hazards: list[_Hazard] = []
        self._call = cache(self._run_call)
        self._answer = cache(self._run_answer)
        self._finish = cache(self._run_finish)
        self._drop = cache(self._run_drop)
        self._audits = 0

    def run(self, advance: Callable[[], None] = lambda: None) -> Explored:
        """Raises `Violation` with the shortest story that breaks the audit."""
        members = [
            Member(name, self._plan, Timing(), ballot, _Constant(salt), 0.0)
            for name, ballot, salt in zip("abcb", _BALLOTS, self._salts, strict=True)
        ]
        # Node a starts one epoch ahead. Otherwise b would always outbid it by dropping a
        # link, and could never join one epoch both before and after its restart.
        members[0].proof.restart(0.0)
        self._old_boot = members[1].boot
        *first, self._reborn = (self._number(_Process(member)) for member in members)
        start: _State = (tuple(first), self._budget)
        came_from: dict[_State, tuple[_State, str] | None] = {start: None}
        # More budget left can do all that less can, so such states need no second visit.
        best: dict[tuple[int, ...], list[Budget]] = {start[0]: [start[1]]}
        queue = deque([start])
        while queue:
            state = queue.popleft()
            advance()
            try:
                for event, after in self._successors(state):
                    known = best.setdefault(after[0], [])
                    if after not in came_from and not any(_covers(b, after[1]) for b in known):
                        known.append(after[1])
                        came_from[after] = (state, event)
                        queue.append(after)
            except Violation as violation:
                story = []
                while step := came_from[state]:
                    state, event = step
                    story.append(event)
                raise Violation(f"{violation}, after: {', '.join(reversed(story))}") from None
        trapped = sum(self._is_trapped(nodes) for nodes, _ in came_from)
        return Explored(len(came_from), self._audits, trapped)

    def _is_trapped(self, nodes: tuple[int, ...]) -> bool:
        forgotten = self._hazards[nodes[1]].forgotten
        return any(self._hazards[nodes[_NAMES.index(name)]].trusts_old_b for name in forgotten)

    def _successors(self, state: _State) -> Iterator[tuple[str, _State]]:
        nodes, budget = state
        moves, losses, drops, restarts = budget
        for a, b in self._links:
            caller, plain, offering, audited = self._call(nodes[a], b)
            for move, request in enumerate((plain, offering) if moves else (plain,)):
                callee, reply, averaged, theirs = self._answer(nodes[b], a, request, audited)
                if move and not averaged:
                    continue
                after = list(nodes)
                after[a], after[b] = caller, callee
                if losses:
                    left = Budget(moves - move, losses - 1, drops, restarts)
                    yield _EXCHANGES[a, b, move, 1], (tuple(after), left)
                after[a] = self._finish(caller, b, reply, theirs)
                left = Budget(moves - move, losses, drops, restarts)
                yield _EXCHANGES[a, b, move, 0], (tuple(after), left)
            if drops and a == 1 and (dropper := self._drop(nodes[a], b)) is not None:
                left = Budget(moves, losses, drops - 1, restarts)
                yield f"b drops {_NAMES[b]}", ((nodes[0], dropper, nodes[2]), left)
        if restarts:
            left = Budget(moves, losses, drops, 0)
            yield "b restarts", ((nodes[0], self._reborn, nodes[2]), left)

    def _run_call(self, number: int, callee: int) -> tuple[int, bytes, bytes, _Audited]:
        """The caller's next state, and its request without and with the offer."""
        process = self._load(number)
        offering = process.member.call(_NAMES[callee], 0.0).body
        request = wire.decode(offering, self._plan)
        request.offer = None
        return self._number(process), wire.encode(request, self._plan), offering, process.audited()

    def _run_answer(
        self, number: int, caller: int, request: bytes, audited: _Audited
    ) -> tuple[int, bytes, bool, _Audited]:
        process, name = self._load(number), _NAMES[caller]
        with self._receiving(process, name, audited):
            reply = process.member.answer(name, request, 0.0)
        averaged = wire.decode(reply, self._plan).kind == wire.AVERAGED
        return self._number(process), reply, averaged, process.audited()

    def _run_finish(self, number: int, callee: int, reply: bytes, audited: _Audited) -> int:
        process, name = self._load(number), _NAMES[callee]
        with self._receiving(process, name, audited):
            process.member.finish(Call(name, b"", process.member.boot, _SENT + 1, 0.0), reply, 0.0)
        return self._number(process)

    def _run_drop(self, number: int, other: int) -> int | None:
        process = self._load(number)
        if _NAMES[other] not in process.member.averager.live:
            return None
        process.member.drop(_NAMES[other], 0.0)
        process.below = frozenset()
        return self._number(process)

    @contextmanager
    def _receiving(self, receiver: _Process, name: str, audited: _Audited) -> Iterator[None]:
        proof = receiver.member.proof
        audit, result = proof.audit, proof.result
        awaited = audit is not None and name in audit.unreported
        yield
        if proof.audit is not audit:
            receiver.below, awaited = frozenset(), name in proof.roll.children
        if awaited and proof.audit is not None and name not in proof.audit.unreported:
            receiver.below |= audited
        if proof.roll.parent is None and proof.result is not None and proof.result is not result:
            self._check(receiver)

    def _check(self, root: _Process) -> None:
        self._audits += 1
        frozen, standing = root.audited(), root.member.standing()
        present = [name for name in _NAMES if name not in standing.missing]
        insist(sorted(part.name for part in frozen) == present, "the roster is not who was audited")
        tally = sum(part.ballot for part in frozen)
        insist(sum(part.estimate for part in frozen) == tally, "the flows do not cancel")
        bounds, votes = standing.bounds, tally >> self._plan.scale_bits
        insist(bounds and bounds.low[0] <= votes <= bounds.high[0], "the box misses the tally")

    def _number(self, process: _Process) -> int:
        key = (_fingerprint(process.member), process.below)
        if key not in self._numbers:
            self._numbers[key] = len(self._pickles)
            member = process.member
            self._hazards.append(_Hazard.of(member, self._old_boot))
            member.events.clear()
            member.proof.urgent = dict.fromkeys(member.proof.roll.children)
            vars(member)["_pacer"] = Pacer(Timing(), _Constant(0), 0.0)  # holds no lock
            for link in member.links.values():
                # No message is ever late here, so one set of fresh numbers serves for all.
                vars(link).update(sent=_SENT, _heard=_SENT, _echoed=1, _bound_at=0, _last_request=0)
            stream = io.BytesIO()
            pickler = pickle.Pickler(stream)
            pickler.persistent_id = lambda obj: "plan" if obj is self._plan else None  # type: ignore[method-assign]
            pickler.dump(process)
            self._pickles.append(stream.getvalue())
        return self._numbers[key]

    def _load(self, number: int) -> _Process:
        unpickler = pickle.Unpickler(io.BytesIO(self._pickles[number]))
        unpickler.persistent_load = lambda pid: self._plan  # type: ignore[method-assign]
        process: _Process = unpickler.load()
        return process


_EXCHANGES = {
    (a, b, move, lose): f"{_NAMES[a]} {'averages with' if move else 'calls'} {_NAMES[b]}"
    + (" and the reply is lost" if lose else "")
    for a, b in permutations(range(3), 2)
    for move in (0, 1)
    for lose in (0, 1)
}


def _covers(more: Budget, less: Budget) -> bool:
    return more[0] >= less[0] and more[1] >= less[1] and more[2] >= less[2] and more[3] == less[3]


def _fingerprint(member: Member) -> Hashable:
    """All that the outcome of an audit can depend on. Timers and hints are left out."""
    proof, ledger = member.proof, member.averager.ledger
    roll, audit = proof.roll, proof.audit
    links = tuple(
        (link.boot, link.dropped, ledger.records[name].stamp > link.their_stamp)
        for name, link in member.links.items()
    )
    records = tuple((stamp, int(flow[0])) for stamp, flow in ledger.records.values())
    calling = (roll.epoch, roll.parent, frozenset(roll.unheard), frozenset(roll.children))
    auditing = audit and (
        tuple((stamp, int(flow[0])) for stamp, flow in audit.records.values()),
        frozenset(audit.unagreed),
        frozenset(audit.unreported),
        frozenset(audit.lacking),
        frozenset(proof.asked),
        int(audit.estimate[0]),
    )
    ended = (proof.roster, proof.result and proof.final)
    counters = tuple(ledger.counters.values())
    return member.boot, links, records, counters, calling, roll.subtree, auditing, ended
