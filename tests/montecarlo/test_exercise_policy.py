"""Longstaff and Schwartz's method against published prices."""

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.06)


def test_the_first_put_of_longstaff_and_schwartz():
    # Their table 1 (2001), with fifty dates a year, has 4.478 by finite differences.
    put = fp.Option(fp.Put(40), 1.0, fp.Bermudan(np.arange(1, 51) / 50))
    result = fp.monte_carlo(MODEL, put, 36, seed=1)
    assert abs(result.value - 4.478) < result.error < 0.015
    assert "delta hedge" in result.controls


@pytest.mark.parametrize(("assets", "low", "high"), [(2, 13.892, 13.934), (5, 26.109, 26.292)])
def test_the_best_of_calls_of_andersen_and_broadie(assets, low, high):
    # The 95% intervals of their table 2 (2004).
    model = fp.MultiAsset([0.2] * assets, 0.0, 0.05, [0.1] * assets)
    call = fp.Option(fp.Call(100, fp.BestOf()), 3.0, fp.Bermudan(np.arange(1, 10) / 3))
    result = fp.monte_carlo(model, call, [100] * assets, seed=1)
    assert low - 3 * result.stderr < result.value < high + 3 * result.stderr
    assert result.stderr < 0.002 * result.value


def test_a_policy_fitted_on_few_paths_has_no_foresight():
    """Priced on its own paths, such a policy would beat the true price."""
    put = fp.Option(fp.Put(40), 1.0, fp.Bermudan(np.arange(1, 11) / 10))
    values = [fp.monte_carlo(MODEL, put, 38, 8192, k, fit_paths=400).value[0] for k in range(20)]
    assert np.mean(values) + 3 * np.std(values) / 20**0.5 < reference.price(MODEL, put, 38)[0]


def test_the_bias_counts_the_rights_between_the_steps():
    put = fp.Option(fp.Put(40), 1.0, fp.American())
    result = fp.monte_carlo(MODEL, put, [38, 30], seed=1, steps=8)
    bias = result.value - reference.price(MODEL, put, [38, 30])
    assert result.bias[0] == pytest.approx(bias[0], rel=0.3)
    assert result.value[1] == 10  # exercised today


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_fat_tail_does_not_make_the_policy_exercise_a_call_that_pays_no_dividend(seed):
    wild, call = fp.BlackScholes(1.6, 0.03), fp.Call(100)
    result = fp.monte_carlo(wild, fp.Option(call, 4.8, fp.American()), 80, 30_000, seed=seed)
    assert abs(result.value - reference.price(wild, fp.Option(call, 4.8), 80)) < result.error < 1.5
