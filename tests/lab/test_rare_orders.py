"""Orders of events that random schedules seldom hit. Each story must fail with its bug planted."""

from itertools import permutations
from random import Random

import pytest

from lab.sim.network import Weather
from lab.sim.referee import Referee
from node.gossip.member import Member
from node.gossip.plan import Timing
from node.gossip.wire import Earlier, Message
from tests.lab.bugs import RARE_BUGS
from tests.support.planting import plant
from tests.support.simulated import Story, complete, plan_for, ring

UP = ((0,), (1,), (2,), (3,))
DOWN = UP[::-1]
MIXED = ((1,), (3,), (0,), (2,))


class Few:
    """Refereed members, whose messages arrive only when the story says so."""

    def __init__(self, names, algorithm):
        plan = plan_for(complete(names), algorithm=algorithm)
        self.referee, self.now = Referee(), 0
        self.members = [
            Member(name, plan, Timing(), ballot, Random(name), 0)
            for name, ballot in zip(names, (UP, DOWN, UP), strict=False)
        ]
        self.step()

    def step(self, result=None):
        """A second passes, which ends any lock."""
        self.now += 1
        for member in self.members:
            self.referee.observe(member)
        return result

    def call(self, caller, callee):
        return self.step(caller.call(callee.name, self.now))

    def answer(self, caller, callee, call):
        return self.step(callee.answer(caller.name, call.body, self.now))

    def exchange(self, caller, callee):
        call = self.call(caller, callee)
        self.step(caller.finish(call, self.answer(caller, callee, call), call.started))

    def vote(self, member, ballot):
        self.step(member.set_ballot(ballot, self.now))

    def settle(self):
        for caller, callee in list(permutations(self.members, 2)) * 20:
            if self.now >= caller.proof.tick_at:
                self.step(caller.proof.tick(self.now))
            self.exchange(caller, callee)
        assert all(member.quiet for member in self.members)


def both_ends_write_one_counter_and_freeze():
    few = Few("abc", "pairwise")
    a, b, c = few.members
    few.settle()
    few.vote(c, MIXED)
    few.exchange(c, a)
    few.exchange(c, b)
    from_a, from_b = few.call(a, b), few.call(b, a)
    few.answer(b, a, from_b)  # a moves, and the reply is lost
    few.exchange(c, a)
    few.exchange(c, b)
    few.answer(a, b, from_a)  # b moves by another amount, and that reply is lost too
    ours, theirs = a.proof.averager.ledger.records["b"], b.proof.averager.ledger.records["a"]
    assert ours.stamp[0] == theirs.stamp[0] and (ours.flow != theirs.flow).any()
    for callee in (a, b) * 2:
        few.exchange(c, callee)
    assert a.proof.audit and b.proof.audit
    few.settle()


def late_reply(voter_is_root):
    few = Few("ab", "tree")
    few.settle()
    voter, caller = sorted(
        few.members, key=lambda m: (m.proof.roll.parent is None) != voter_is_root
    )
    few.vote(voter, MIXED)
    call = few.call(caller, voter)
    reply = few.answer(caller, voter, call)
    few.vote(voter, None)
    few.exchange(voter, caller)
    few.step(caller.finish(call, reply, few.now))
    assert caller.standing().report("borda")["voters"] == 1


def a_node_restarts_off_the_tree():
    """Only a neighbour whose link the tree does not use can hear the new process."""
    story = Story(plan_for(complete("abc"), algorithm="tree"), timing=Timing(dead_after=0))
    story.settle()
    story.run(20)
    root = next(name for name in "abc" if story.member(name).proof.roll.parent is None)
    leaf, other = (name for name in "abc" if name != root)
    story.cut(leaf, root)
    story.start(leaf, story.plan, MIXED)
    assert story.run(15, until=lambda: story.member(leaf).proof.roll.epoch[0] > 3)
    assert not story.member(leaf).quiet and story.member(other).links[leaf].boot


def a_far_link_of_the_backbone_is_dead():
    story = Story(plan_for(ring(8), algorithm="tree"))
    centre = next(name for name, uplink in story.plan.uplinks.items() if uplink is None)
    far = next(name for name, up in story.plan.uplinks.items() if up not in (None, centre))
    story.cut([far], [story.plan.uplinks[far]])
    story.settle()
    member = story.member(centre)
    member.proof.restart(story.now)
    story.set_ballot(centre, None)
    assert story.run(5, until=lambda: member.quiet)
    assert story.report(centre)["missing"] == []


