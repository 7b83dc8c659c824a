import pytest

from bootstrap.__main__ import main


@pytest.fixture
def cli(capsys):
    """Run `rankmesh` in this process, and return its status, stdout and stderr."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run
