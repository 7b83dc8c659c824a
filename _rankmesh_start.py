"""Where every command, and every Python process that one of them starts, begins.

`node`, `bootstrap` and `lab` are names that users give their own modules, and PYTHONPATH comes
before an installation. Importing this ties the three names to the packages beside it. It changes
neither the path nor the environment, so a user's probe or action still finds the user's modules.
"""

import runpy
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_FILE = Path(__file__).absolute()


class _OwnPackages:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        ours = name in ("bootstrap", "lab", "node", _FILE.stem)
        return PathFinder.find_spec(name, [str(_FILE.parent)]) if ours else None


# On import, because a process pool that does not fork imports the command's script again.
sys.meta_path.insert(0, _OwnPackages)


def _command(package: str) -> Callable[[], int]:
    return lambda: import_module(f"{package}.__main__").main()


rankmesh = _command("bootstrap")
rankmesh_lab = _command("lab")
rankmesh_node = _command("node")


def python_m(module: str) -> list[str]:
    """In place of `python -m module`, for a module of ours."""
    return [sys.executable, "-P", str(_FILE), "-m", module]


if __name__ == "__main__":
    _, _, module, *sys.argv[1:] = sys.argv
    runpy.run_module(module, run_name="__main__", alter_sys=True)
