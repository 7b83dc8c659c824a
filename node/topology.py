"""The topology file: what is ranked, by which rules, and who talks to whom."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from node.address import Address, parse_url
from node.errors import InputError
from node.gossip.plan import ALGORITHMS, MAX_DEGREE, Plan, Tuning
from node.identity import parse_public
from node.ranking.catalog import MEDIAN_RULE
from node.ranking.decision import Policy
from node.ranking.election import Election, resolve_rules
from node.ranking.names import did_you_mean
from node.textfile import error_at, read_text
from node.tomlfile import KeyPath, TomlFile

FORMAT_VERSION = 1
DEFAULT_RULES = ("borda", "copeland")
STOP_AT = ("ranking", "exact")
# An id is the common name of the node's certificate, which X.509 limits to 64 bytes.
MAX_ID_BYTES = 64

_KEYS = (
    "version",
    "items",
    "retired",
    "rules",
    "algorithm",
    "stop_at",
    "local_kemeny_start",
    "tuning",
    "decision",
    "nodes",
)
_DECISION_KEYS = ("rule", "quorum", "may_strand")
_NODE_KEYS = ("url", "neighbors", "key")
_TUNING_RANGES: dict[str, tuple[str, Callable[[float], bool]]] = {
    "omega": ("from 1 to 100000", lambda value: 1 <= value <= 100_000),
    "decay": ("above 0 and at most 1", lambda value: 0 < value <= 1),
    "alpha": ("from 1 up to, but not including, 2", lambda value: 1 <= value < 2),
}


@dataclass(frozen=True)
class Topology:
    plan: Plan
    urls: dict[str, str]
    source: str = "the topology"
    retired: tuple[str, ...] = ()
    """Former items. They stay out of the plan, so nodes may differ in them."""
    keys: dict[str, tuple[bytes, ...]] = field(default_factory=dict)
    """The public key of each node that has one, or two while it is being replaced."""

    def check_id(self, node_id: str) -> str:
        """Return the id as the topology spells it."""
        name = _tidy(node_id)
        if name not in self.urls:
            hint = did_you_mean(name, list(self.urls)) or f"; it lists {_some(self.urls)}"
            raise error_at(self.source, None, f'no node has the id "{name}"{hint}')
        return name


def load_topology(path: str | PathLike[str]) -> Topology:
    return parse_topology(read_text(path), str(path))


def parse_topology(text: str, source: str) -> Topology:
    file = TomlFile(text, source)
    file.check_version(FORMAT_VERSION)
    _check_keys(file, (), file.values, _KEYS)
    nodes = _nodes(file)
    election = _election(file)
    algorithm = _choice(file, "algorithm", ALGORITHMS)
    stop_at = _choice(file, "stop_at", STOP_AT)
    urls = _urls(file, nodes)
    neighbors = _links(file, nodes)
    _check_connected(file, nodes, neighbors)
    keys = _keys(file, nodes, algorithm)
    policy = _policy(file, election, len(nodes))
    plan = Plan(election, neighbors, algorithm, stop_at, _tuning(file), policy)
    return Topology(plan, urls, source, _retired(file, election.items), keys)


def _check_keys(file: TomlFile, path: KeyPath, table: Any, known: Sequence[str]) -> None:
    where = f" in [{'.'.join(map(str, path))}]" if path else ""
    if not isinstance(table, dict):
        raise file.error(path, f'"{path[-1]}" must be a table with the keys {", ".join(known)}')
    for key, value in table.items():
        if key in known:
            continue
        if path and key in _KEYS:
            hint = "; move it above the first [table]"
        elif len(path) == 2 and isinstance(value, dict):
            hint = f'; put an id with dots in quotes: [nodes."{path[1]}.{key}"]'
        else:
            hint = did_you_mean(key, known) or f"; the keys are {', '.join(known)}"
        raise file.error((*path, key), f'unknown key "{key}"{where}{hint}')


def _names(file: TomlFile, path: KeyPath, value: Any) -> list[str]:
    if not isinstance(value, list):
        raise file.error(path, f'{path[-1]} must be a list of names, such as ["a", "b"]')
    for index, name in enumerate(value):
        if not isinstance(name, str):
            raise file.error((*path, index), f"{path[-1]} holds {name}; put names in quotes")
        if not _tidy(name):
            raise file.error((*path, index), f"{path[-1]} holds an empty name")
    return [_tidy(name) for name in value]


def _choice(file: TomlFile, key: str, choices: Sequence[str]) -> str:
    value = str(file.values.get(key, choices[0])).strip()
    if value.lower() not in choices:
        hint = did_you_mean(value, choices) or f"; choose from {', '.join(choices)}"
        raise file.error((key,), f'unknown {key} "{value}"{hint}')
    return value.lower()


def _election(file: TomlFile) -> Election:
    if "items" not in file.values:
        cause = 'items is missing; start the file with a line such as items = ["a", "b", "c"]'
        raise error_at(file.source, 1, cause)
    items = _names(file, ("items",), file.values["items"])
    seen: set[str] = set()
    for index, item in enumerate(items):
        if item in seen:
            raise file.error(("items", index), f'the item "{item}" is listed twice')
        seen.add(item)
    rules = _names(file, ("rules",), file.values.get("rules", list(DEFAULT_RULES)))
    start = str(file.values.get("local_kemeny_start", "borda")).strip()

    # Each step adds one key to what is known to be good, so its error belongs to that key.
    path: KeyPath = ("items",)
    try:
        Election(items, ["borda"])
        for index, rule in enumerate(rules):
            path = ("rules", index) if "rules" in file.values else ("items",)
            resolve_rules([rule], len(items))
        path = ("rules",) if "rules" in file.values else ("items",)
        resolved = resolve_rules(rules, len(items))
        election = Election(items, resolved)
        path = ("local_kemeny_start",)
        return election if start == "borda" else Election(items, resolved, start)
    except InputError as error:
        raise file.error(path, str(error)) from None


def _retired(file: TomlFile, items: Sequence[str]) -> tuple[str, ...]:
    retired = _names(file, ("retired",), file.values.get("retired", []))
    for index, name in enumerate(retired):
        if name in items:
            cause = f'"{name}" is both an item and retired; take it out of one of the lists'
            raise file.error(("retired", index), cause)
    return tuple(dict.fromkeys(retired))


def _tuning(file: TomlFile) -> Tuning:
    table = file.values.get("tuning", {})
    _check_keys(file, ("tuning",), table, tuple(_TUNING_RANGES))
    for key, value in table.items():
        wanted, allows = _TUNING_RANGES[key]
        if type(value) not in (int, float) or not allows(value):
            hint = ", without quotes" if isinstance(value, str) else ""
            raise file.error(("tuning", key), f"{key} must be a number {wanted}{hint}")
    return Tuning(**{key: float(value) for key, value in table.items()})


def _policy(file: TomlFile, election: Election, listed: int) -> Policy | None:
    if (table := file.values.get("decision")) is None:
        return None
    _check_keys(file, ("decision",), table, _DECISION_KEYS)
    provable = [rule for rule in election.rules if rule != MEDIAN_RULE]
    if not provable:
        cause = f'[decision] needs a proven ranking, which {MEDIAN_RULE} never gives; add "borda"'
        raise file.error(("decision",), cause)
    rule = str(table.get("rule", provable[0])).strip().lower()
    if rule not in provable:
        hint = did_you_mean(rule, provable) or f"; choose from {', '.join(provable)}"
        cause = f'the rule "{rule}" is not among the rules that this cluster proves{hint}'
        raise file.error(("decision", "rule"), cause)
    quorum, may_strand = table.get("quorum"), table.get("may_strand")
    if quorum is not None and (type(quorum) is not int or not 1 <= quorum <= listed):
        cause = f"quorum must be a whole number from 1 to {listed}, the number of nodes"
        raise file.error(("decision", "quorum"), f"{cause}, without quotes")
    if may_strand is not None and (type(may_strand) is not int or may_strand < 0):
        cause = "may_strand must be a whole number of hosts, 0 or more, without quotes"
        raise file.error(("decision", "may_strand"), cause)
    return Policy(rule, quorum, may_strand)


@dataclass(frozen=True)
class _Entry:
    """A node's table, and the path to it as the file spells it."""

    path: KeyPath
    values: dict[str, Any]


