import monte_carlo
import pytest


def test_both_sides_price_the_same_contracts(capsys):
    monte_carlo.main(["--paths", "10000", "--repeats", "1"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert len(rows) == 4
    for *_, theirs, ours in rows:  # each has a standard error of about 0.1
        assert float(ours) == pytest.approx(float(theirs), abs=0.5)
