import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fempricing.contracts import Call, Cash, DigitalCall, DigitalPut, KnockOut, Option, Put
from fempricing.models import BlackScholes
from fempricing.reference import black_scholes_greeks, price

KINDS = [Call, Put, DigitalCall, DigitalPut]
SPOTS = [0, 80, 101, 130]
DAY = 1 / 365


@pytest.mark.parametrize(
    ("vol", "maturity", "variance"),
    [
        (lambda t: 0.2 if t < 0.3 else 0.4, 1, 0.04 * 0.3 + 0.16 * 0.7),
        (lambda t: [0.1, 0.2, 0.3][int(t)], 3, 0.14),
        (lambda t: np.where((t > 17.3) & (t < 17.3 + DAY), 3, 0.1), 30, 0.3 + 8.99 * DAY),
        (lambda t: np.interp(t, [0, 0.7, 2], [0.3, 0, 0.6]), 2, (0.09 * 0.7 + 0.36 * 1.3) / 3),
        (lambda t: 0.3 * math.exp(-t), 2, 0.045 * -math.expm1(-4)),
        (lambda t: t**0.25, 1, 2 / 3),
        (lambda t: 0.2, 1, 0.04),
    ],
)
def test_a_vol_curve_acts_through_its_total_variance(vol, maturity, variance):
    call = Option(Call(100), maturity)
    expected = price(BlackScholes(math.sqrt(variance / maturity)), call, SPOTS)
    assert_allclose(price(BlackScholes(vol), call, SPOTS), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("payoff", [Put(100), Cash(7)])
def test_rate_and_yield_curves_act_through_their_means(payoff):
    model = BlackScholes(0.2, lambda t: -0.02 if t < 0.6 else 0.08, lambda t: 0.03 * t)
    expected = price(BlackScholes(0.2, 0.05, 0.03), Option(payoff, 2), SPOTS)
    assert_allclose(price(model, Option(payoff, 2), SPOTS), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("vol", "message"), [(lambda t: 0.2 - t, "vol is -0.8"), (lambda t: math.nan, "vol is nan")]
)
def test_a_bad_vol_curve_is_refused(vol, message):
    with pytest.raises(ValueError, match=message):
        price(BlackScholes(vol), Option(Call(100), 1), 100)


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_variance_the_forward_is_paid(kind):
    payoff, spots = kind(100), np.array([[0, 90, 98, 100, 110]])
    assert_allclose(price(BlackScholes(0.2, 0.05), Option(payoff, 0), spots[0]), payoff(spots))
    expected = math.exp(-0.05) * payoff(spots * math.exp(0.05))
    assert_allclose(price(BlackScholes(0, 0.05), Option(payoff, 1), spots[0]), expected)


def test_a_strike_that_is_not_positive_is_always_passed():
    model = BlackScholes(0.3)
    assert_allclose(price(model, Option(Call(-5), 1), [0, 100]), [5, 105])
    assert_allclose(price(model, Option(DigitalCall(0), 1), [0, 100]), [0, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_greeks_with_curves_match_differences(kind):
    def value(spot, today=0.0):
        model = BlackScholes(lambda t: 0.2 + 0.1 * (t + today), lambda t: 0.05 * (1 + t + today))
        return model, Option(kind(100), 1 - today), spot

    greeks = black_scholes_greeks(*value(95))
    down, middle, up = price(*value([94.99, 95, 95.01]))
    theta = (price(*value(95, 1e-4)) - price(*value(95, -1e-4))) / 2e-4
    assert_allclose(greeks.delta, [[(up - down) / 0.02]], rtol=1e-6)
    assert_allclose(greeks.gamma, [[[(up - 2 * middle + down) / 1e-4]]], rtol=1e-5)
    assert_allclose(greeks.theta, theta, rtol=1e-6)


def test_greeks_with_no_variance():
    greeks = black_scholes_greeks(BlackScholes(0.2, 0.05), Option(Put(100), 0), SPOTS)
    assert greeks.delta.tolist() == [[-1], [-1], [0], [0]]
    assert greeks.gamma.tolist() == [[[0]]] * 4
    assert_allclose(greeks.theta, [5, 5, 0, 0])
    with pytest.raises(ValueError, match="no derivative at S = 100"):
        black_scholes_greeks(BlackScholes(0.2), Option(Put(100), 0), 100)


def test_greeks_of_a_barrier_option_are_refused():
    with pytest.raises(ValueError, match="no formula for the Greeks"):
        black_scholes_greeks(BlackScholes(0.2), Option(Put(100), 1, barrier=KnockOut(90)), 100)
