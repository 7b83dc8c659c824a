"""One node, put together. Any number of them can share an event loop and a Topology."""

import asyncio
import random
import ssl
import time

from aiohttp import web

from node import __version__
from node.errors import InputError
from node.gossip.member import Member
from node.gossip.plan import Timing
from node.service.configuration import load_configuration
from node.service.counters import Counters
from node.service.http import limits
from node.service.http.server import Server
from node.service.logs import NodeLog
from node.service.mesh.driver import Driver
from node.service.mesh.peers import Peers
from node.service.routes import page
from node.service.routes.ballot import BallotRoutes
from node.service.routes.gossip import GossipRoute
from node.service.routes.ranking import RankingRoutes
from node.service.routes.receipt import ReceiptRoute
from node.service.routes.status import StatusRoutes
from node.service.voting.jobs import Jobs
from node.service.voting.voter import Voter
from node.settings import Settings
from node.topology import Topology, load_topology

# Over the longest heartbeat, and under the time for which the other end keeps an idle connection.
_KEEP_ALIVE_SECONDS = 60.0
_LAST_WRITE_SECONDS = 2.0


class Daemon:
    def __init__(
        self,
        settings: Settings,
        topology: Topology | None = None,
        turns: asyncio.Semaphore | None = None,
    ) -> None:
        """Read and check every file. Raises InputError, and touches no socket.

        Daemons that share `turns` have only that many calls in flight among them.
        """
        self._turns = turns
        topology = topology or load_topology(settings.topology)
        settings = settings.model_copy(update={"id": topology.check_id(settings.id)})
        self.settings = settings
        self.counters = Counters()
        self._log = NodeLog(settings.id)
        self._configuration = configuration = load_configuration(settings, topology)
        self._voter = Voter(settings, topology, self._log)
        timing = Timing(settings.interval, settings.timeout, settings.dead_after)
        self.member = Member(
            settings.id,
            topology.plan,
            timing,
            self._voter.ballot,
            random.Random(),
            time.monotonic(),
            keyring=configuration.keyring(),
        )
        self.driver = driver = Driver(self.member, self.counters, self._log)
        self._voter.on_change = driver.set_ballot
        self._jobs = Jobs(settings, self._voter, driver, self.counters, self._log)
        self.deciding = self._jobs.deciding
        self.deciding.resume()
        self._server: Server | None = None
        self._gossip = GossipRoute(driver, configuration)
        self._status = StatusRoutes(
            driver, self.deciding, configuration, self.counters, self._connections
        )
        self._ballot = BallotRoutes(self._voter, settings, configuration, self.counters, self._log)

    async def start(self) -> None:
        await self.listen()
        self.begin_gossip()

    async def listen(self) -> None:
        """Serve, but call nobody yet. Raises CannotListen."""
        app = web.Application()
        for routes in (self._gossip, self._ballot, self._status):
            routes.add_routes(app)
        RankingRoutes(self.driver, self.deciding, self.counters).add_routes(app)
        ReceiptRoute(self.member, self._ballot.admit).add_routes(app)
        page.add_routes(app)
        server = Server(app, self.counters, self._log)
        address = self._configuration.address
        await server.listen(address, self._server_context)
        self._server = server
        self._size_requests()
        self._log.info(
            "started",
            f"rankmesh {__version__} listening on {address}, {self._voter.origin}; "
            f"{self._summary()}",
        )
        self._warn()
        self.driver.follow_up()

    def begin_gossip(self) -> None:
        settings = self.settings
        self.driver.call_through(
            Peers(
                settings.id, self._configuration, settings.timeout, _KEEP_ALIVE_SECONDS, self._turns
            )
        )
        self._jobs.start()

    async def stop(self) -> None:
        server, self._server = self._server, None
        if server:
            self.driver.reports.close()
            await asyncio.gather(self._jobs.stop(), self.driver.stop())
            await self._voter.finish(_LAST_WRITE_SECONDS)
            await server.stop()
            self._log.info("stopped", "stopped")

    def reload(self, asked: bool = True) -> bool:
        """Read the files again. If any is bad, report it, change nothing and return False.

        A topology that has lost most of its nodes is taken only if somebody has `asked` for that.
        """
        old = self._configuration
        try:
            topology = load_topology(self.settings.topology)
            new = load_configuration(self.settings, topology, old.address)
            loss = _loss_of_nodes(old.topology, topology)
            if loss and not asked:
                raise InputError(
                    f"{self.settings.topology} {loss}; if that is meant, send SIGHUP or restart"
                )
            self._voter.reload(topology)
        except (InputError, OSError) as error:
            self._count_reload(worked=False)
            self._log.error("reload_failed", f"not reloaded, so the old files stand: {error}")
            return False
        self._configuration = new
        for routes in (self._gossip, self._ballot, self._status):
            routes.configure(new)
        self._size_requests()
        if self._server and old.tls and new.tls and old.tls.authority != new.tls.authority:
            self._server.pool.dismiss_certified()
        self._count_reload(worked=True)
        self._log.info("reloaded", f"reloaded; {self._summary()}")
        if loss:
            text = (
                f"{self.settings.topology} {loss}; this node no longer needs the others to settle"
            )
            self._log.warning("nodes_dropped", text)
        self._warn()
        self.driver.reload(topology.plan, self._voter.ballot, self._voter.stance, new.keyring())
        self.deciding.decider.reloaded()
        if self.driver.calling:
            self.begin_gossip()
        return True

    def _count_reload(self, worked: bool) -> None:
        self.counters.reloads["accepted" if worked else "failed"] += 1
        self.counters.last_reload_worked = worked

    def _size_requests(self) -> None:
        if self._server:
            plan = self._configuration.topology.plan
            largest_body = max(self._ballot.limit, plan.max_message_bytes)
            self._server.pool.request_bytes = limits.HEAD_BYTES + largest_body

    def _summary(self) -> str:
        configuration = self._configuration
        plan = configuration.topology.plan
        return (
            f"nodes: {len(plan.members)}, neighbours: {len(plan.neighbors[self.settings.id])}, "
            f"keys: {len(configuration.keys)}, TLS: {'on' if configuration.tls else 'off'}, "
            f"node key: {'on' if configuration.node_key else 'off'}"
        )

    def _warn(self) -> None:
        for text in self._configuration.warnings:
            self._log.warning("settings", text)

    def _server_context(self) -> ssl.SSLContext | None:
        return self._configuration.tls.server if self._configuration.tls else None

    def _connections(self) -> int:
        return len(self._server.pool) if self._server else 0


def _loss_of_nodes(old: Topology, new: Topology) -> str | None:
    """A file that was cut short can still be valid, and would let a few nodes act alone."""
    kept = len(old.urls.keys() & new.urls.keys())
    if 2 * kept > len(old.urls):
        return None
    return f"keeps only {kept} of the {len(old.urls)} nodes, so it may have been cut short"
