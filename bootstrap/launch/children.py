"""Child processes that cannot outlive this one."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from _rankmesh_start import python_m
from bootstrap.launch import guard
from bootstrap.terminal import some_of

_GRACE_SECONDS = 5.0


@dataclass(frozen=True)
class Child:
    """One process and the nodes that it hosts."""

    nodes: tuple[str, ...]
    process: "subprocess.Popen[bytes]"
    log: Path

    def obituary(self) -> str:
        """How the process ended, with the end of its log if it chose to."""
        status = self.process.wait()
        who = f"node {self.nodes[0]}"
        if len(self.nodes) > 1:
            who = f"the worker for {some_of(self.nodes, 3)}"
        who += f" (pid {self.process.pid})"
        if status < 0:
            return f"{who} was ended by signal {-status} ({signal.strsignal(-status)})"
        if status == 0:
            return f"{who} was stopped"
        lines = self.log.read_text(encoding="utf-8", errors="replace").splitlines()[-3:]
        return "\n  ".join([f"{who} exited with status {status}", *lines])


class Children:
    """A process group and a scratch folder, both gone after `close()` or this process's death.

    The group is not the terminal's, so Ctrl-C reaches the launcher alone.
    """

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="rankmesh-"))
        self.logs = self.scratch / "logs"
        self.logs.mkdir()
        self.running: list[Child] = []
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", guard.__file__, self.scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self.group = self._guard.pid

    def spawn(
        self,
        name: str,
        nodes: Sequence[str],
        module: str,
        arguments: Sequence[str],
        commands: bool = False,
    ) -> Child:
        """Run `python -m module`, logging to `name.log`. `commands`: the nodes run the user's."""
        # A RANKMESH_* variable that is meant for one node must not reach them all.
        environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("RANKMESH_")}
        # The processes already share the cores, and each BLAS thread pool costs memory.
        environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        # aiohttp loads the system's authorities on import, a fifth of a daemon's start-up.
        # These nodes trust only their cluster's own, but a command of theirs may need the rest.
        if not commands:
            environment["SSL_CERT_FILE"] = os.devnull
        log = self.logs / f"{name}.log"
        with log.open("ab") as stream:
            process = subprocess.Popen(
                [*python_m(module), *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stream,
                bufsize=0,
                env=environment,
                process_group=self.group,
            )
        child = Child(tuple(nodes), process, log)
        self.running.append(child)
        return child

    def take_dead(self) -> list[Child]:
        """The children that have ended since the last call."""
        dead = [child for child in self.running if child.process.poll() is not None]
        for child in dead:
            self.running.remove(child)
            _close_pipes(child.process)
        return dead

    def close(self) -> None:
        try:
            for child in self.running:
                child.process.terminate()
                child.process.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + _GRACE_SECONDS
            for child in self.running:
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(max(0.0, deadline - time.monotonic()))
        finally:
            for child in self.running:
                child.process.kill()
                child.process.wait()
                _close_pipes(child.process)
            self.running.clear()
            _close_pipes(self._guard)
            self._guard.wait()


def _close_pipes(process: "subprocess.Popen[bytes]") -> None:
    for pipe in (process.stdin, process.stdout):
        if pipe:
            pipe.close()
