"""One module for each `rankmesh` command.

Each has `register(subparsers)`, which adds its parser and sets `run`. They import heavy libraries
inside `run`, so that `--help` and a usage error answer at once.
"""

import argparse
from typing import TypeAlias

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
