"""Values from the literature. They were copied at second hand, so each is "as quoted from"."""

import pytest
from numpy.testing import assert_allclose

from fempricing.contracts import Basket, Call, KnockOut, Option, Put
from fempricing.models import BlackScholes, Heston, MultiAsset
from fempricing.reference import black_scholes_greeks, price

BENCHOP_STANDARD = BlackScholes(0.15, 0.03), 1.0, [90, 100, 110]
BENCHOP_CHALLENGING = BlackScholes(0.01, 0.1), 0.25, [97, 98, 99]
LEWIS = Heston(4, 0.25, 1, -0.5, rate=0.01, dividend_yield=0.02)


@pytest.mark.parametrize(
    ("case", "value", "delta", "gamma", "up_and_out"),
    [
        (
            BENCHOP_STANDARD,
            [2.758443856146076, 7.485087593912603, 14.70201966972077],
            [0.334542751969886, 0.608341880846395, 0.818694517094515],
            [0.02697175510004, 0.02560926102038, 0.015975258690289],
            [1.822512255945242, 3.294086516281595, 3.221591131246868],
        ),
        (
            BENCHOP_CHALLENGING,
            [0.033913177006141, 0.512978189232598, 1.469203342553328],
            [0.138001659888508, 0.831964783803436, 0.998616182178259],
            [0.454451267361807, 0.512594211115861, 0.009158543351289],
            [0.033913177006134, 0.512978189232598, 1.469203342553328],
        ),
    ],
)
def test_black_scholes(case, value, delta, gamma, up_and_out):
    """As quoted from BENCHOP (von Sydow et al. 2015), Problem 1."""
    model, maturity, at = case
    call = Option(Call(100), maturity)
    greeks = black_scholes_greeks(model, call, at)
    barrier = Option(Call(100), maturity, barrier=KnockOut(upper=125))
    assert_allclose(price(model, call, at), value, rtol=0, atol=1e-12)
    assert_allclose(greeks.delta[:, 0], delta, rtol=0, atol=1e-12)
    assert_allclose(greeks.gamma[:, 0, 0], gamma, rtol=0, atol=1e-12)
    assert_allclose(price(model, barrier, at), up_and_out, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("vol", "lower", "upper", "expected"), [(0.15, 50, 150, 4.3515), (0.25, 80, 120, 2.6387)]
)
def test_double_knock_out(vol, lower, upper, expected):
    """As quoted from Haug (2nd ed.), p. 156ff, to four decimals."""
    call = Option(Call(100), 0.25, barrier=KnockOut(lower, upper))
    assert_allclose(price(BlackScholes(vol, 0.1), call, 100), expected, rtol=0, atol=5e-5)


@pytest.mark.parametrize(
    ("payoff", "maturity", "variance", "expected"),
    [
        (Call(80), 1, 0.04, 26.774758743998856),
        (Call(100), 1, 0.04, 16.070154917028834),
        (Call(120), 1, 0.04, 9.024913483457835),
        (Put(90), 0.01, 0.01, 4.518360358686e-08),
        (Put(95), 0.01, 0.01, 0.0004619548556539),
        (Put(100), 0.01, 0.01, 0.4777811716295),
    ],
)
def test_heston_lewis(payoff, maturity, variance, expected):
    """As quoted from Alan Lewis's reference prices (2019)."""
    value = price(LEWIS, Option(payoff, maturity), (100, variance))
    assert_allclose(value, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("strike", "expected"), [(60, 44.32997507), (100, 13.08467014), (140, 0.29577444)]
)
def test_heston_far_from_the_feller_condition(strike, expected):
    """As quoted from Andersen (2008), case I, to eight decimals."""
    value = price(Heston(0.5, 0.04, 1, -0.9), Option(Call(strike), 10), (100, 0.04))
    assert_allclose(value, expected, rtol=0, atol=5e-9)


def test_heston_benchop():
    """As quoted from BENCHOP (von Sydow et al. 2015), Problem 4."""
    at = [(spot, 0.0225) for spot in (90, 100, 110)]
    value = price(Heston(2, 0.0225, 0.25, -0.5, 0.03), Option(Call(100), 1), at)
    expected = [2.302535842814927, 7.379832496149447, 14.974005277144057]
    assert_allclose(value, expected, rtol=0, atol=1e-12)


def test_spread():
    """As quoted from BENCHOP (von Sydow et al. 2015), Problem 6."""
    at = [(100, 90), (100, 100), (100, 110)]
    value = price(MultiAsset([0.15, 0.15], 0.5, 0.03), Option(Call(0, Basket([1, -1])), 1), at)
    expected = [12.021727425647768, 5.978528810578943, 2.500244806693065]
    assert_allclose(value, expected, rtol=0, atol=1e-12)
