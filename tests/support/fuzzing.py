"""Seeded damage to sample files. FUZZ_ROUNDS raises the number of tries for a long run."""

import os
import random

from node.errors import InputError

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "250"))

_PIECES = (
    *',;\t|"\n\r #>=:{}[].-0123456789\\',
    *('""', "\n\n", ",,", "# ", ": ", "sep=", "sep=\n", "[[", "]]", "'''", "```"),
    *("voter", "count", "first", "2nd", "rank", "item", "ballot", "name", "port", "n/a", "Total"),
    *("-1", "0", "1e99", "nan", "inf", "9" * 30, "9" * 5000, "²", "٣", "３", "1979-05-27", "true"),
    *("é", "e\u0301", "\u2028", "\x0c", "\x1b[2J", "\ufeff", "\u200b", "\u202e", "😀", "\\u0000"),
)


def damaged(sample, seed):
    """The sample's bytes after a few random edits."""
    rng = random.Random(seed)
    text = sample
    for _ in range(rng.choice((1, 1, 2, 3, 6))):
        start = rng.randint(0, len(text))
        end = start + rng.choice((0, 0, 1, 1, 3, 12, 200))
        lines = text.split("\n")
        match rng.randrange(6):
            case 0:
                text = text[:start] + text[end:]
            case 1:
                lines.insert(rng.randrange(len(lines)), rng.choice(lines))
                text = "\n".join(lines)
            case 2:
                del lines[rng.randrange(len(lines))]
                text = "\n".join(lines)
            case 3:
                text = text.replace(text[start:end] or ",", rng.choice(_PIECES), 20)
            case _:
                text = text[:start] + rng.choice(_PIECES) + text[end:]
    data = bytearray(text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"))
    if data and rng.random() < 0.05:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def survivors(read, sample, path):
    """What `read` makes of the damaged samples. A refusal is one safe line that names the file."""
    for seed in range(ROUNDS):
        data = damaged(sample, seed)
        path.write_bytes(data)
        try:
            yield read(path)
        except InputError as error:
            message = str(error)
            assert str(path) in message, (seed, data)
            assert not set(message) & set("\n\r\x1b\u202e"), (seed, data)
        except Exception as error:
            error.add_note(f"seed {seed}: {data[:2000]!r}")
            raise
