"""`rankmesh up` with node keys."""

import json

import pytest

from tests.support.launcher import spare_ports

pytestmark = pytest.mark.system


@pytest.mark.parametrize(
    ("option", "from_folder"),
    [("--algorithm=signed", False), ("--algorithm=signed", True), ("--keys=node", True)],
)
def test_the_nodes_get_their_keys(cli, tmp_path, option, from_folder):
    (ballots := tmp_path / "votes.txt").write_text("a > b\nb > a\nb > a\n")
    with spare_ports(3) as ports:
        options = [f"--ballots={ballots}", f"--base-port={ports.start}", option]
        if from_folder:
            assert cli("init", str(tmp_path / "cluster"), *options)[0] == 0
            options = [str(tmp_path / "cluster")]
        status, out, err = cli("up", *options, "--processes=1", "--until-settled", "--json")
    assert status == 0, err
    report = json.loads(out)
    assert (report["ranking"], report["voters"], report["settled"]) == (["b", "a"], 3, True)
