"""A node's settings. Each is a flag and a RANKMESH_* variable, and the flag wins."""

import argparse
import difflib
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NoReturn, Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from node import __version__
from node.errors import InputError
from node.quantity import read_quantities, unit_of
from node.ranking.names import did_you_mean

PREFIX = "RANKMESH_"
_DAY = 86_400.0
_METAVARS = {
    "listen": "HOST:PORT",
    "probe": "COMMAND",
    "probe_grace": "SECONDS",
    "search_after": "SECONDS",
    "best": "lowest|highest",
    "margin": "X",
    "tie_within": "X",
    "smooth": "ROUNDS",
    "on_change": "COMMAND",
}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    id: str = Field(min_length=1, description="this node's key under [nodes]")
    topology: Path = Field(description="path of the topology file")
    ballot: str | None = Field(
        default=None, repr=False, description='the initial ballot, such as "a > b = c"'
    )
    ballot_file: Path | None = Field(default=None, description="a file with the initial ballot")
    listen: str | None = Field(
        default=None, description="where to bind, when that differs from the node's url"
    )
    data_dir: Path | None = Field(
        default=None,
        description="where a ballot set through the API, and the backed item, are kept",
    )
    probe: str | None = Field(
        default=None, repr=False, description="a command that prints a measurement for each item"
    )
    probe_every: float = Field(
        default=60.0, gt=0, le=365 * _DAY, description="mean time between the probe's runs"
    )
    probe_timeout: float = Field(
        default=30.0, gt=0, le=_DAY, description="limit for one run of the probe"
    )
    probe_grace: float | None = Field(
        default=None,
        ge=0,
        le=365 * _DAY,
        description="how long the last good ballot stands once the probe fails (default 3 rounds)",
    )
    best: Literal["lowest", "highest"] | None = Field(
        default=None, description="which end of the measurements is good"
    )
    margin: str | None = Field(
        default=None, description="rank the current winner as if it were this much better: 3 or 10%"
    )
    tie_within: str | None = Field(
        default=None, description="measurements this close to each other tie: 0.5 or 2%"
    )
    smooth: int | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="rank by the median of this many rounds (default 3 for a probe with --margin)",
    )
    on_change: str | None = Field(
        default=None, repr=False, description="a command to run for each new proven winner"
    )
    on_change_timeout: float = Field(
        default=60.0, gt=0, le=_DAY, description="limit for one run of that command"
    )
    hold: float = Field(
        default=0.0,
        ge=0,
        le=365 * _DAY,
        description="how long an item must lead before the node acts on it, or backs it",
    )
    result_file: Path | None = Field(
        default=None, description="where to keep the last proven result, as JSON"
    )
    search_after: float | None = Field(
        default=None,
        gt=0,
        le=365 * _DAY,
        description="without a majority for this long, try the items in turn through the action",
    )
    interval: float = Field(
        default=0.02, ge=0, le=_DAY, description="mean pause between exchanges while unsettled"
    )
    timeout: float = Field(default=5.0, gt=0, le=_DAY, description="limit for one exchange")
    dead_after: float = Field(
        default=30.0,
        ge=0,
        le=365 * _DAY,
        description="silence after which a neighbour's link is dropped; 0 is never",
    )
    key_file: Path | None = Field(
        default=None, description="this node's private key, from rankmesh keygen"
    )
    secret_file: Path | None = Field(
        default=None, description="cluster keys, one a line: sign with the first, accept any"
    )
    token_file: Path | None = Field(default=None, description="bearer token for the /ballot routes")
    insecure: bool = Field(default=False, description="run off loopback without keys or a token")
    tls_cert: Path | None = Field(
        default=None, description="this node's certificate, whose common name is its id"
    )
    tls_key: Path | None = Field(default=None, description="the certificate's private key")
    tls_ca: Path | None = Field(
        default=None, description="the authority that signed every node's certificate"
    )
    watch: bool = Field(
        default=False, description="reload when the topology or a key file changes, as on SIGHUP"
    )
    log_format: Literal["text", "json"] = Field(default="text", description="text or json")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="debug, info, warning or error"
    )

    @field_validator("best", "log_format", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, value: str | None) -> str | None:
        if value is not None:
            split_address(value)
        return value

    @field_validator("probe", "on_change")
    @classmethod
    def _command(cls, value: str | None) -> str | None:
        if value is not None:
            split_command(value)
        return value

    @field_validator("margin", "tie_within")
    @classmethod
    def _amount(cls, value: str | None) -> str | None:
        if value is not None and (unit_of(value) is None or read_quantities([value])[value] < 0):
            raise ValueError("expected an amount that is not negative, such as 3, 20ms or 10%")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ballot is not None and self.ballot_file is not None:
            raise ValueError("give --ballot or --ballot-file, not both")
        if self.probe and not self.best:
            raise ValueError("--probe also needs --best lowest or --best highest")
        if self.search_after and not (self.on_change or self.result_file):
            raise ValueError("--search-after also needs --on-change or --result-file")
        tls = ("tls_cert", "tls_key", "tls_ca")
        absent = [flag(name) for name in tls if getattr(self, name) is None]
        if 0 < len(absent) < len(tls):
            raise ValueError(f"TLS also needs {' and '.join(absent)}")
        return self


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT. An empty host means every interface."""
    host, colon, port = address.strip().rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    if not colon or "/" in host or (":" in host and not bracketed):
        raise ValueError("expected HOST:PORT, such as 0.0.0.0:7420 or [::1]:7420")
    if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError("the port must be a number from 1 to 65535")
    return (host[1:-1] if bracketed else host), int(port)


def split_command(command: str) -> list[str]:
    """The words of a command, as a shell would split them."""
    words = shlex.split(command)
    if not words or not words[0]:
        raise ValueError("the command is empty")
    return words


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable(name: str) -> str:
    return PREFIX + name.upper()


def read_settings(arguments: Sequence[str] | None) -> Settings:
    """Settings from the command line and the environment; InputError names the one at fault."""
    parser = build_parser()
    parsed, extra = parser.parse_known_args(arguments)
    if extra:
        hint = did_you_mean(extra[0].partition("=")[0], map(flag, Settings.model_fields))
        raise InputError(f'unknown argument "{extra[0]}"{hint}')
    given: dict[str, Any] = vars(parsed)
    # Either flag overrides both variables, since they are two ways to say one thing.
    if given.keys() & {"ballot", "ballot_file"}:
        given = {"ballot": None, "ballot_file": None} | given
    try:
        return Settings(**given)
    except ValidationError as error:
        problems = [_describe(problem, given) for problem in error.errors()]
        raise InputError("; ".join(problems)) from None


def unknown_variables(environment: Mapping[str, str]) -> list[str]:
    """The RANKMESH_* variables that are no setting; InputError for one that is nearly one.

    The rest are only worth a warning, because orchestrators and other tools share the prefix.
    """
    known = [name.upper() for name in Settings.model_fields]
    unknown = []
    for name in sorted(environment):
        suffix = name.upper().removeprefix(PREFIX)
        if not name.upper().startswith(PREFIX) or suffix in known:
            continue
        if close := difflib.get_close_matches(suffix, known, n=1, cutoff=0.75):
            raise InputError(f"{name} is not a setting; did you mean {PREFIX}{close[0]}?")
        unknown.append(name)
    return unknown


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rankmesh-node",
        usage="%(prog)s --id ID --topology PATH [options]",
        description="Run one node of a rankmesh cluster: one process, one ballot.",
        epilog=(
            "Each flag is also a variable: --dead-after is RANKMESH_DEAD_AFTER. The flag wins.\n"
            "SIGHUP reloads the topology, keys, token and certificates.\n\n"
            "example:\n"
            '  rankmesh-node --id gate-a --topology topology.toml --ballot "ch36 > ch1 = ch11"'
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    for name, field in Settings.model_fields.items():
        text = (field.description or "").replace("%", "%%")
        if field.annotation is bool:
            parser.add_argument(flag(name), action="store_true", help=text)
            continue
        if field.annotation is float:
            metavar, text = "SECONDS", f"{text} (default {field.default:g})"
        elif field.annotation in (Path, Path | None):
            metavar = "PATH"
        else:
            metavar = _METAVARS.get(name) or name.rpartition("_")[2].upper()
        parser.add_argument(flag(name), metavar=metavar, help=text)
    return parser


def _describe(problem: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    cause = str(problem["msg"]).removeprefix("Value error, ")
    if not problem["loc"]:
        return cause
    name = str(problem["loc"][0])
    if problem["type"] == "missing":
        return f"{flag(name)} (or {variable(name)}) is required"
    place = flag(name) if name in given else variable(name)
    return f'{place} is "{problem["input"]}": {cause[0].lower()}{cause[1:]}'
