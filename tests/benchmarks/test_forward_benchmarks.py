"""The measurements of forward equations. Nothing here depends on how fast they are."""

import forward
import projection
import pytest


@pytest.mark.parametrize(
    ("costs", "status"), [((1, 4.9, 1.9), 0), ((1, 5.1, 1), 1), ((1, 1, 3), 1)]
)
def test_the_status_says_whether_the_targets_are_met(monkeypatch, capsys, costs, status):
    monkeypatch.setattr(forward, "measure", lambda *_: forward.Costs(*costs))
    assert forward.main([]) == status
    assert ("missed" in capsys.readouterr().out) == bool(status)


@pytest.mark.parametrize("name", list(forward.MODELS)[1:3])
def test_all_three_costs_are_measured(name):
    assert min(forward.measure(name, 1e-3, 1)) > 0


def test_the_projection_is_set_beside_monte_carlo(capsys):
    arguments = ["--assets", "8", "--maturities", "1", "--kinds", "constant", "--paths", "65536"]
    assert projection.main(arguments) == 0
    at_the_money = capsys.readouterr().out.splitlines()[-1].split()[6]
    assert 0 < abs(float(at_the_money.rstrip("%"))) < 0.5
