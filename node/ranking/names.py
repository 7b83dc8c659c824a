"""Comparing, suggesting and showing the names that users choose."""

import difflib
import unicodedata
from collections.abc import Iterable

_LONGEST_SHOWN = 80


def fold(name: str) -> str:
    """The name without letter case, Unicode form or spacing, for comparison only."""
    # Case folding can undo a normal form, hence the second pass.
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(folded.split())


def printable(text: str) -> str:
    """The text with control and other invisible characters escaped, safe for a terminal or log."""
    if text.isprintable():
        return text
    return "".join(char if _is_harmless(char) else ascii(char)[1:-1] for char in text)


def _is_harmless(char: str) -> bool:
    # Persian, Indic scripts and emoji need the two joiners in order to display properly.
    return char.isprintable() or char in "\u200c\u200d" or unicodedata.category(char) == "Zs"


def quoted(name: str) -> str:
    """The name as an error message shows it: printable, in quotes and of bounded length."""
    ellipsis = "…" if len(name) > _LONGEST_SHOWN else ""
    return f'"{printable(name[:_LONGEST_SHOWN])}{ellipsis}"'


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of an error message that suggests the closest choice, or "" if none is close."""
    # Matching takes quadratic time, and the word may come from the network.
    by_fold: dict[str, str] = {}
    for choice in choices:
        by_fold.setdefault(fold(choice[:_LONGEST_SHOWN]), choice)
    closest = difflib.get_close_matches(fold(word[:_LONGEST_SHOWN]), by_fold, n=1)
    return f"; did you mean {quoted(by_fold[closest[0]])}?" if closest else ""
