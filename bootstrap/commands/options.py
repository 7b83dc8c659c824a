"""Argument types and options that more than one command takes."""

import argparse
import math
import os
from collections.abc import Sequence
from pathlib import Path

from node.errors import InputError
from node.ranking.names import did_you_mean


def above_zero(text: str, what: str = "a number") -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not {what} above 0")
    return value


def seconds(text: str) -> float:
    return above_zero(text, "a number of seconds")


def positive(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def add_ca_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ca-file",
        type=Path,
        default=os.environ.get("RANKMESH_TLS_CA") or None,
        metavar="FILE",
        help="the cluster's ca.pem, for https nodes (default: $RANKMESH_TLS_CA)",
    )


def served_rule(name: str, rules: Sequence[str]) -> str:
    """`name`, if the cluster serves that rule."""
    if name not in rules:
        hint = did_you_mean(name, rules) or f"; it serves {', '.join(rules)}"
        raise InputError(f'--rule: the cluster does not serve "{name}"{hint}')
    return name
