"""--watch: notice that a file which the node reads has changed.

It asks for each file's status now and then. That follows links, so it sees Kubernetes swap a
volume's `..data`, and it needs nothing from the file system, as inotify would.
"""

import asyncio
import hashlib
import stat
from collections.abc import Callable
from pathlib import Path

from node.settings import Settings

LOOK_EVERY_SECONDS = 1.0
_WRITTEN_BY_THE_NODE = ("data_dir", "result_file")


class Watch:
    def __init__(self, settings: Settings) -> None:
        """Make it before the files are read, or a change in between would be missed."""
        self._paths = [
            value
            for name, value in settings
            if settings.watch and isinstance(value, Path) and name not in _WRITTEN_BY_THE_NODE
        ]
        self.catch_up()

    def catch_up(self) -> None:
        """The files are about to be read, so what they hold now is no news."""
        self._stamps = list(map(_stamp, self._paths))
        self._contents = list(map(_content, self._paths))
        self._stirred = False

    def changed(self) -> bool:
        """True once for each change, a look after the files came to rest.

        The wait lets a writer finish a file, or replace both a certificate and its key.
        """
        stamps = list(map(_stamp, self._paths))
        if stamps != self._stamps:
            self._stamps, self._stirred = stamps, True
            return False
        if not self._stirred:
            return False
        # Kubernetes writes all of a volume's files anew when any one of them changes.
        before = self._contents
        self.catch_up()
        return self._contents != before

    def follow(self, reload: Callable[[], None]) -> None:
        """Call `reload` after each change, for as long as the loop runs."""
        if self._paths:
            asyncio.get_running_loop().call_later(LOOK_EVERY_SECONDS, self.follow, reload)
            if self.changed():
                reload()


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _content(path: Path) -> bytes | None:
    try:
        # To read a pipe would take what is meant for the node.
        if not stat.S_ISREG(path.stat().st_mode):
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return None