def a_busy_leaf_is_far_from_the_root():
    story = Story(plan_for(complete("ab"), algorithm="tree"), timing=Timing(interval=0.002))
    story.settle()
    leaf = next(host.member for host in story.hosts.values() if host.member.proof.roll.parent)
    story.weather = Weather(latency=1.0)
    for _ in range(2):
        ticket = leaf.archive.ticket()
        for turn in range(1000):
            story.set_ballot(leaf.name, (UP, DOWN)[turn % 2])
            story.run(0.011)
        assert leaf.archive.newest is not ticket.known


def a_node_returns_during_a_roll_call():
    story = Story(plan_for({"a": "b", "b": "c", "c": ""}, algorithm="tree"))
    story.kill("c")
    story.settle()
    member = story.member("b")
    story.pause("a", 0.4)
    story.act("b", lambda member, now: member.proof.restart(now))
    story.start("c", story.plan, UP)
    assert story.run(5, until=lambda: member.proof.final)
    assert story.report("b")["missing"] == []


def an_invitation_comes_in_a_reply():
    few = Few("abc", "tree")
    a, b, c = few.members
    few.settle()
    few.step(a.proof._join((99, 1), None, True, few.now))
    few.exchange(a, b)
    call = few.call(c, b)
    reply = few.answer(c, b, call)
    few.exchange(a, c)
    few.step(c.finish(call, reply, few.now))
    assert "c" in b.proof.roll.unheard and ("c" in b.proof.urgent or "b" in c.proof.urgent)


def offered_from_the_side(salt_change, has_left):
    """A node of the tree is handed a later result, under its own epoch's counter."""
    few = Few("ab", "tree")
    few.settle()
    member, own = few.members[0], few.members[0].proof.count
    earlier = Earlier(
        own.epoch[0], own.epoch[1] ^ salt_change, 9, 0, 2, b"", own.result.box.tobytes()
    )
    epoch = (own.epoch[0] + has_left, own.epoch[1])
    member.archive.hear(member.links["b"], Message(earlier=earlier), epoch, member.plan, few.now)
    # Else it would claim a part in a count of others, or go back at the next tally.
    assert member.archive.newest is own


def a_stalled_link_loses_some_probes_too():
    story = Story(plan_for(complete("ab")))
    story.firewalled.add(("b", "a"))
    story.size_limits["a", "b"] = 130
    link = story.member("a").links["b"]
    assert story.run(60, until=lambda: link.hold)
    story.cut("a", "b")
    assert story.run(60, until=lambda: not link.trials.is_stalled(story.now, 0))
    story.blocked.clear()
    assert not story.run(10, until=lambda: not link.dropped)


STORIES = {
    "tree: the oldest unanswered report is forgotten": a_busy_leaf_is_far_from_the_root,
    "tree: a link that revives during a roll call is ignored": a_node_returns_during_a_roll_call,
    "tree: an invitation in a reply is never declined": an_invitation_comes_in_a_reply,
    "a node's part is matched by the counter alone": lambda: offered_from_the_side(1, True),
    "a result of the running epoch is taken from the side": lambda: offered_from_the_side(0, False),
    "a stalled link is taken back without a trial": a_stalled_link_loses_some_probes_too,
    "frozen stamps are compared by counter alone": both_ends_write_one_counter_and_freeze,
    "tree: a late report replaces a newer one": lambda: late_reply(voter_is_root=False),
    "tree: a late tally replaces a newer one": lambda: late_reply(voter_is_root=True),
    "tree: a node that was left out stays out": a_node_restarts_off_the_tree,
    "tree: the backbone alone is asked": a_far_link_of_the_backbone_is_dead,
}


@pytest.mark.parametrize("bug", RARE_BUGS)
def test_the_story_holds_and_catches_its_bug(bug, monkeypatch):
    STORIES[bug]()
    plant(monkeypatch, *RARE_BUGS[bug])
    with pytest.raises(AssertionError):
        STORIES[bug]()
