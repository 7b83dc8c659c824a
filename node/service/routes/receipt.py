"""GET /receipt: the signed entries behind the last proven result."""

from collections.abc import Callable

from aiohttp import web

from node.gossip.counting.signed import SignedCount
from node.gossip.counting.signed.receipt import receipt_of
from node.gossip.member import Member
from node.service.http.responses import Rejection, encode, json_answer


class ReceiptRoute:
    def __init__(self, member: Member, admit: Callable[[web.Request], None]) -> None:
        """`admit` raises Rejection for those who may not see ballots."""
        self._member = member
        self._admit = admit

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/receipt", self._get)

    async def _get(self, request: web.Request) -> web.Response:
        self._admit(request)
        plan, count = self._member.plan, self._member.archive.newest
        if plan.algorithm != "signed":
            raise Rejection(404, f'receipts take algorithm "signed", not "{plan.algorithm}"')
        if not isinstance(count, SignedCount) or not count.plan.counts_like(plan):
            raise Rejection(503, "there is no proven result yet; see /ranking")
        return json_answer(encode(receipt_of(count)))
