"""What a release makes of some files. Run in its folder, this reads and writes JSON."""

import json
import sys
from pathlib import Path


def reading_of(name, text, items, options):
    """None for a refusal."""
    from node.errors import InputError

    try:
        if Path("bootstrap/ballots").is_dir():
            from bootstrap.ballots import parse_ballots

            if options:
                return None
            profile = parse_ballots(text, name, items)
        else:
            from bootstrap.files.ballots import Reading, parse_ballots

            profile = parse_ballots(text, name, items, Reading(**options))
    except InputError:
        return None
    names = profile.items
    return {
        "items": list(names),
        "ballots": [[sorted(names[i] for i in tier) for tier in each] for each in profile.ballots],
        "voters": list(profile.voters or ()),
        "notes": profile.notes,
    }


if __name__ == "__main__":
    sys.path.insert(0, "")
    json.dump([reading_of(*file) for file in json.load(sys.stdin)], sys.stdout)
