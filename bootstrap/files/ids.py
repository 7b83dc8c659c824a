"""Node ids that are safe as file names and as container host names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

# Under a DNS label's 63, with room for the suffix that tells two alike names apart.
_LONGEST = 56
# Letters that have no decomposition into a base letter and an accent.
_SPELT_OUT = str.maketrans(
    {"ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}
)


def numbered_ids(count: int) -> list[str]:
    """Padded, so that they sort in order."""
    return [f"node-{number:0{len(str(count))}}" for number in range(1, count + 1)]


def safe_id(name: str) -> str:
    """The nearest id to a name, or "" if it has no Latin letter or digit."""
    letters = unicodedata.normalize("NFKD", name.translate(_SPELT_OUT))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    joined = re.sub(r"[^A-Za-z0-9_.]+", "-", plain)
    return re.sub(r"[-_.]{2,}", "-", joined).strip("-_.")[:_LONGEST].rstrip("-_.")


def safe_ids(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """One id per name, distinct even on a file system that ignores letter case."""
    ids = [
        safe_id(name) or numbered
        for name, numbered in zip(names, numbered_ids(len(names)), strict=True)
    ]
    taken = set(reserved)
    # A name that is safe as it stands keeps its id, whatever other names reduce to.
    for index in sorted(range(len(names)), key=lambda index: ids[index] != names[index]):
        stem, copies = ids[index], 1
        while ids[index].lower() in taken:
            copies += 1
            ids[index] = f"{stem}-{copies}"
        taken.add(ids[index].lower())
    return ids
