"""The benchmarks of adaptation measure what they say, and their claims of accuracy hold."""

import shutil

import adaptation_gain
import effectivity
import numpy as np
import pytest
import strategies
import versus_freefem
from harness.short_basket import BASKETS

from fempricing import reference


@pytest.mark.parametrize("assets", [2, 3])
def test_the_true_price_of_the_short_basket(assets):
    case = BASKETS[assets]
    states = np.array([[1, 1, 1], [0.02, 2.4, 0.9], [1.6, 0.1, 1.1], [0.3, 0.2, 0.1]])[:, :assets]
    expected = reference.price(case.model, case.option, states)
    assert case.price(states.T) == pytest.approx(expected, abs=1e-9)


def test_unknowns_are_interpolated_in_logarithms():
    assert adaptation_gain.unknowns_for([(10, 1.0), (100, 1e-2)], 0.1) == pytest.approx(10**1.5)


@pytest.mark.slow
def test_anisotropy_pays_on_a_short_basket():
    needed = adaptation_gain.main(["2", "3e-5"])
    assert needed["uniform"] > 10 * needed["anisotropic"]
    assert needed["isotropic"] > 3 * needed["anisotropic"]


def test_a_missing_freefem_is_reported(monkeypatch, capsys):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    assert versus_freefem.main([]) == []
    assert "FreeFem++ is not installed" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("FreeFem++"), reason="FreeFem++ is not installed")
def test_the_error_is_no_larger_than_that_of_adaptmesh():
    assert min(versus_freefem.main(["1e-4"])) >= 1


def test_effectivities_are_measured():
    found = effectivity.main(["put", "--degrees", "1"])
    assert len(found) == 3
    assert all(0.5 < ratio < 2 for ratios in found.values() for ratio in ratios)


@pytest.mark.slow
def test_every_strategy_is_timed():
    found = strategies.main(["best-of, 1e-7", "--repeats", "1", "--budget", "60"])
    assert all(found["best-of, 1e-7"].values())
