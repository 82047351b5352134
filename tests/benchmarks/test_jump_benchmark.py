"""The measurement of a step with jumps. Nothing here depends on how fast it is."""

import jumps
import pytest
from numpy.testing import assert_allclose


def costs(dofs, power):
    return jumps.Run(dofs, *[dofs**power] * 5)


def test_ratios_are_scaled_to_ten_times_the_unknowns():
    assert_allclose(jumps.tenfold(costs(900, 2), costs(3100, 2)), 100)


@pytest.mark.parametrize(("power", "status"), [(1.2, 0), (1.4, 1)])
def test_the_status_says_whether_the_target_is_met(monkeypatch, power, status):
    monkeypatch.setattr(jumps, "run", lambda _, space: costs(space.size, power))
    assert jumps.main(["--models", "merton", "--sizes", "100", "1000"]) == status


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cgmy", "bates"])
def test_the_memory_of_a_step_meets_the_target(capsys, name):
    jumps.main(["--models", name, "--sizes", "1000", "4000"])
    ratios = next(line for line in capsys.readouterr().out.splitlines() if "× 10 from" in line)
    assert 1 < float(ratios.split()[-1]) <= jumps.TARGET
