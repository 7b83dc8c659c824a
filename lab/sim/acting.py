"""Simulated hosts that measure, decide and act, with the daemon's own Scale and Decider."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from lab.sim.network import Host, Network
from node.deciding.decider import Decider, Habits, stance_of
from node.deciding.margin import Margin
from node.deciding.scale import Measurements, Scale, Series
from node.gossip.member import Member
from node.gossip.plan import Plan, Timing

_JITTER = 0.1
_LONGEST_TURN = 0.002


@dataclass(frozen=True)
class Setup:
    """What every host is started with."""

    scale: Scale
    habits: Habits
    probe_every: float


@dataclass(eq=False)
class Agent:
    """The part of one process that is not gossip."""

    decider: Decider = field(init=False)
    margin: Margin = field(default_factory=Margin)
    series: Series | None = None
    cast_with: tuple[str | None, int] | None = None
    in_force: tuple[str, bool] | None = None
    turn_at: float = math.inf

    def unusable(self) -> dict[str, str | None]:
        return self.series.unusable() if self.series else {}


class ActingNetwork(Network):
    def __init__(
        self,
        plan: Plan,
        timing: Timing,
        setup: Setup,
        probe: Callable[[str], Measurements | None],
        rng: Random,
    ) -> None:
        """`probe` gives a host's next round, or None once its probe has failed for too long."""
        super().__init__(timing, rng)
        self.plan = plan
        self.setup = setup
        self.probe = probe
        self.agents: dict[Member, Agent] = {}
        self.disks: dict[str, str | None] = dict.fromkeys(plan.members)
        """What each host that has a data folder keeps there."""
        self.places: dict[str, str] = {}
        """The item of each host's last action, which outlasts its process."""
        self.winners: dict[str, list[str]] = {name: [] for name in plan.members}
        self.on_channels = False
        """Only hosts whose actions chose one item, and not a jammed one, can hear each other."""
        self.jammed: set[str] = set()
        self.on_action: Callable[[Member, str], None] = lambda member, winner: None
        self.on_change = self._wake_agent

    def boot(self, name: str) -> None:
        host, agent = self.start(name, self.plan, None), Agent()
        kept, habits = self.disks.get(name), self.setup.habits
        agent.decider = Decider(
            host.member, habits, agent.margin, agent.unusable, kept, self.rng, self.now
        )
        self.agents[host.member] = agent
        self._cast(host, agent)
        self._after_step(host)
        self._wake_agent(host.member)
        self._at(self.now + self.setup.probe_every * self.rng.random(), self._measure, host)

    def agent(self, name: str) -> Agent:
        return self.agents[self.hosts[name].member]

    def _measure(self, host: Host) -> None:
        agent, setup = self.agents[host.member], self.setup
        if measurements := self.probe(host.member.name):
            agent.margin.measured()
        before = agent.series
        agent.series = setup.scale.extend(before, measurements) if measurements else None
        if agent.series != before or agent.cast_with != (agent.decider.backs, agent.margin.factor):
            self._cast(host, agent)
        period = setup.probe_every * self.rng.uniform(1 - _JITTER, 1 + _JITTER)
        self._at(self.now + period, self._measure, host)

    def _wake_agent(self, member: Member) -> None:
        """A moment later, so that a count can be overtaken before it is read."""
        if agent := self.agents.get(member):
            self._set_turn(
                self.hosts[member.name], agent, self.now + _LONGEST_TURN * self.rng.random()
            )

    def _set_turn(self, host: Host, agent: Agent, when: float) -> None:
        if when < agent.turn_at:
            agent.turn_at = when
            self._at(max(when, self.now), self._turn, host, when)

    def _turn(self, host: Host, due: float) -> None:
        member = host.member
        agent = self.agents[member]
        if due != agent.turn_at:
            return
        agent.turn_at, decider = math.inf, agent.decider
        if count := decider.unheard():
            decider.hear(count, self.now)
        decider.step(self.now)
        if member.name in self.disks:
            self.disks[member.name] = decider.backs
        if agent.cast_with != (decider.backs, agent.margin.factor):
            self._cast(host, agent)
        item, is_try = decider.trying or decider.passed_on, decider.trying is not None
        if item and decider.passed_on == decider.winner and (item, is_try) != agent.in_force:
            agent.in_force = (item, is_try)
            self._act(member, item, is_try)
        self._set_turn(host, agent, decider.wake_at)

    def _cast(self, host: Host, agent: Agent) -> None:
        scale, series, items = self.setup.scale, agent.series, self.plan.election.items
        backs, factor = agent.cast_with = (agent.decider.backs, agent.margin.factor)
        if series and scale.is_too_soon(series, backs):
            series = None
        ballot = scale.rank(series, items, backs, factor) if series else None
        stance = stance_of(items, backs, series.unusable() if series else ())
        host.member.set_ballot(ballot or None, self.now, stance)
        agent.decider.cast()

    def _act(self, member: Member, item: str, is_try: bool) -> None:
        if not is_try:
            self.on_action(member, item)
            self.winners[member.name].append(item)
        if item != self.places.get(member.name):
            self.places[member.name] = item
            member.moved(self.now)

    def _send(self, sender: Member, receiver: str, body: bytes, loss: float) -> list[float]:
        if self.on_channels:
            place = self.places.get(sender.name)
            if place != self.places.get(receiver) or place in self.jammed:
                return []
        return super()._send(sender, receiver, body, loss)
