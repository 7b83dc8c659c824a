"""Formats that are not read, known by their lines so that the refusal can name them."""

import re

from bootstrap.files.ballots.source import Source
from node.quantity import unit_of
from node.ranking.names import fold

WHAT_IS_READ = (
    "rankmesh reads tables (CSV, .xlsx, Markdown, JSON) of ranks, choices or measurements, "
    'a ballot a line such as "a > b = c", PrefLib, BLT, ABIF and the Condorcet format'
)
_SUFFIXES = (".toml", ".yaml", ".yml", ".xml", ".html")
# Each is matched against the start of the file, without its blank lines and comments.
_FORMATS = {
    "a TREC run": r"(\S+\s+Q0\s+\S+\s+[0-9]+\s+[-+.0-9eE]+\s+\S+\n)+\Z",
    "a file of TREC judgements": r"(\S+ +0 +[^\W\d]\S* +-?[0-9]\n)+\Z",
    "a Debian tally sheet": r"(.*\n){0,100}?(V: +[-0-9A-Z]{2,}\s+\S.*\n){2}",
    "BLT with commas for its spaces": r"[0-9]+,[0-9]+,*\n([-0-9=,]+\n)+(\"?[^\W\d].*\n){3,}\Z",
    "Dominion's record, with a column of marks for each candidate and rank": (
        r'(.*\n){1,4}"?CvrNumber\b'
    ),
    "XML or HTML": r"<(\?xml|!(?i:doctype)|html|table)\b",
    "YAML": r"(\w+:.*\n)*\w+:\n- .*\n",
}


def refuse_unread(source: Source) -> None:
    if source.suffix in _SUFFIXES:
        raise source.error(None, f"a {source.suffix} file is no ballot file; {WHAT_IS_READ}")
    # Of a long file, the last of these lines may be cut short.
    lines = source.start[:-1] if len(source.start) > 1000 else source.start
    start = "".join(f"{line}\n" for line in lines)
    found = next((name for name, form in _FORMATS.items() if re.match(form, start)), None)
    if not found and _is_aligned(source):
        found = "a table with spaces between its cells, where commas or tabs should be"
    if found:
        raise source.error(None, f"this seems to be {found}, which is not read; {WHAT_IS_READ}")


def _is_aligned(source: Source) -> bool:
    """Under a line of words, each line is a name and numbers. Ballots for one item would recur."""
    lines = source.start[:100]
    if any(re.search("[>=,;|\t]|: ", line) or fold(line) in source.known for line in lines):
        return False
    if len(set(lines)) < len(lines):
        return False
    numbers = [sum(unit_of(word) is not None for word in line.split()) for line in lines]
    padded = all("  " in line for line in lines)
    return len(lines) > 1 and min(numbers[1:]) > (not padded) and (padded or not numbers[0])
