"""Everything that a node reads from files, checked as a whole before any of it takes effect."""

import ipaddress
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from node.deciding.decider import deciding_rule
from node.errors import InputError
from node.gossip.counting.keyring import Keyring
from node.identity import NodeKey, public_text
from node.ranking.catalog import MEDIAN_RULE
from node.service.keys import open_to_others, read_node_key, read_secrets
from node.service.tls import Tls, load_tls
from node.settings import Settings, flag, split_address, split_command
from node.topology import Topology

# Moving one item up a ballot never lowers its score under these, nor raises another's.
RULES_THAT_REST = (
    "borda",
    "borda-normalized",
    "copeland",
    "maximin",
    "plurality",
    "bucklin",
    "footrule",
)
_SHELL_OPERATORS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>&1"}


@dataclass(frozen=True)
class Binding:
    host: str
    """Empty for every interface."""
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host or '*'}:{self.port}"

    @property
    def loopback(self) -> bool:
        if is_ip_address(self.host):
            return ipaddress.ip_address(self.host).is_loopback
        return is_localhost(self.host)


@dataclass(frozen=True, repr=False)
class Configuration:
    topology: Topology
    address: Binding
    keys: tuple[bytes, ...]
    tokens: tuple[bytes, ...]
    tls: Tls | None
    warnings: tuple[str, ...]
    node_key: NodeKey | None = None
    """None also until the topology lists it."""

    def keyring(self) -> Keyring | None:
        if self.node_key is None or self.topology.plan.algorithm != "signed":
            return None
        now = max(int(1000 * time.time()), 0)
        return Keyring(self.node_key, self.topology.keys, floor=now)


def load_configuration(
    settings: Settings, topology: Topology, bound: Binding | None = None
) -> Configuration:
    """`bound` is where the node already listens, which a reload cannot change."""
    topology.check_id(settings.id)
    warnings = []
    wanted = _address(settings, topology.urls[settings.id])
    address = bound or wanted
    if wanted != address:
        warnings.append(f"still listening on {address}; restart the node to move to {wanted}")

    keys = read_secrets(settings.secret_file) if settings.secret_file else ()
    tokens = read_secrets(settings.token_file) if settings.token_file else ()
    if set(keys) & set(tokens):
        warnings.append("the token is also a cluster key, so whoever may vote can pose as a node")
    node_key = _node_key(settings, topology)
    warnings += _check_keys(settings, topology, node_key is not None)
    if topology.plan.algorithm == "signed":
        keys = ()
    if not address.loopback:
        warnings += _check_exposure(settings, address, bool(keys or node_key))
    for path in (settings.key_file, settings.secret_file, settings.token_file, settings.tls_key):
        if path and open_to_others(path):
            warnings.append(f"{path} is open to every user of this host; run chmod 600 on it")

    tls = None
    if settings.tls_cert and settings.tls_key and settings.tls_ca:
        tls, warning = load_tls(settings.id, settings.tls_cert, settings.tls_key, settings.tls_ca)
        warnings += [warning] if warning else []
    _check_schemes(settings, topology, tls is not None)
    warnings += _check_rule(settings, topology) + _check_commands(settings)
    warnings += _check_deciding(settings, topology)
    return Configuration(topology, address, keys, tokens, tls, tuple(warnings), node_key)


def is_ip_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def is_localhost(host: str) -> bool:
    return host.lower().rstrip(".").rpartition(".")[2] == "localhost"


def _address(settings: Settings, url: str) -> Binding:
    if settings.listen:
        return Binding(*split_address(settings.listen))
    parts = urlsplit(url)
    host = parts.hostname or ""
    port = parts.port or (443 if parts.scheme == "https" else 80)
    # A host often resolves its own name to 127.0.1.1, where no neighbour could reach it.
    return Binding(host if is_ip_address(host) or is_localhost(host) else "", port)


def _node_key(settings: Settings, topology: Topology) -> NodeKey | None:
    key = read_node_key(settings.key_file) if settings.key_file else None
    if settings.id not in topology.keys:
        return None
    if key and key.public not in topology.keys[settings.id]:
        raise InputError(
            f"{settings.key_file}: this is not the key that {settings.topology} lists for "
            f'"{settings.id}"; its public half is {public_text(key.public)}'
        )
    return key


