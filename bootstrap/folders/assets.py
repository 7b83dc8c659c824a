"""Where the Dockerfile, the systemd unit and the monitoring files are."""

import shutil
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# The wheel carries these files inside the package. A checkout has them at its root.
ASSETS = _PACKAGE / "deploy" if (_PACKAGE / "deploy").is_dir() else _PACKAGE.parent / "deploy"


def copy_tree(source: Path, target: Path) -> None:
    """Copy contents only: an installation's modes and byte code mean nothing elsewhere."""
    target.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        if path.is_file():
            shutil.copyfile(path, target / path.name)
        elif path.name != "__pycache__":
            copy_tree(path, target / path.name)
