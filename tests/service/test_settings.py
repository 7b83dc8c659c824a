"""Flags, variables, and what stops a node before it opens a socket."""

import os
import re

import pytest

from node import __version__
from node.errors import InputError
from node.service.daemon import Daemon
from node.settings import Settings, flag, read_settings, unknown_variables, variable
from tests.service.callers import BALLOTS, ITEMS, KEY, doc
from tests.support.daemons import Layout

REQUIRED = ["--id", "a", "--topology", "topology.toml"]


@pytest.fixture(autouse=True)
def layout(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("RANKMESH_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    return Layout(tmp_path, ITEMS, BALLOTS)


def test_the_page_has_every_setting_with_its_default():
    def shown(field):
        if field.is_required():
            return "required"
        if type(field.default) in (int, float):
            return f"{field.default:g}"
        return {None: "", False: "off"}.get(field.default, field.default)

    rows = re.findall(
        r"^\| `(--[a-z-]+)` \| ?([^|]*?) \|", doc("reference/settings.md"), re.MULTILINE
    )
    assert rows == [(flag(name), shown(field)) for name, field in Settings.model_fields.items()]


def test_the_pages_suggestions_are_valid():
    suggestions = re.findall(r"\| `(--[^`]+ \d+)` \|$", doc("reference/settings.md"), re.MULTILINE)
    assert [read_settings(REQUIRED + each.split()).dead_after for each in suggestions] == [3, 180]


def test_every_setting_is_a_flag_and_a_variable(monkeypatch):
    values = dict.fromkeys(Settings.model_fields, "7")
    values |= {"listen": "[::1]:7", "log_format": "JSON", "log_level": "debug", "best": "Lowest"}
    switches = [name for name, field in Settings.model_fields.items() if field.annotation is bool]
    values |= dict.fromkeys(switches, "true")
    del values["ballot_file"]
    flags = [flag(name) + f"={text}" * (name not in switches) for name, text in values.items()]
    from_flags = read_settings(flags)
    for name, text in values.items():
        monkeypatch.setenv(variable(name), text)
    assert read_settings([]) == from_flags
    assert (from_flags.ballot, from_flags.dead_after, from_flags.insecure) == ("7", 7.0, True)


def test_the_flag_wins_and_an_empty_variable_is_unset(monkeypatch):
    for name, text in {"ID": "b", "DEAD_AFTER": "bad", "BALLOT_FILE": "f", "TIMEOUT": ""}.items():
        monkeypatch.setenv(f"RANKMESH_{name}", text)
    settings = read_settings([*REQUIRED, "--dead-after", "0", "--ballot", "x"])
    assert (settings.id, settings.dead_after, settings.timeout) == ("a", 0, 5)
    assert (settings.ballot, settings.ballot_file) == ("x", None)


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("RANKMESH_INTERVAL", "fast")
    with pytest.raises(InputError, match='RANKMESH_INTERVAL is "fast"'):
        read_settings(REQUIRED)
    with pytest.raises(InputError, match="did you mean RANKMESH_DEAD_AFTER"):
        unknown_variables({"RANKMESH_DEADAFTER": "3"})
    others = {"RANKMESH_SERVICE_HOST": "", "RANKMESH_ID": "a", "PATH": ""}
    assert unknown_variables(others) == ["RANKMESH_SERVICE_HOST"]


@pytest.mark.parametrize("option, text", [("--help", "example:"), ("--version", __version__)])
def test_help_and_version(capsys, option, text):
    with pytest.raises(SystemExit, match="0"):
        read_settings([option])
    assert text in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("--id=", '--id is ""'),
        ("--id q", 'no node has the id "q"'),
        ("--topology none.toml", "none.toml: cannot be read"),
        ("--dead-afer 3", 'did you mean "--dead-after"'),
        ("--timeout 0", '--timeout is "0"'),
        ("--interval nan", '--interval is "nan"'),
        ("--dead-after=-1", '--dead-after is "-1"'),
        ("--listen 7420", "expected HOST:PORT"),
        ("--listen :70000", "1 to 65535"),
        ("--ballot x>x", '--ballot: item "x" is repeated'),
        ("--ballot x --ballot-file f", "not both"),
        ("--ballot-file short", 'short, line 2: unknown item "tiny"'),
        ("--probe true", "--probe also needs --best"),
        ("--best low", "'lowest' or 'highest'"),
        ("--margin=-3", "such as 3, 20ms or 10%"),
        ("--on-change 'switch", "no closing quotation"),
        ("--tls-cert c", "TLS also needs --tls-key and --tls-ca"),
        ("--data-dir short", "cannot read the kept ballot"),
        ("--secret-file short", "short, line 2: a secret needs at least 16 characters"),
        ("--token-file empty", "empty: holds no secret"),
        ("--secret-file many", "17 secrets are over the limit of 16"),
    ],
)
def test_bad_input_names_its_place_and_cause(layout, arguments, cause):
    layout.secret("short", "# a comment", "tiny")
    layout.secret("empty")
    layout.secret("many", *[KEY] * 17)
    with pytest.raises(InputError, match=re.escape(cause)):
        Daemon(read_settings(REQUIRED + arguments.split()))


@pytest.mark.parametrize(
    "count, rule, hint", [(19, "kemeny", "local-kemeny"), (201, "copeland", "200")]
)
def test_too_many_items_for_a_rule(layout, count, rule, hint):
    layout.keys = {"items": [f"item{number}" for number in range(count)], "rules": [rule]}
    layout.write()
    with pytest.raises(InputError, match=f"topology.toml.*{hint}"):
        Daemon(read_settings(REQUIRED))


@pytest.mark.parametrize(
    "host, listen, exposed",
    [
        ("127.0.0.2", None, False),
        ("[::1]", None, False),
        ("localhost", None, False),
        ("gate.example", "127.0.0.1:7420", False),
        ("gate.example", None, True),
        ("localhost.example", None, True),
        ("192.0.2.1", None, True),
        ("127.0.0.1", "0.0.0.0:7420", True),
        ("127.0.0.1", "[::]:7420", True),
        ("127.0.0.1", ":7420", True),
    ],
)
def test_off_loopback_takes_keys_or_insecure(layout, host, listen, exposed):
    """Making a Daemon opens no socket and looks up no name."""
    layout.urls["a"] = f"http://{host}:7420"
    layout.write()
    arguments = REQUIRED + (["--listen", listen] if listen else [])
    if exposed:
        with pytest.raises(InputError, match=r"refusing to listen on .* without cluster keys"):
            Daemon(read_settings(arguments))
    remedies = (["--insecure"], ["--secret-file", str(layout.secret("keys", KEY))])
    for extra in remedies if exposed else ([],):
        assert Daemon(read_settings(arguments + extra)).member.name == "a"


async def test_a_key_file_saved_on_windows_holds_the_same_key(daemons):
    cluster = await daemons({"a": "x", "b": "y"})
    saved = cluster.secret("saved")
    saved.write_text(f"# keys\r\n\r\n {KEY} \r\n", encoding="utf-16")
    await cluster.start("a", secret_file=saved)
    await cluster.start("b", secret_file=cluster.secret("plain", KEY))
    assert (await cluster.settled("a"))["voters"] == 2


@pytest.mark.parametrize("mode, warned", [(0o600, False), (0o644, True)])
async def test_a_key_file_that_others_can_read_is_warned_of(daemons, caplog, mode, warned):
    cluster = await daemons({"a": "x"})
    keys = cluster.secret("keys", KEY)
    keys.chmod(mode)
    await cluster.start(secret_file=keys)
    assert ("chmod 600" in caplog.text) == warned