def _check_keys(settings: Settings, topology: Topology, has_key: bool) -> list[str]:
    """Once any end of a link has a key, either both have, or the cluster key stands in."""
    ends = (settings.id, *topology.plan.neighbors[settings.id])
    keyless = [node for node in ends if node not in topology.keys]
    signed = topology.plan.algorithm == "signed"
    if settings.id in topology.keys and not has_key:
        cause = f'{settings.topology} lists a key for "{settings.id}", so give --key-file'
        if signed or not settings.secret_file:
            raise InputError(cause)
        return [f"{cause}; until then this node needs its neighbours to keep the cluster key"]
    if not settings.secret_file and keyless and (settings.key_file or len(keyless) < len(ends)):
        raise InputError(
            f'{settings.topology}: the node "{keyless[0]}" has no key; list one, '
            "or give --secret-file until every node has one"
        )
    if settings.key_file and not has_key:
        return [f'--key-file is not used until {settings.topology} lists a key for "{settings.id}"']
    if settings.secret_file and signed:
        return ['--secret-file is not used under algorithm = "signed"']
    if settings.secret_file and has_key:
        return [
            "whoever has the cluster key can still pose as any neighbour; "
            "take --secret-file away once every node runs with its own key"
        ]
    return []


def _check_exposure(settings: Settings, address: Binding, keyed: bool) -> list[str]:
    if not keyed and not settings.insecure:
        raise InputError(
            f"refusing to listen on {address} without cluster keys, since anyone who can reach it "
            "could change the result: give --secret-file or --key-file, or --listen on 127.0.0.1, "
            "or --insecure"
        )
    warnings = []
    if not keyed:
        warnings.append(f"no cluster keys: anyone who can reach {address} can change the result")
    if not settings.token_file and settings.insecure:
        warnings.append(f"no token: anyone who can reach {address} can change this node's ballot")
    return warnings


def _check_rule(settings: Settings, topology: Topology) -> list[str]:
    rule = deciding_rule(topology.plan)
    for name in ("margin", "on_change", "result_file"):
        if getattr(settings, name) and rule == MEDIAN_RULE:
            raise InputError(
                f"{settings.topology}: {flag(name)} needs a proven winner, which {rule} never "
                'gives; add a rule such as "borda"'
            )
    if settings.margin and rule not in RULES_THAT_REST:
        cure = "make borda the rule in [decision]" if topology.plan.policy else "put borda first"
        return [f"under {rule}, --margin is not sure to bring the winner to rest; {cure}"]
    return []


def _check_deciding(settings: Settings, topology: Topology) -> list[str]:
    warnings = []
    if settings.probe and not topology.plan.policy:
        warnings.append(
            f"{settings.topology} has no [decision] table, so one ballot can move the fleet, a tie "
            "or a power cut can unseat the winner, and a host that cannot use it goes unnoticed; "
            "add the table once no node runs 0.2.0 or earlier"
        )
    if settings.search_after and not 0 < settings.dead_after < settings.search_after:
        warnings.append(
            "a search can leave an item before the nodes there have been counted; "
            "set --dead-after above 0, and --search-after above that"
        )
    return warnings


def _check_commands(settings: Settings) -> list[str]:
    return [
        f'no shell runs {flag(name)}, so "{word}" is a plain argument; use a script or sh -c'
        for name, command in (("probe", settings.probe), ("on_change", settings.on_change))
        if command
        for word in sorted(_SHELL_OPERATORS.intersection(split_command(command)))
    ]


def _check_schemes(settings: Settings, topology: Topology, tls: bool) -> None:
    for node in (settings.id, *topology.plan.neighbors[settings.id]):
        if tls and urlsplit(topology.urls[node]).scheme != "https":
            raise InputError(
                f'{settings.topology}: the url of "{node}" must start with https://, '
                "because this node has --tls-cert"
            )
    # With --listen, a proxy in front of the node may be the one that speaks TLS.
    if not tls and not settings.listen and urlsplit(topology.urls[settings.id]).scheme == "https":
        raise InputError(
            f'{settings.topology}: the url of "{settings.id}" starts with https://, '
            "so give --tls-cert, --tls-key and --tls-ca"
        )
