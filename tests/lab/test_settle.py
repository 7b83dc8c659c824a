import json

import pytest

from lab.__main__ import main


@pytest.mark.parametrize("options", [[], ["--algorithm", "synchronous", "--loss", "0.2"]])
def test_settle_reaches_the_exact_copeland_tally(options, elections, expected, capsys):
    ballots = str(elections / "t-shirts.soc")
    assert main(["settle", "--ballots", ballots, "--graph", "grid", "--json", *options]) == 0
    printed = json.loads(capsys.readouterr().out)
    central = expected["t-shirts.soc"]["rules"]["copeland"]
    assert printed["result"]["exact"]
    assert printed["result"]["tiers"] == central["tiers"]
    assert printed["result"]["scores"] == central["scores"]
    assert printed["bytes"] > 100 * printed["exchanges"] > 0


def test_settle_refuses_total_loss(elections, capsys):
    assert main(["settle", "--ballots", str(elections / "t-shirts.soc"), "--loss", "1"]) == 2
    assert "--loss" in capsys.readouterr().err