def _nodes(file: TomlFile) -> dict[str, _Entry]:
    tables = file.values.get("nodes")
    if not tables or not isinstance(tables, dict):
        cause = "no nodes are listed; give each one a [nodes.ID] table with its url"
        raise file.error(("nodes",), cause)
    nodes: dict[str, _Entry] = {}
    for key, table in tables.items():
        name, path = _tidy(key), ("nodes", key)
        _check_keys(file, path, table, _NODE_KEYS)
        # Ids become file names in a cluster folder.
        if not name.strip(".") or not name.isprintable() or "/" in name or "\\" in name:
            raise file.error(path, f'"{key}" cannot be an id: use printable text with no slash')
        if len(name.encode()) > MAX_ID_BYTES:
            raise file.error(path, f'the id "{name}" is longer than {MAX_ID_BYTES} bytes')
        if name in nodes:
            raise file.error(path, f'the node "{name}" is listed twice')
        nodes[name] = _Entry(path, table)
    return nodes


def _urls(file: TomlFile, nodes: Mapping[str, _Entry]) -> dict[str, str]:
    urls: dict[str, str] = {}
    owners: dict[Address, str] = {}
    for name, entry in nodes.items():
        path = (*entry.path, "url")
        if not isinstance(url := entry.values.get("url"), str):
            cause = f'the node "{name}" needs a url, such as url = "http://HOST:7420"'
            raise file.error(entry.path if url is None else path, cause)
        url = url.strip()
        try:
            address = parse_url(url)
        except InputError as error:
            raise file.error(path, f'bad url for the node "{name}": {error}') from None
        if (owner := owners.setdefault(address, name)) != name:
            first = file.line_of((*nodes[owner].path, "url"))
            cause = f'duplicate url {url}: "{name}" has the address of "{owner}" (line {first})'
            raise file.error(path, cause)
        scheme, _, rest = url.partition("://")
        urls[name] = f"{scheme.lower()}://{rest.rstrip('/')}"
    return urls


