"""The hosts file: one host a line, as an address with an optional id and public key."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from statistics import mode

from bootstrap.files.csvrows import Row, read_rows
from bootstrap.files.headings import voter_priority, words
from bootstrap.files.ids import safe_id, safe_ids
from node.address import DEFAULT_PORT, Address, parse_url
from node.errors import InputError
from node.identity import parse_public
from node.ranking.names import fold, printable, quoted
from node.textfile import error_at, read_text

# Where a header has two of these, the earlier is the address and the other the id.
_ADDRESS_HEADINGS = ("url", "address", "ip address", "ip", "hostname", "host name", "host")
_KEY_HEADINGS = ("key", "public key", "node key")
_KEY = re.compile(r"(?i) *\brankmesh-(?:public|private)-[0-9]+-\w{20,}")


@dataclass(frozen=True)
class Host:
    id: str
    url: str
    address: Address
    # The id as the file spells it, or "" where the address stands alone.
    name: str
    keys: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class HostList:
    source: str
    hosts: tuple[Host, ...]
    notes: tuple[str, ...]


def read_hosts(
    path: str | PathLike[str], *, port: int | None, tls: bool, earlier: Sequence[Address] = ()
) -> HostList:
    """`port` is for hosts that state none. Without it they keep the one they had `earlier`."""
    source = str(path)
    content = re.sub(r"(?m)(^|[ \t])#.*$", "", read_text(path))
    # A key can be told from anything else, so it may stand anywhere on its host's line.
    keys = dict(_keys(source, content))
    rows = read_rows(_KEY.sub("", content), source)
    header = next((row for row in rows if _address_column(row) is not None), None)
    titles = [row for row in rows if header and row.line < header.line]
    for row in titles:
        if any(map(_is_plainly_address, _words_of(row))):
            raise error_at(source, row.line, "this host stands above the header; move it below")
    body = [row for row in rows[len(titles) :] if not header or row.cells != header.cells]
    if not body:
        raise error_at(source, None, "lists no hosts; write one address a line")
    notes = [f"{source}, line {row.line}: skipped the title" for row in titles]
    entries = list(_headed(source, header, body, notes) if header else _plain(source, body))
    for line in sorted(keys.keys() - {line for line, _, _ in entries}):
        raise error_at(source, line, "a key belongs on the line of its host, after the address")
    port = port or _earlier_port([text for _, _, text in entries], earlier)

    urls, addresses = [], []
    address_lines: dict[Address, int] = {}
    name_lines: dict[str, int] = {}
    for line, name, text in entries:
        try:
            urls.append(_url(text, port, tls))
            addresses.append(parse_url(urls[-1]))
        except InputError as error:
            raise error_at(source, line, f"bad address {quoted(text)}: {error}") from None
        if (first := address_lines.setdefault(addresses[-1], line)) != line:
            raise error_at(source, line, f"duplicate address {text}: line {first} has it too")
        if name and (first := name_lines.setdefault(fold(name), line)) != line:
            raise error_at(source, line, f"the id {quoted(name)} is on line {first} too")

    names = [name for _, name, _ in entries]
    derived = _names_for(addresses)
    # tls/ca.pem is the authority's, so it cannot be a node's too.
    ids = safe_ids([a or b for a, b in zip(names, derived, strict=True)], ["ca"] if tls else [])
    own = [keys.get(line, ()) for line, _, _ in entries]
    hosts = tuple(Host(*fields) for fields in zip(ids, urls, addresses, names, own, strict=True))
    return HostList(source, hosts, tuple(map(printable, notes)))


def _keys(source: str, content: str) -> Iterator[tuple[int, tuple[bytes, ...]]]:
    for line, text in enumerate(content.split("\n"), 1):
        try:
            keys = tuple(dict.fromkeys(map(parse_public, _KEY.findall(text))))
        except InputError as error:
            raise error_at(source, line, f"bad key: {error}") from None
        if len(keys) > 2:
            raise error_at(source, line, "a host has one key, or two while it is being replaced")
        if keys:
            yield line, keys


def _earlier_port(texts: Sequence[str], earlier: Sequence[Address]) -> int:
    """An update must not move the hosts because --base-port was left off this time."""
    stated, portless = set(), set()
    for text in texts:
        # The caller reports a bad address, with its line.
        with suppress(InputError):
            address = parse_url(_url(text, DEFAULT_PORT, tls=False))
            if _states_port(text):
                stated.add(address)
            else:
                portless.add(address.host)
    others = [address for address in earlier if address not in stated]
    staying = [address for address in others if address.host in portless]
    return mode([address.port for address in staying or others] or [DEFAULT_PORT])


def _states_port(text: str) -> bool:
    return "://" in text or bool(re.search(r":[^]]*$", _bracketed(text).partition("/")[0]))


def _words_of(row: Row) -> list[str]:
    return row.filled if len(row.filled) > 1 else row.filled[0].split()


def _address_column(row: Row) -> int | None:
    """Where the addresses are, if this row is a header."""
    headings = [words(cell) for cell in (row.cells if len(row.filled) > 1 else _words_of(row))]
    if any(map(_is_plainly_address, _words_of(row))):
        return None
    found = [headings.index(known) for known in _ADDRESS_HEADINGS if known in headings]
    is_sentence = len(row.filled) == 1 and not all(
        heading in (*_ADDRESS_HEADINGS, *_KEY_HEADINGS, "port")
        or voter_priority(heading) is not None
        for heading in headings
    )
    return found[0] if found and not is_sentence else None


def _is_plainly_address(text: str) -> bool:
    return bool(re.search(r"\w\.\w|:[\w:/]", text)) and " " not in text


def _headed(
    source: str, header: Row, body: Sequence[Row], notes: list[str]
) -> Iterator[tuple[int, str, str]]:
    # A header with no separator is followed by rows that are split at their spaces.
    by_spaces = len(header.filled) == 1
    headings = list(header.cells)
    if by_spaces:
        # The keys are gone from the rows by now.
        headings = [word for word in _words_of(header) if words(word) not in _KEY_HEADINGS]
        header = Row(header.line, (" ".join(headings),))
    address = _address_column(header) or 0
    port = next((i for i, heading in enumerate(headings) if words(heading) == "port"), None)
    naming = [
        (priority, index)
        for index, heading in enumerate(headings)
        if index != address and (priority := voter_priority(heading)) is not None
    ]
    others = [index for index in range(len(headings)) if index not in (address, port)]
    name = min(naming)[1] if naming else others[0] if len(others) == 1 and not others[0] else None
    for index in others:
        if index != name and headings[index] and words(headings[index]) not in _KEY_HEADINGS:
            notes.append(f'{source}, line {header.line}: ignored the column "{headings[index]}"')
    for row in body:
        row = Row(row.line, tuple(_words_of(row))) if by_spaces else row
        if not (text := row.cell(address)):
            raise error_at(source, row.line, "this host has no address")
        if len(row.cells) > len(headings):
            raise error_at(source, row.line, "this row has more cells than the header")
        if port is not None and row.cell(port):
            # A column of numbers with gaps comes out of a data frame as 7420.0.
            text = f"{_bracketed(text)}:{row.cell(port).removesuffix('.0')}"
        yield row.line, "" if name is None else row.cell(name), text


def _plain(source: str, body: Sequence[Row]) -> Iterator[tuple[int, str, str]]:
    plain = [any(map(_is_plainly_address, _words_of(row))) for row in body]
    for index, row in enumerate(body):
        fields = _words_of(row)
        if len(fields) > 1 and fields[-1].isdigit():
            fields[-2:] = [f"{_bracketed(fields[-2])}:{fields[-1]}"]
        # /etc/hosts has the address first.
        if len(fields) == 2 and _starts_with_address(*fields):
            fields.reverse()
        odd_first = index == 0 and len(body) > 1 and not plain[0]
        if odd_first and (all(plain[1:]) or len(fields) > max(len(_words_of(r)) for r in body[1:])):
            cause = (
                f"{quoted(' '.join(fields))} may be a title or a host; "
                'start a title with "#", or give the host its port, as in pi:7420'
            )
            raise error_at(source, row.line, cause)
        if len(fields) > 2 or (len(fields) == 2 and all(map(_is_numeric_address, fields))):
            cause = 'expected one host a line, as "ADDRESS" or "ID ADDRESS"'
            raise error_at(source, row.line, cause)
        yield row.line, fields[0] if len(fields) == 2 else "", fields[-1]


def _is_numeric_address(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]+(\.[0-9]+){3}|\S*:\S+", text))


def _starts_with_address(first: str, second: str) -> bool:
    if _is_numeric_address(first) or _is_numeric_address(second):
        return _is_numeric_address(first)
    return _is_plainly_address(first) and not _is_plainly_address(second)


def _bracketed(host: str) -> str:
    return f"[{host}]" if host.count(":") > 1 and not re.search(r"[\[/]", host) else host


def _url(text: str, port: int, tls: bool) -> str:
    if "://" in text:
        if tls and not text.lower().startswith("https://"):
            raise InputError("with --tls it must start with https://")
        return text.rstrip("/")
    authority, slash, path = _bracketed(text).partition("/")
    if not _states_port(text):
        authority += f":{port}"
    return f"{'https' if tls else 'http'}://{authority}{slash}{path}".rstrip("/")


def _names_for(addresses: Sequence[Address]) -> list[str]:
    """`pi1` for pi1.lan, and as much more of an address as tells it from the others."""

    def candidates(address: Address) -> list[str]:
        if _is_numeric_address(address.host):
            short = full = safe_id(f"host-{address.host.replace('.', '-')}")
        else:
            short, full = address.host.partition(".")[0], address.host
        return [short, full, f"{full}-{address.port}{address.prefix}"]

    options = [candidates(address) for address in addresses]
    uses = Counter(name for names in options for name in set(names))
    return [next((name for name in names if uses[name] == 1), names[-1]) for names in options]
