"""What a cluster's nodes measure and do: their settings, and the scripts that those name.

A cluster folder keeps them in automation.toml and scripts/. The compose file, the host folders
and `up` are all served from there, each with the paths that hold where its nodes run.
"""

import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import tomli_w

from bootstrap.folders.scripts import Scripts, pack, read_scripts, unpack, write_scripts
from bootstrap.folders.staging import write_file
from bootstrap.terminal import note
from node.errors import InputError
from node.ranking.names import did_you_mean, quoted
from node.settings import PREFIX, flag, read_settings, split_command
from node.textfile import read_text
from node.tomlfile import TomlFile

FILE = "automation.toml"
FORMAT_VERSION = 1
NODE_SETTINGS = (
    *("probe", "probe_every", "probe_timeout", "probe_grace", "best", "margin", "tie_within"),
    *("smooth", "on_change", "on_change_timeout", "hold", "result_file", "search_after"),
)
# The other two are install.sh's: the ranking's name on a host, and the command for root.
KEYS = (*NODE_SETTINGS, "name", "as_root")
_COMMANDS = ("probe", "on_change", "as_root")
# The path unit watches a file of this name.
_WATCHED = "result.json"


@dataclass(frozen=True)
class Automation:
    values: Mapping[str, str] = field(default_factory=dict)
    scripts: Scripts = field(default_factory=dict)

    def changed(self, given: Mapping[str, str]) -> "Automation":
        """With these values too, and the files that they name. An empty one unsets its key."""
        check_values({**self.values, **given})
        warn_of_operators(given)
        scripts: Scripts = {}
        packed = {
            key: pack(value, scripts) for key, value in given.items() if value and key in _COMMANDS
        }
        values = {**self.values, **given, **packed}
        return Automation({k: values[k] for k in KEYS if values.get(k)}, self.scripts | scripts)

    def node_settings(self, config: str, results: str) -> dict[str, str]:
        """For a node with `scripts/` in the folder `config`, which may write in `results`."""
        settings = {key: value for key, value in self.values.items() if key in NODE_SETTINGS}
        for key in settings.keys() & _COMMANDS:
            settings[key] = shlex.join(unpack(settings[key], self.scripts, config))
        if path := settings.get("result_file", _WATCHED if "as_root" in self.values else None):
            settings["result_file"] = str(PurePosixPath(results, path))
        return settings

    @property
    def has_commands(self) -> bool:
        return bool(self.values.keys() & _COMMANDS)

    @property
    def acts(self) -> bool:
        return bool(self.values.keys() & {"on_change", "as_root", "result_file"})

    def write(self, directory: Path) -> None:
        heading = "# What the nodes measure and do. Each key is an option of `rankmesh init`.\n"
        text = tomli_w.dumps({"version": FORMAT_VERSION, **self.values})
        write_file(directory / FILE, heading + text, private=True)
        write_scripts(directory, self.scripts)


NO_AUTOMATION = Automation()


def read_automation(directory: Path) -> Automation:
    path = directory / FILE
    if not path.exists():
        return NO_AUTOMATION
    file = TomlFile(read_text(path), str(path))
    file.check_version(FORMAT_VERSION)
    values = {}
    for key, value in file.values.items():
        if key not in ("version", *KEYS):
            raise file.error((key,), f"unknown key {quoted(key)}{did_you_mean(key, KEYS)}")
        if type(value) not in (str, int, float):
            raise file.error((key,), f"{key} must be a number, or text in quotes")
        if key != "version" and value != "":
            values[key] = str(value)
    try:
        check_values(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Automation(values, read_scripts(directory))


def warn_of_operators(values: Mapping[str, str]) -> None:
    """A node warns too, but in a log that nobody is reading yet."""
    for key in filter(values.get, _COMMANDS):
        if any(re.fullmatch("[|&;<>]+", word) for word in split_command(values[key])):
            note(f"Warning: no shell runs {flag(key)}; for a pipe or redirection, use a script.")


def check_values(values: Mapping[str, str]) -> None:
    """Refuse now what would stop every node later."""
    values = {key: value for key, value in values.items() if value}
    for key, value in values.items():
        if not value.isprintable():
            raise InputError(f"{flag(key)} must be one line of printable text; use a script")
    flags = [f"{flag(key)}={value}" for key, value in values.items() if key in NODE_SETTINGS]
    if "as_root" in values:
        flags.append(f"--result-file={_WATCHED}")
    # The operator's own RANKMESH_* variables, such as RANKMESH_TLS_CA, are not the nodes'.
    own = {key: os.environ.pop(key) for key in list(os.environ) if key.upper().startswith(PREFIX)}
    try:
        read_settings(["--id=any", "--topology=any", *flags])
    finally:
        os.environ.update(own)
    if not re.fullmatch("([a-z0-9][a-z0-9_-]{0,39})?", name := values.get("name", "")):
        raise InputError(f"--name is {quoted(name)}: use up to 40 of a-z, 0-9, - and _")
    if "as_root" in values:
        try:
            split_command(values["as_root"])
        except ValueError as error:
            raise InputError(f"--as-root is {quoted(values['as_root'])}: {error}") from None
        if values.get("result_file", _WATCHED) != _WATCHED:
            raise InputError(f"--as-root watches {_WATCHED}, so leave --result-file out")
