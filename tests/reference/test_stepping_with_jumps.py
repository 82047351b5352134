"""Fourier stepping with jumps: the error that it reports holds, and is small."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import fempricing as fp
from fempricing.reference import fourier_stepping_price, price
from fempricing.reference.methods import METHODS

MERTON, KOU = fp.Merton(0.8, -0.15, 0.2), fp.Kou(1.5, 0.4, 10, 5)
GAMMA, CGMY = fp.VarianceGamma(0.12, 0.2, -0.14), fp.CGMY(1, 5, 5, 0.5)
PAIR = fp.MultiAsset([0.2, 0.3], 0.4, 0.05, [0.01, 0.02])
SPOTS, PUT = np.array([90.0, 100, 110]), fp.Option(fp.Put(100), 1)


def check(model, option, at, exact, largest):
    value, error = METHODS["Fourier stepping"](model, option, at)
    assert (np.abs(value - exact) <= error).all(), (value - exact, error)
    assert error.max() < largest


def test_a_bermudan_under_cgmy():
    """As quoted from Fang and Oosterlee (2009), Test 2."""
    model = fp.BlackScholes(0, 0.1, jumps=fp.CGMY(1, 5, 5, 1.5))
    option = fp.Option(fp.Put(80), 1, fp.Bermudan(np.arange(1, 11) / 10))
    check(model, option, 100, 28.829781986, 1e-5)


def test_bermudans_tend_to_the_american_under_merton():
    """As quoted from d'Halluin, Forsyth and others by Golbabai, Ahmadian and Milev (2012)."""
    model = fp.BlackScholes(0.15, 0.05, jumps=fp.Merton(0.1, -0.9, 0.45))
    coarse, fine = (
        fourier_stepping_price(
            model,
            fp.Option(fp.Put(100), 0.25, fp.Bermudan(np.linspace(0, 0.25, n + 1))),
            [100, 110],
        )
        for n in (64, 128)
    )
    assert_allclose(2 * fine - coarse, [3.241251, 1.419803], rtol=0, atol=5e-5)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([(0.05, MERTON), (0.3, KOU), (0.1, GAMMA), (0, CGMY)]),
    st.sampled_from([fp.Call, fp.Put, fp.DigitalCall, fp.DigitalPut]),
    st.floats(0.1, 10),
    st.floats(-2, 4),
)
def test_any_european(noise, payoff, maturity, digits):
    model = fp.BlackScholes(noise[0], 0.04, 0.01, jumps=noise[1])
    option, at = fp.Option(payoff(10**digits), maturity), 10**digits * SPOTS / 100
    check(model, option, at, price(model, option, at), 1e-5 * option.payoff.scale)


def test_a_power_of_the_price_grows_at_the_exponent():
    growth = (
        0.05 + 0.04 + 1.5 * (0.4 * 10 / 8 + 0.6 * 5 / 7 - 1 - 2 * (0.4 * 10 / 9 + 0.6 * 5 / 6 - 1))
    )
    model, square = fp.BlackScholes(0.2, 0.05, jumps=KOU), fp.Option(lambda x: x[0] ** 2, 1)
    check(model, square, SPOTS, SPOTS**2 * math.exp(growth), 1e-2)


def test_a_barrier_watched_only_at_maturity():
    model = fp.BlackScholes(0.2, 0.05, jumps=KOU)
    put, low, digital = (
        price(model, fp.Option(payoff, 1), SPOTS)
        for payoff in (fp.Put(100), fp.Put(80), fp.DigitalPut(80))
    )
    option = replace(PUT, barrier=fp.KnockOut(80, dates=[1]))
    check(model, option, SPOTS, put - low - 20 * digital, 1e-4)


def test_pure_jumps_just_outside_the_exercise_region():
    """Every grid stops today, and agrees on the payoff, so the error comes from the neighbours."""
    model, option = fp.BlackScholes(0, 0.1, jumps=CGMY), replace(PUT, exercise=fp.Bermudan([0, 1]))
    spots = np.linspace(55, 90, 2)
    for _ in range(30):
        middle = spots.mean()
        spots[int(price(model, PUT, middle)[0] > 100 - middle)] = middle
    at = spots[1] + np.array([-1e-6, 0, 1e-6])
    check(model, option, at, np.maximum(price(model, PUT, at), 100 - at), 1e-4)
    assert METHODS["Fourier stepping"](model, option, at[0] - 1e-4)[1] > 5e-7


@pytest.mark.parametrize("payoff", [fp.Put(100, fp.Basket([0.5, 0.5])), fp.Call(100, fp.BestOf())])
def test_two_assets_against_the_series(payoff):
    model, option, at = replace(PAIR, jumps=MERTON), fp.Option(payoff, 1), [(95, 110)]
    check(model, option, at, price(model, option, at), 2e-2)


def test_common_jumps_cancel_in_a_bermudan_exchange_option():
    option = fp.Option(fp.Call(0, fp.Basket([1, -1])), 1, fp.Bermudan([0.5, 1]))
    twin = fp.BlackScholes(math.sqrt(0.04 + 0.09 - 0.048), 0.02, 0.01)
    exact = price(twin, replace(option, payoff=fp.Call(100)), 105)
    check(replace(PAIR, jumps=KOU), option, (105, 100), exact, 5e-2)


def test_a_density_with_a_factor_that_underflows():
    jumps = fp.LevyDensity(lambda z: 2.4 * np.exp(-5 * z) * special.k1(15 * abs(z)) / abs(z))
    model = fp.BlackScholes(0, 0.03, jumps=jumps)
    found = fourier_stepping_price(model, PUT, SPOTS, 4096)
    assert_allclose(found, price(model, PUT, SPOTS), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "option", "at", "reason"),
    [
        (fp.BlackScholes(0, jumps=KOU), PUT, 100, "do not smooth over a cell"),
        (fp.BlackScholes(0, jumps=GAMMA), replace(PUT, maturity=0.01), 100, "do not smooth"),
        (fp.BlackScholes(0.2, jumps=KOU), fp.Option(lambda x: x[0] ** 12, 1), 1, "grows too fast"),
        (fp.BlackScholes(0.2, jumps=fp.Kou(1, 0.5, 9, 0.01)), PUT, 100, "spread too far"),
        (
            fp.MultiAsset([0, 0], 0, jumps=CGMY),
            fp.Option(fp.Put(1, fp.WorstOf()), 1),
            (1, 1),
            "weakest",
        ),
    ],
)
def test_refusals(model, option, at, reason):
    with pytest.raises(ValueError, match=reason):
        fourier_stepping_price(model, option, at)
