"""The Kubernetes setup Job: leave a node's own files, and a folder for its data, on its host.

It runs as root in the node's group, with no capability. So the node can read its keys, but not
change them. A file that is not in the Secret stays, since the host may have made its own key.

The arguments are the Secret's folder and the host's.
"""

import os
import sys
import tempfile
from pathlib import Path


def furnish(secret: Path, home: Path) -> None:
    # Pods mount the folders inside. This keeps out a user of the host who has the node's number.
    home.chmod(0o700)
    own = folder(home / "own", 0o750)
    # The kubelet's own entries start with dots.
    for source in secret.glob("[!.]*"):
        install(own / source.name, source.read_bytes())
    for path in own.iterdir():
        os.chown(path, -1, os.getgid())
        path.chmod(0o440)
    # Last, since the node's pod starts once it is there. Any pod may open a result file by name.
    folder(home / "data", 0o771)


def folder(path: Path, mode: int) -> Path:
    path.mkdir(mode, exist_ok=True)
    os.chown(path, -1, os.getgid())
    path.chmod(mode)
    return path


def install(path: Path, content: bytes) -> None:
    """In one step, since a running node may reload at any moment."""
    if path.is_file() and path.read_bytes() == content:
        return
    descriptor, draft = tempfile.mkstemp(dir=path.parent.parent)
    with os.fdopen(descriptor, "wb") as file:
        os.fchmod(descriptor, 0o440)
        file.write(content)
        file.flush()
        os.fsync(descriptor)
    Path(draft).replace(path)


if __name__ == "__main__":
    try:
        furnish(*map(Path, sys.argv[1:]))
    except OSError as error:
        sys.exit(f"setup: {error}")
