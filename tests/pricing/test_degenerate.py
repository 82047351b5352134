"""Cases with no equation left to solve."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fempricing as fp

MODEL = fp.BlackScholes(0.2, 0.05)


@pytest.mark.parametrize(
    ("model", "payoff", "at", "expected"),
    [
        (MODEL, fp.Put(100), [90, 100, 110], [10, 0, 0]),
        (MODEL, fp.DigitalCall(100), [99, 101], [0, 1]),
        (MODEL, lambda x: x[0] ** 2, 3, [9]),
        (fp.Heston(2, 0.04, 0.3, -0.5), fp.Call(100), (110, 0.04), [10]),
        (fp.MultiAsset([0.3, 0.2], 0.5), fp.Call(100, fp.BestOf()), (90, 120), [20]),
    ],
)
def test_at_maturity_the_price_is_the_payoff(model, payoff, at, expected):
    solution = fp.price(model, fp.Option(payoff, 0), at)
    assert_array_equal(solution.value, expected)
    assert solution.converged
    assert not solution.error.any()
    assert (solution.settings, solution.mesh, solution.history) == (None, None, ())


def test_with_no_volatility_the_spot_follows_the_forward(check_price):
    discounted_strike = 100 * math.exp(-0.05)
    option, expected = fp.Option(fp.Call(100), 1), [0, 110 - discounted_strike]
    solution = check_price(fp.BlackScholes(0, 0.05), option, [90, 110], 1e-8, expected)
    assert_allclose(solution.delta[:, 0], [0, 1], atol=1e-8)
    assert_allclose(solution.theta, [0, -0.05 * discounted_strike], atol=1e-7)
    assert solution(120) == pytest.approx(120 - discounted_strike)


@pytest.mark.parametrize(("dates", "hit"), [(None, math.log(1.05) / 0.1), ([0.25, 0.75], 0.75)])
def test_with_no_volatility_the_rebate_is_paid_at_the_hit(check_price, dates, hit):
    option = fp.Option(fp.Call(100), 1, barrier=fp.KnockOut(upper=105, rebate=3, dates=dates))
    check_price(fp.BlackScholes(0, 0.1), option, 100, 1e-8, 3 * math.exp(-0.1 * hit))


def test_volatility_that_starts_later_still_counts(check_price):
    model = fp.BlackScholes(lambda t: 0.5 * (0.51 < t < 0.61), 0.03)
    check_price(model, fp.Option(fp.Call(100), 1), 100, 1e-4)


def test_heston_with_no_variance_ever(check_price):
    option, expected = fp.Option(fp.Call(100), 1), 100 * -math.expm1(-0.03)
    check_price(fp.Heston(2, 0, 0.3, -0.5, 0.03), option, (100, 0), 1e-4, expected)


def test_a_worthless_asset_stays_worthless(check_price):
    solution = check_price(MODEL, fp.Option(fp.Put(100), 1), [0, 100], 1e-6)
    assert solution.value[0] == pytest.approx(100 * math.exp(-0.05))


def test_already_knocked_out_pays_the_rebate():
    option = fp.Option(fp.Call(100), 1, barrier=fp.KnockOut(90, 120, rebate=2))
    solution = fp.price(MODEL, option, [50, 90, 120, 1e4])
    assert_array_equal(solution.value, 2)
    assert not np.any([solution.error, solution.delta[:, 0], solution.theta])
    assert solution.converged
    assert solution.settings is None


@pytest.mark.parametrize("kind", [fp.KnockOut, fp.KnockIn])
def test_states_on_both_sides_of_the_barrier(check_price, kind):
    option = fp.Option(fp.Call(100), 1, barrier=kind(90, rebate=2))
    check_price(MODEL, option, [100, 80, 90, 95], 1e-6)
