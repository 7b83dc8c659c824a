from dataclasses import dataclass

import pytest

from bootstrap.__main__ import main


@dataclass(frozen=True)
class Finished:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write a file in the test's own folder, which is made the current one."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def command(save, capsys):
    """Run `rankmesh` in this process, which saves loading its libraries for every case."""

    def run(*arguments, status=0):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        finished = Finished(code, *capsys.readouterr())
        assert finished.status == status, finished.stderr
        return finished

    return run
