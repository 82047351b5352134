"""The damped FFT, against published values and Lewis's integral on another path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.reference import carr_madan_price, price
from fempricing.reference.methods import METHODS

HESTON = fp.Heston(4, 0.25, 1, -0.5, rate=0.01, dividend_yield=0.02)
CALL = fp.Option(fp.Call(100), 1)
PAYOFFS = [fp.Call, fp.Put, fp.DigitalCall, fp.DigitalPut]


@pytest.mark.parametrize(
    ("strike", "expected"),
    [(80, 26.774758743998856), (100, 16.070154917028834), (120, 9.024913483457835)],
)
def test_heston_lewis(strike, expected):
    """As quoted from Alan Lewis's reference prices (2019)."""
    found = carr_madan_price(HESTON, fp.Option(fp.Call(strike), 1), (100, 0.04))
    assert_allclose(found, expected, rtol=0, atol=2e-10)


def test_heston_far_from_the_feller_condition():
    """As quoted from Andersen (2008), case I, to eight decimals."""
    found = carr_madan_price(
        fp.Heston(0.5, 0.04, 1, -0.9), fp.Option(fp.Call(100), 10), (100, 0.04)
    )
    assert_allclose(found, 13.08467014, rtol=0, atol=5e-9)


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize(
    ("model", "factors"),
    [
        (fp.BlackScholes(lambda t: 0.2 + t / 10, -0.01, 0.02), [()]),
        (HESTON, [(0.04,), (0.3,)]),
        (fp.Heston(1, 0.04, 2, 0.9), [(0.04,)]),  # No moment is left for a positive damping.
        (fp.SchobelZhu(2, 0.2, 0.3, -0.6, 0.03), [(0.15,)]),
        (fp.SteinStein(2, 0.2, 0.3, 0, 0.03), [(-0.15,)]),
        (fp.HestonHullWhite(1, 0.04, 0.5, -0.5, 0.3, 0.03, 0.02, 0, 0), [(0.04, 0.01)]),
    ],
)
def test_each_model(model, factors, payoff):
    option = fp.Option(payoff(100), 3)
    at = [(spot, *rest) for spot in (0, 60, 100, 150) for rest in factors]
    found = carr_madan_price(model, option, at)
    assert_allclose(found, price(model, option, at), rtol=0, atol=2e-12 * option.payoff.scale)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_the_tolerance_is_met(tolerance):
    found = carr_madan_price(HESTON, CALL, (100, 0.04), tolerance)
    assert_allclose(found, 16.070154917028834, rtol=0, atol=100 * tolerance)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(PAYOFFS),
    st.floats(0.05, 1),
    st.floats(0, 1.5),
    st.floats(-0.95, 0.7),
    st.floats(1 / 52, 10),
    st.floats(-2, 4),
)
def test_the_error_holds_under_heston(payoff, vol, xi, rho, maturity, digits):
    strike, model = 10**digits, fp.Heston(1.5, vol**2, xi, rho, -0.01)
    option = fp.Option(payoff(strike), maturity)
    at = [(strike * np.exp(k * vol * maturity**0.5), vol**2) for k in (-2, 0, 1)]
    value, error = METHODS["Carr–Madan"](model, option, at)
    assert (np.abs(value - price(model, option, at)) <= error).all()


@pytest.mark.parametrize(
    ("model", "option", "at", "reason"),
    [
        (HESTON, fp.Option(fp.Put(100), 1, fp.American()), (100, 0.04), "European exercise"),
        (HESTON, fp.Option(fp.Put(100), 1, barrier=fp.KnockOut(90)), (100, 0.04), "no barrier"),
        (HESTON, fp.Option(lambda x: x[0] ** 2, 1), (100, 0.04), "a call, a put or a digital"),
        (fp.CEV(2, 0.5), CALL, 100, "no characteristic function is known for CEV"),
        (fp.SteinStein(2, 0.2, 0.3, -0.5), CALL, (100, 0.2), "unless rho = 0"),
        (fp.BlackScholes(0.2, dividends=[fp.Dividend(0.5, 1)]), CALL, 100, "no dated dividends"),
        (fp.BlackScholes(1e-7), CALL, 100, "decays too slowly"),
    ],
)
def test_refusals(model, option, at, reason):
    with pytest.raises(ValueError, match=reason):
        carr_madan_price(model, option, at)
