"""Bugs that the fault tests must catch: a class, its method, the right code and the wrong."""

from node.gossip.counting.audits import Audits
from node.gossip.counting.epochs import Epochs
from node.gossip.counting.proof import Proof
from node.gossip.counting.rollcall import RollCall
from node.gossip.counting.snapshot import Audit
from node.gossip.counting.tree import Tree
from node.gossip.links.flapping import Damper
from node.gossip.links.neighborhood import Neighborhood
from node.gossip.links.size_trials import Trials
from node.gossip.results.archive import Archive
from node.gossip.results.roster import Roster

BUGS = {
    "each end audits its own record": (Audit, "agree", "stamp != ours.stamp", "False"),
    "an earlier audit's report or agreement is accepted": (
        *(Audits, "_hear"),
        *("message.audit != self._number", "bool(message.audit) != bool(self._number)"),
    ),
    "the roll call has no overlap check": (RollCall, "hear_child", "subtree & self.subtree", "0"),
    "a dropped link keeps its flow": (Epochs, "link_changed", "if link.out", "if False"),
    "a restart goes unnoticed": (Neighborhood, "meet", "return replaces", "return False"),
    "half is a majority": (Roster, "is_majority", " > ", " >= "),
    "a new ballot is counted in the running audit": (
        *(Proof, "vote"),
        *("self._voted(now)", "self._voted(now) if self.final else self._count_vote()"),
    ),
    "a new ballot stops the running count": (Audits, "_voted", "if self.final", "if True"),
    "a waiting ballot is forgotten": (Audits, "_finish", "self.final and self.outdated", "False"),
    "any result with a higher epoch is taken": (
        *(Archive, "hear"),
        *("(stage or self.newest is None)", "True"),
    ),
    "a wait ends with the next result": (Archive, "redeem", "count.stage >= ticket.stage", "True"),
    "a crash loop is never held out": (Damper, "is_on_probation", ">= _SHORT_LIVES", "< 0"),
    "a stalled link is never dropped": (Trials, "is_stalled", ">= _STALLED_FROM", "< 0"),
    "a hold is not told to the other end": (Neighborhood, "alive", "HOLDS[message.hold]", "None"),
    "a running count waits for a node that has stopped": (
        *(Audits, "_depends_on"),
        *("(link.dropped or not self.final)", "link.dropped"),
    ),
    "a planned restart is a short life": (Neighborhood, "see_off", "planned=True", ""),
    "a result from before the epochs began again counts as seen": (
        *(Archive, "hear"),
        *("if epoch < own else", "if True else"),
    ),
    "any epoch is believed": (Neighborhood, "has_run_wild", "<= self._limit", ">= 0"),
    "tree: a root that is cut off goes on": (
        Epochs,
        "_is_cut_off",
        "if not behind or",
        "if True or",
    ),
    "tree: a report waits for a parent that has stopped": (
        *(Tree, "_advance"),
        *("if self._is_broken()", "if False"),
    ),
    "tree: a node joins uninvited": (Tree, "_follow", "if message.sums.invites", "if True"),
    "tree: every tally is taken to include the latest report": (
        *(Tree, "_take_tally"),
        *("if each <= included", "if True"),
    ),
    "tree: a child is told that its latest report is in": (
        *(Tree, "_tell"),
        *("self._included.get(neighbor, 0)", "self.branches[neighbor].number"),
    ),
    "tree: a dropped child stays in the sum": (
        *(Tree, "_depends_on"),
        *(" or neighbor in self.branches", ""),
    ),
}

# These take an order of events that the schedules seldom hit. Each has a story of its own.
RARE_BUGS = {
    "frozen stamps are compared by counter alone": (
        *(Audit, "agree"),
        *("stamp != ours.stamp", "stamp[0] != ours.stamp[0]"),
    ),
    "tree: a node that was left out stays out": (
        Tree,
        "_follow",
        "elif message.audit",
        "elif False",
    ),
    "tree: a late report replaces a newer one": (
        *(Tree, "_hear_child"),
        *("sums.number > self.branches[child].number", "True"),
    ),
    "tree: a late tally replaces a newer one": (
        *(Tree, "_hear_parent"),
        *("message.finished > held", "message.finished != held"),
    ),
    "tree: the oldest unanswered report is forgotten": (
        *(Tree, "_add_up"),
        *("self._sources.popitem()", "self._sources.pop(min(self._sources))"),
    ),
    "tree: a link that revives during a roll call is ignored": (
        *(Tree, "_depends_on"),
        *("self.roster is None or", "self.roster and"),
    ),
    "tree: an invitation in a reply is never declined": (Tree, "_hear", "if sums.invites", "if 0"),
    "a node's part is matched by the counter alone": (
        *(Archive, "hear"),
        *("self._part[0] == epoch", "self._part[0][0] == epoch[0]"),
    ),
    "a result of the running epoch is taken from the side": (Archive, "hear", "epoch == own", "0"),
    "a stalled link is taken back without a trial": (
        *(Neighborhood, "_reason_to_hold"),
        *("if still or", "if"),
    ),
    "tree: the backbone alone is asked": (Tree, "_add_up", "not self.thorough", "False"),
}
