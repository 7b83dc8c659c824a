"""A cluster on this machine, from its files to a settled ranking.

    with from_ballots(read_ballots("votes.csv")) as cluster:
        cluster.listen()            # returns when every node's port is open
        reports = cluster.settle()  # starts the gossip; reports[node][rule] is a /ranking object

Leaving the block, or dying inside it, ends every process and removes the scratch files.
"""

import asyncio
import ipaddress
import json
import os
import select
import socket
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from bootstrap.files.ballots import Profile
from bootstrap.folders.folder import node_ids, write_cluster
from bootstrap.folders.keyring import check_private_keys, key_file, needs_cluster_key
from bootstrap.launch import capacity, ports
from bootstrap.launch.children import Child, Children
from bootstrap.launch.settling import Reports, all_settled, first_runs
from bootstrap.planning.design import DecisionTable
from bootstrap.remote.client import Client, Json
from bootstrap.terminal import CommandError
from node.errors import InputError
from node.gossip.plan import Timing
from node.ranking.names import did_you_mean
from node.textfile import read_ballot_file
from node.topology import DEFAULT_RULES, Topology, load_topology

_WATCH_SECONDS = 0.1
T = TypeVar("T")


class LocalCluster:
    """The nodes of a cluster folder, run as children of this process."""

    def __init__(
        self,
        topology_file: Path,
        topology: Topology,
        children: Children,
        timing: Timing | None = None,
        processes: int | None = None,
    ) -> None:
        self.topology_file = topology_file.absolute()
        self.folder = self.topology_file.parent
        self.topology = topology
        self.urls = topology.urls
        self.rules = topology.plan.election.rules
        self.children = children
        self.timing = timing or capacity.pace(len(self.urls))
        self.groups = capacity.share_out(
            topology.plan.neighbors, capacity.raise_file_limit(), processes
        )
        self.has_workers = len(self.groups) < len(self.urls)
        self.token_file = self._existing("keys/token")
        self.ca_file = self._existing("tls/ca.pem")
        self.keeps_ballots = False
        # What every node measures and does, by the names of `Settings`.
        self.automation: dict[str, str] = {}
        self._held: list[Child] = []

    def _existing(self, relative: str) -> Path | None:
        path = self.folder / relative
        return path if path.exists() else None

    def ballot_file(self, name: str) -> Path | None:
        return self._existing(f"ballots/{name}.txt")

    @property
    def quorum(self) -> int:
        """The ballots that it takes to have a winner."""
        policy = self.topology.plan.policy
        return policy.ballots_needed(len(self.urls)) if policy else 1

    def first_voters(self) -> set[str]:
        """The nodes that start with a ballot. One that names only retired items is none."""
        items, retired = self.topology.plan.election.items, self.topology.retired
        files = {name: self.ballot_file(name) for name in self.urls}
        return {name for name, at in files.items() if at and read_ballot_file(at, items, retired)}

    def settings(self, name: str) -> dict[str, str]:
        """One node's settings, by the names of `Settings`."""
        shared = self._existing("keys/cluster.key") if needs_cluster_key(self.topology) else None
        values = {
            "id": name,
            "topology": self.topology_file,
            "ballot_file": self.ballot_file(name),
            "key_file": key_file(self.folder, name) if name in self.topology.keys else None,
            "secret_file": shared,
            "token_file": self.token_file,
            "data_dir": self.children.scratch / "data" / name if self.keeps_ballots else None,
            **asdict(self.timing),
            **self.automation,
        }
        if name != next(iter(self.urls)):
            # The nodes share a folder, so one of them writes the file for all.
            values["result_file"] = None
            if "on_change" not in values:
                values["search_after"] = None
        if self.urls[name].lower().startswith("https:"):
            tls = self.folder / "tls"
            values["tls_ca"] = tls / "ca.pem"
            values["tls_cert"] = tls / f"{name}.pem"
            values["tls_key"] = tls / f"{name}.key"
        return {key: str(value) for key, value in values.items() if value is not None}

    def start_daemon(self, name: str, commands: bool = False) -> None:
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in self.settings(name).items()]
        self.children.spawn(name, [name], "node", flags, commands)

    def listen(self, advance: Callable[[int], None] = lambda count: None) -> None:
        """Start the processes and wait for every port. Workers do not gossip yet."""
        commands = bool(self.automation.keys() & {"probe", "on_change"})
        for number, group in enumerate(self.groups, 1):
            if self.has_workers:
                orders = self.children.scratch / f"worker-{number}.json"
                orders.write_text(json.dumps(list(map(self.settings, group))), encoding="utf-8")
                module, arguments = "bootstrap.launch.worker", [str(orders)]
                self._held.append(
                    self.children.spawn(orders.stem, group, module, arguments, commands)
                )
            else:
                self.start_daemon(group[0], commands)
        starting = {child: len(child.nodes) for child in self.children.running}
        while starting:
            time.sleep(_WATCH_SECONDS / 2)
            self._check_children()
            for child in list(starting):
                count = self._newly_listening(child)
                advance(count)
                starting[child] -= count
                if not starting[child]:
                    del starting[child]

    def _newly_listening(self, child: Child) -> int:
        if self.has_workers:
            pipe = child.process.stdout
            assert pipe is not None
            readable = select.poll()
            readable.register(pipe, select.POLLIN)
            return len(os.read(pipe.fileno(), 1 << 16)) if readable.poll(0) else 0
        try:
            socket.create_connection(ports.address_of(self.urls[child.nodes[0]]), 1.0).close()
        except OSError:
            return 0
        return 1

    def _check_children(self) -> None:
        for child in self.children.take_dead():
            kind = InputError if child.process.returncode == 2 else CommandError
            raise kind(child.obituary())

    def begin_gossip(self) -> None:
        """Release the workers. A daemon in its own process gossips as soon as it listens."""
        while self._held:
            pipe = self._held.pop().process.stdin
            assert pipe is not None
            # A worker that has just died is reported by whoever watches the children next.
            with suppress(BrokenPipeError):
                pipe.write(b"\n")

    def settle(
        self,
        timeout: float | None = None,
        done: Callable[[], None] = lambda: None,
        waiting: Callable[[Json], None] = lambda report: None,
        voters: int | None = None,
    ) -> Reports:
        """Wait until every node has finished every rule, and check that they agree.

        Raises CommandError if they do not, if a process dies or if `timeout` seconds pass.
        `voters` is for a cluster whose ballots may never stand still; see `all_settled`.
        """
        reason = ""
        # A winner takes a count more than the ranking does.
        decided = voters is not None and bool(self.topology.plan.policy) and voters >= self.quorum

        def remember(report: Json) -> None:
            nonlocal reason
            reason = f" {report['reason']}"
            waiting(report)

        try:
            return self._await(
                lambda client: all_settled(
                    client, self.urls, self.rules, done, remember, voters, decided
                ),
                timeout,
            )
        except TimeoutError:
            raise CommandError(f"the cluster did not settle in {timeout:g} s.{reason}") from None

    def first_runs(self, job: str, timeout: float | None = None) -> dict[str, str]:
        """Wait until each node has run its "probe" or its "action". Returns why any failed."""
        try:
            return self._await(lambda client: first_runs(client, self.urls, job), timeout)
        except TimeoutError:
            raise CommandError(f"not every node has run its {job} in {timeout:g} s") from None

    def await_result_file(self, winner: str) -> None:
        """A node first passes a winner on, for twice its timeout at most, and then writes it."""
        deadline = time.monotonic() + 3 * self.timing.timeout
        while time.monotonic() < deadline:
            with suppress(OSError, ValueError, LookupError, TypeError):
                if (
                    json.loads(Path(self.automation["result_file"]).read_bytes())["winner"]
                    == winner
                ):
                    return
            self._check_children()
            time.sleep(_WATCH_SECONDS)

    def _await(self, work: Callable[[Client], Coroutine[Any, Any, T]], timeout: float | None) -> T:
        async def watched() -> T:
            async with Client(self.ca_file, timeout=6 * self.timing.timeout) as client:
                task = asyncio.create_task(work(client))
                try:
                    async with asyncio.timeout(timeout):
                        while not task.done():
                            await asyncio.wait([task], timeout=_WATCH_SECONDS)
                            self._check_children()
                    return task.result()
                finally:
                    task.cancel()
                    await asyncio.gather(task, return_exceptions=True)

        self.begin_gossip()
        return asyncio.run(watched())


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _check_ballots(folder: Path, topology: Topology) -> None:
    """Refuse a bad ballot, or one that no node would read, before any process starts."""
    files = {f"{name}.txt" for name in topology.urls}
    for path in sorted(folder.glob("*.[tT][xX][tT]")):
        if path.name in files:
            read_ballot_file(path, topology.plan.election.items, topology.retired)
        elif not path.name.startswith("."):
            hint = did_you_mean(path.name, sorted(files))
            raise InputError(f"{path}: no node reads a ballot file of this name{hint}")


