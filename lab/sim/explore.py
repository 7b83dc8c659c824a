"""Every order of events in a three-node cluster, run on the real state machine.

An event is an exchange, an exchange whose reply is lost, node b dropping a link, or b
restarting with another ballot. Exchanges that move no flow are unlimited, and the rest have
budgets. A lost request is the same as no exchange. That leaves a finite number of states, and
all are visited. A subclass says what to check, and which parts of a node make up its state.
"""

import io
import pickle
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from random import Random
from typing import Any, NamedTuple

from lab.sim.referee import Violation, epochs_of
from node.gossip import wire
from node.gossip.links.pacer import Pacer
from node.gossip.member import Call, Member
from node.gossip.plan import Plan, Timing
from node.gossip.results.archive import Archive
from node.ranking.ballot import Ballot

GRAPHS = {
    "triangle": {"a": ["b", "c"], "b": ["c"], "c": []},
    "line": {"a": ["b"], "b": ["c"], "c": []},
}
NAMES = "abc"
_SENT = 2

Notes = frozenset[Any]


class Budget(NamedTuple):
    moves: int = 1  # of a flow; in the tree, of b's ballot
    losses: int = 1
    drops: int = 1
    restarts: int = 1


@dataclass(frozen=True)
class Explored:
    states: int
    results: int  # distinct steps that finished an audit or a tally, each checked
    trapped: int  # states inside the restart trap


@dataclass
class Process:
    member: Member
    below: Notes = frozenset()  # what its children's reports were made from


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


State = tuple[tuple[int, ...], Budget]


def salt_orders() -> list[tuple[int, ...]]:
    """Which of the four processes wins a tie between epochs."""
    return list(permutations((4, 3, 2, 1)))


class Explorer(ABC):
    def __init__(
        self, plan: Plan, ballots: tuple[Ballot, ...], budget: Budget, salts: tuple[int, ...]
    ) -> None:
        """The fourth ballot and salt are those of b after its restart."""
        self._plan = plan
        self._ballots = ballots
        self._budget = budget
        self._salts = salts
        self._links = [
            (a, b)
            for a, b in permutations(range(3), 2)
            if NAMES[b] in self._plan.neighbors[NAMES[a]]
        ]
        # A state is three numbers, so that each step of a node is computed only once.
        self._numbers: dict[Hashable, int] = {}
        self._pickles: list[bytes] = []
        self._call = cache(self._run_call)
        self._answer = cache(self._run_answer)
        self._finish = cache(self._run_finish)
        self._drop = cache(self._run_drop)
        self._results = 0

    def run(self, advance: Callable[[], None] = lambda: None) -> Explored:
        """Raises `Violation` with the shortest story that breaks a guarantee."""
        members = [
            Member(name, self._plan, Timing(interval=0.0), ballot, _Constant(salt), 0.0)
            for name, ballot, salt in zip("abcb", self._ballots, self._salts, strict=True)
        ]
        self._prepare(members)
        *first, self._reborn = (self._number(Process(member)) for member in members)
        start: State = (tuple(first), self._budget)
        came_from: dict[State, tuple[State, str] | None] = {start: None}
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
        return Explored(len(came_from), self._results, trapped)

    @abstractmethod
    def _prepare(self, members: list[Member]) -> None:
        """Set up the four processes."""

    @abstractmethod
    def _receiving(
        self, receiver: Process, name: str, notes: Notes
    ) -> AbstractContextManager[None]:
        """Surrounds the handling of a message, and checks any result that it brings about."""

    @abstractmethod
    def _fingerprint(self, member: Member) -> Hashable:
        """All that a result can depend on. Timers and hints are left out."""

    def _notes(self, sender: Process) -> Notes:
        """What travels beside the sender's messages, for the checks."""
        return frozenset()

    def _is_trapped(self, nodes: tuple[int, ...]) -> bool:
        return False

    def _successors(self, state: State) -> Iterator[tuple[str, State]]:
        nodes, budget = state
        moves, losses, drops, restarts = budget
        for a, b in self._links:
            caller, plain, offering, notes = self._call(nodes[a], b)
            for move, request in enumerate((plain, offering) if moves else (plain,)):
                callee, reply, averaged, theirs = self._answer(nodes[b], a, request, notes)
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
                yield f"b drops {NAMES[b]}", ((nodes[0], dropper, nodes[2]), left)
        if restarts:
            left = Budget(moves, losses, drops, 0)
            yield "b restarts", ((nodes[0], self._reborn, nodes[2]), left)

    def _run_call(self, number: int, callee: int) -> tuple[int, bytes, bytes, Notes]:
        """The caller's next state, and its request without and with the offer."""
        process = self._load(number)
        offering = process.member.call(NAMES[callee], 0.0).body
        request = wire.decode(offering, self._plan)
        request.offer = None
        return (
            self._number(process),
            wire.encode(request, self._plan),
            offering,
            self._notes(process),
        )

    def _run_answer(
        self, number: int, caller: int, request: bytes, notes: Notes
    ) -> tuple[int, bytes, bool, Notes]:
        process, name = self._load(number), NAMES[caller]
        with self._receiving(process, name, notes):
            reply = process.member.answer(name, request, 0.0)
        averaged = wire.decode(reply, self._plan).kind == wire.AVERAGED
        return self._number(process), reply, averaged, self._notes(process)

    def _run_finish(self, number: int, callee: int, reply: bytes, notes: Notes) -> int:
        process, name = self._load(number), NAMES[callee]
        with self._receiving(process, name, notes):
            process.member.finish(Call(name, b"", process.member.boot, _SENT + 1, 0.0), reply, 0.0)
        return self._number(process)

    def _run_drop(self, number: int, other: int) -> int | None:
        process = self._load(number)
        if NAMES[other] not in epochs_of(process.member).averager.live:
            return None
        process.member.give_up(NAMES[other], 0.0)
        process.below = frozenset()
        return self._number(process)

    def _number(self, process: Process) -> int:
        member = process.member
        links = tuple((link.boot, link.dropped) for link in member.links.values())
        key = (member.boot, links, self._fingerprint(member), process.below)
        if key not in self._numbers:
            self._numbers[key] = len(self._pickles)
            # No earlier result is passed on. The drops that one can cause are events here.
            vars(member.archive).update(vars(Archive()), stage=member.archive.stage)
            member.events.clear()
            member.proof.urgent = dict.fromkeys(epochs_of(member).roll.children)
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

    def _load(self, number: int) -> Process:
        unpickler = pickle.Unpickler(io.BytesIO(self._pickles[number]))
        unpickler.persistent_load = lambda pid: self._plan  # type: ignore[method-assign]
        process: Process = unpickler.load()
        return process


_EXCHANGES = {
    (a, b, move, lose): f"{NAMES[a]} {'averages with' if move else 'calls'} {NAMES[b]}"
    + (" and the reply is lost" if lose else "")
    for a, b in permutations(range(3), 2)
    for move in (0, 1)
    for lose in (0, 1)
}


def _covers(more: Budget, less: Budget) -> bool:
    return more[0] >= less[0] and more[1] >= less[1] and more[2] >= less[2] and more[3] == less[3]
