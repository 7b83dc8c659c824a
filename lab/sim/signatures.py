"""The referee's own reading of signed entries: who signed each, and did it ever hold that vote?"""

from collections import defaultdict

from lab.sim.casts import Cast, insist
from lab.sim.keys import key_of
from node.gossip.counting.signed import SignedCount
from node.gossip.counting.signed.entry import Form
from node.gossip.links.link import Cause
from node.gossip.member import Member
from node.gossip.plan import Plan
from node.identity import SIGNATURE_BYTES


class Signatures:
    def __init__(self) -> None:
        self.liars: set[str] = set()  # they may sign what they like, under their own ids
        self._casts: dict[str, list[Cast]] = defaultdict(list)
        self._known: dict[tuple[Plan, bytes], Cast] = {}

    def note(self, cast: Cast) -> None:
        self._casts[cast.member.name].append(cast)

    def check_holds(self, member: Member) -> None:
        for name, link in member.links.items():
            wronged = link.hold is Cause.FAULTY and name not in self.liars
            insist(not wronged, f"{member.name} holds out {name}, which is honest")

    def votes_in(self, count: SignedCount, holder: Member) -> list[Cast]:
        votes = []
        for signed in count.entries:
            if (count.plan, signed) not in self._known:
                self._known[count.plan, signed] = self._identify(count.plan, signed)
            cast = self._known[count.plan, signed]
            if cast.member.name == holder.name:
                # Two processes with one key can sign the very same bytes.
                own = [each for each in self._casts[holder.name] if each.member is holder]
                cast = next((each for each in own[::-1] if each.vote == cast.vote), cast)
            votes.append(cast)
        return votes

    def _identify(self, plan: Plan, signed: bytes) -> Cast:
        form = Form(plan)
        entry = form.read(signed)
        name = plan.members[entry.position]
        # Signing is deterministic, so this shares no code with the check that a node makes.
        genuine = form.sign(entry, key_of(name))[-SIGNATURE_BYTES:]
        insist(signed.endswith(genuine), f"a counted entry was not signed by {name}")
        casts = self._casts[name]
        if name in self.liars:
            return casts[-1]._replace(vote=entry.vote)
        held = [cast for cast in casts if cast.vote == entry.vote]
        insist(held, f"{name} never held the vote that is counted for it")
        return held[-1]