@contextmanager
def from_topology(
    path: Path, *, timing: Timing | None = None, processes: int | None = None
) -> Iterator[LocalCluster]:
    """The cluster of a topology file, with the ballots, keys and certificates beside it."""
    topology = load_topology(path)
    for name, url in topology.urls.items():
        if not _is_loopback(ports.address_of(url)[0]):
            raise InputError(
                f"{path}: node {name} is at {url}, and `up` runs only clusters on 127.0.0.1 or"
                " [::1]. Start rankmesh-node on each host instead."
            )
    _check_ballots(path.parent / "ballots", topology)
    check_private_keys(path.parent, topology)
    ports.check_free(topology.urls, f"Stop what is using it, or change the port in {path}.")
    with closing(Children()) as children:
        yield LocalCluster(path, topology, children, timing, processes)


@contextmanager
def from_ballots(
    profile: Profile,
    *,
    graph: str = "small-world",
    rules: Sequence[str] = DEFAULT_RULES,
    algorithm: str | None = None,
    stop_at: str = "ranking",
    seed: int = 0,
    base_port: int | None = None,
    keys: bool = False,
    node_keys: bool = False,
    decision: DecisionTable | None = None,
    timing: Timing | None = None,
    processes: int | None = None,
) -> Iterator[LocalCluster]:
    """A throwaway cluster with a node for each ballot, on the first free ports by default."""
    with ExitStack() as stack:
        if base_port is None:
            base_port = stack.enter_context(ports.free_ports(len(node_ids(profile)))).start
        children = stack.enter_context(closing(Children()))
        folder = children.scratch / "cluster"
        topology = write_cluster(
            folder,
            profile,
            graph=graph,
            rules=rules,
            base_port=base_port,
            seed=seed,
            algorithm=algorithm,
            stop_at=stop_at,
            compose=False,
            keys=keys,
            node_keys=node_keys,
            decision=decision,
        )
        ports.check_free(topology.urls, "Choose another --base-port, or leave it out.")
        yield LocalCluster(folder / "topology.toml", topology, children, timing, processes)
