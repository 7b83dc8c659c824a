import json
import subprocess
import sys

import pytest

from bootstrap.__main__ import make_parser
from tests.support.releases import FIRST_RELEASE, SECOND_RELEASE, unpack_release

LIST_FLAGS = """
import json
from bootstrap.__main__ import make_parser
commands = make_parser()._subparsers._group_actions[0].choices
print(json.dumps({name: list(each._option_string_actions) for name, each in commands.items()}))
"""


@pytest.mark.parametrize("release", [FIRST_RELEASE, SECOND_RELEASE])
def test_every_released_flag_and_abbreviation_means_the_same(tmp_path, release):
    folder = unpack_release(release, tmp_path, "bootstrap", "node")
    listed = subprocess.check_output([sys.executable, "-c", LIST_FLAGS], cwd=folder)
    commands = make_parser()._subparsers._group_actions[0].choices
    assert json.loads(listed).keys() < commands.keys()
    for name, flags in json.loads(listed).items():
        parser = commands[name]
        assert set(flags) <= set(parser._option_string_actions)
        for start in {flag[:end] for flag in flags for end in range(3, len(flag))} - set(flags):
            if len(meant := [flag for flag in flags if flag.startswith(start)]) == 1:
                assert [match[1] for match in parser._get_option_tuples(start)] == meant, name


def test_an_abbreviation_that_was_never_clear_is_refused(command):
    assert "ambiguous" in command("init", "c", "--pro", "true", status=2).stderr
