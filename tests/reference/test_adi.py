"""Alternating directions for two assets, against quadratures and one-asset reductions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.reference import adi_price, price

MODEL = fp.MultiAsset([0.2, 0.3], 0.5, 0.05, [0.04, 0.01])
STATES = np.array([(100, 100), (110, 95)])
EXCHANGE = fp.Call(0, fp.Basket([1, -1]))


@pytest.mark.parametrize(
    "payoff", [fp.Put(100, fp.WorstOf()), EXCHANGE, fp.DigitalCall(100, fp.Basket([0.5, 0.5]))]
)
def test_second_order(payoff):
    option = fp.Option(payoff, 1)
    exact = price(MODEL, option, STATES)
    errors = [
        np.abs(adi_price(MODEL, option, STATES, n, n // 2) - exact).max() for n in (40, 80, 160)
    ]
    assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.3)
    assert errors[-1] < 1e-3 * exact.max()


def test_second_order_in_time_with_a_mixed_derivative():
    option = fp.Option(EXCHANGE, 1)
    values = [adi_price(MODEL, option, STATES[0], 50, steps)[0] for steps in (16, 32, 64, 128)]
    assert_allclose(-np.diff(np.log2(np.abs(np.diff(values)))), 2, atol=0.15)


@pytest.mark.parametrize("exercise", [fp.American(), fp.Bermudan([0.3, 0.6])])
def test_an_exchange_option_is_a_call_in_units_of_the_second_asset(exercise):
    ratio = fp.BlackScholes(np.sqrt(0.2**2 + 0.3**2 - 0.2 * 0.3), rate=0.01, dividend_yield=0.04)
    first, second = STATES.T
    expected = second * price(ratio, fp.Option(fp.Call(1), 1, exercise), first / second)
    found = adi_price(MODEL, fp.Option(EXCHANGE, 1, exercise), STATES, 120, 60)
    assert_allclose(found, expected, rtol=1e-3)


def test_a_local_volatility():
    model = fp.MultiAsset([lambda s, t: 2 / np.sqrt(s), 0.3], 0.5, 0.05)
    found = adi_price(model, fp.Option(fp.Put(100, fp.Basket([1, 0])), 1), STATES, 160, 50)
    expected = price(fp.CEV(2, 0.5, 0.05), fp.Option(fp.Put(100), 1), STATES[:, 0])
    assert_allclose(found, expected, rtol=1e-3)


def test_benchop_spread():
    """As quoted from BENCHOP (von Sydow et al. 2015), Problem 6."""
    at = [(100, 90), (100, 100), (100, 110)]
    found = adi_price(fp.MultiAsset([0.15, 0.15], 0.5, 0.03), fp.Option(EXCHANGE, 1), at, 256)
    assert_allclose(found, [12.021727425647768, 5.978528810578943, 2.500244806693065], rtol=5e-4)


@pytest.mark.parametrize(
    "payoff",
    [fp.Call(100, fp.WorstOf()), fp.Put(100, fp.BestOf()), fp.DigitalPut(100, fp.BestOf())],
)
def test_american_exercise_on_a_ridge_or_a_jump_is_refused(payoff):
    """The call would settle 0.7% too high."""
    with pytest.raises(ValueError, match="a jump or a ridge"):
        adi_price(MODEL, fp.Option(payoff, 1, fp.American()), STATES)


@pytest.mark.parametrize("payoff", [fp.Put(100, fp.WorstOf()), fp.Call(100, fp.BestOf())])
def test_american_exercise_beside_a_valley_is_taken(payoff):
    american, european = (
        adi_price(MODEL, fp.Option(payoff, 1, exercise), STATES, 40, 20)
        for exercise in (fp.American(), fp.European())
    )
    assert (american > european).all()


@pytest.mark.parametrize(
    ("model", "option", "reason"),
    [
        (fp.Heston(1, 0.04, 0.3, 0), fp.Option(fp.Call(100), 1), "MultiAsset of two assets"),
        (MODEL, fp.Option(fp.Call(100), 1), "needs on="),
        (MODEL, fp.Option(EXCHANGE, 1, barrier=fp.KnockOut(upper=30)), "on dates only"),
        (MODEL, fp.Option(EXCHANGE, 1, fp.American(), fp.KnockOut(-9, dates=[1])), "knock-out"),
        (fp.MultiAsset([0.2, 0.2], 1), fp.Option(EXCHANGE, 1), "correlation within"),
        (fp.MultiAsset([0.2, 0], 0), fp.Option(EXCHANGE, 1), "S2 has no noise"),
    ],
)
def test_refusals(model, option, reason):
    with pytest.raises(ValueError, match=reason):
        adi_price(model, option, STATES)