def _keys(
    file: TomlFile, nodes: Mapping[str, _Entry], algorithm: str
) -> dict[str, tuple[bytes, ...]]:
    keys: dict[str, tuple[bytes, ...]] = {}
    owners: dict[bytes, str] = {}
    for name, entry in nodes.items():
        path = (*entry.path, "key")
        if (value := entry.values.get("key")) is None:
            if algorithm == "signed":
                cause = f'the node "{name}" needs a key under algorithm = "signed"'
                raise file.error(entry.path, f"{cause}; rankmesh keygen makes one")
            continue
        texts = value if isinstance(value, list) else [value]
        if len(texts) not in (1, 2) or not all(isinstance(text, str) for text in texts):
            cause = "key must be a public key in quotes, or a list of the old and the new one"
            raise file.error(path, cause)
        try:
            keys[name] = tuple(dict.fromkeys(map(parse_public, texts)))
        except InputError as error:
            raise file.error(path, f'bad key for the node "{name}": {error}') from None
        for key in keys[name]:
            if (owner := owners.setdefault(key, name)) != name:
                first = file.line_of((*nodes[owner].path, "key"))
                cause = f'"{name}" has the key of "{owner}" (line {first}); each needs its own'
                raise file.error(path, cause)
    return keys


def _links(file: TomlFile, nodes: Mapping[str, _Entry]) -> dict[str, set[str]]:
    neighbors: dict[str, set[str]] = {name: set() for name in nodes}
    for name, entry in nodes.items():
        path = (*entry.path, "neighbors")
        for index, other in enumerate(_names(file, path, entry.values.get("neighbors", []))):
            if other == name:
                raise file.error((*path, index), f'the node "{name}" lists itself as a neighbor')
            if other not in nodes:
                others = [known for known in nodes if known != name]
                hint = did_you_mean(other, others) or f"; there is no [nodes.{other}]"
                cause = f'unknown neighbor "{other}" of the node "{name}"{hint}'
                raise file.error((*path, index), cause)
            neighbors[name].add(other)
            neighbors[other].add(name)
    for name, linked in neighbors.items():
        if len(linked) > MAX_DEGREE:
            cause = f'the node "{name}" has {len(linked)} neighbors, and the limit is {MAX_DEGREE}'
            raise file.error(nodes[name].path, cause)
    return neighbors


def _check_connected(
    file: TomlFile, nodes: Mapping[str, _Entry], neighbors: Mapping[str, set[str]]
) -> None:
    parts: list[set[str]] = []
    reached: set[str] = set()
    for start in nodes:
        if start in reached:
            continue
        part, frontier = {start}, [start]
        while frontier:
            fresh = neighbors[frontier.pop()] - part
            part |= fresh
            frontier += fresh
        parts.append(part)
        reached |= part
    if len(parts) > 1:
        main = max(parts, key=len)
        cut_off = [name for name in nodes if name not in main]
        anchor = next(name for name in nodes if name in main)
        cause = (
            f'the graph is disconnected: no path leads from "{anchor}" to {_some(cut_off)}; '
            "add a link under neighbors"
        )
        raise file.error(nodes[cut_off[0]].path, cause)


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _some(names: Iterable[str], limit: int = 5) -> str:
    quoted = [f'"{name}"' for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest
