"""Small ballot files, written and compared on one line, with " / " for a line end."""

import re

import pytest

from bootstrap.files.ballots import Reading, parse_ballots
from node.errors import InputError
from node.ranking.ballot import format_ballot


def read(source, rows, items=None, **options):
    return parse_ballots(rows.replace(" / ", "\n") + "\n", source, items, Reading(**options))


def spelled(profile):
    return " / ".join(format_ballot(ballot, profile.items) for ballot in profile.ballots)


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))
