"""Barriers under Kou's jumps, against a spectral solution of the equation, and in their limits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import chebyshev, legendre
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fempricing as fp
from fempricing.reference import price

MODEL = fp.BlackScholes(0.25, 0.05, 0.02, jumps=fp.Kou(3, 0.4, 9, 6))
PAYOFFS, SPOTS = [fp.Call, fp.Put, fp.DigitalCall, fp.DigitalPut], np.array([85.0, 100, 120])
quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
kou = st.builds(fp.Kou, st.floats(0.01, 50), st.floats(0, 1), st.floats(3, 60), st.floats(2, 60))


def galerkin(model, option, spots, degree=48):
    """A double knock-out by polynomials that vanish at the barriers, and a matrix exponential.

    The unknown is the price less the rebate, which is zero wherever a jump out of the range lands.
    """
    jumps, barrier = model.jumps, option.barrier
    low, high = math.log(barrier.lower), math.log(barrier.upper)
    series = np.eye(degree + 2, degree) - np.eye(degree + 2, degree, -2)

    def basis(x, order=0):
        derivative = chebyshev.chebder(series, order, scl=2 / (high - low))
        return (
            chebyshev.chebvander((2 * x - low - high) / (high - low), degree + 1 - order)
            @ derivative
        )

    def gauss(start, end):
        nodes, weights = legendre.leggauss(degree + 20)
        half = np.asarray(end - start)[..., None] / 2
        return np.asarray(start)[..., None] + half * (1 + nodes), half * weights

    x, dx = gauss(low, high)
    landed, gain = 0.0, -1.0
    for chance, eta, ends in (
        (jumps.p_up, jumps.eta_up, (x, high)),
        (1 - jumps.p_up, -jumps.eta_down, (low, x)),
    ):
        y, dy = gauss(*ends)
        density = chance * abs(eta) * np.exp(-eta * (y - x[:, None]))
        landed += np.einsum("xy,xyk->xk", density * dy, basis(y))
        gain += chance * eta / (eta - 1)
    drift = model.rate - model.dividend_yield - model.vol**2 / 2 - jumps.intensity * gain
    generator = model.vol**2 / 2 * basis(x, 2) + drift * basis(x, 1) - model.rate * basis(x)
    tests = basis(x).T * dx
    mass, system = tests @ basis(x), np.zeros((degree + 1, degree + 1))
    columns = np.c_[
        generator + jumps.intensity * (landed - basis(x)),
        np.full_like(x, -model.rate * barrier.rebate),
    ]
    system[:-1] = np.linalg.solve(mass, tests @ columns)
    edges = np.array([low, math.log(option.payoff.strike), high])
    y, dy = map(np.ravel, gauss(edges[:-1], edges[1:]))
    start = np.linalg.solve(
        mass, basis(y).T @ (dy * (option.payoff(np.exp(y)[None]) - barrier.rebate))
    )
    return (
        barrier.rebate
        + basis(np.log(spots)) @ (expm(option.maturity * system) @ np.r_[start, 1])[:-1]
    )


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize(
    ("model", "maturity", "rebate"),
    [
        (MODEL, 0.5, 0),
        (MODEL, 2, 0.7),
        (fp.BlackScholes(0.15, -0.01, jumps=fp.Kou(40, 0, 0.5, 30)), 0.25, 0.7),
        (fp.BlackScholes(0.3, 0, 0.04, jumps=fp.Kou(0.5, 1, 2, 3)), 1, 0.7),
    ],
)
def test_a_double_knock_out(model, maturity, rebate, payoff):
    option = fp.Option(payoff(105), maturity, barrier=fp.KnockOut(75, 140, rebate))
    expected = galerkin(model, option, SPOTS)
    assert_allclose(price(model, option, SPOTS), expected, rtol=0, atol=1e-11 * option.payoff.scale)


@pytest.mark.parametrize("payoff", [fp.Call(105), fp.Put(105), fp.DigitalPut(70), fp.Cash(2)])
@pytest.mark.parametrize(
    ("single", "double"), [((80, None), (80, 1e9)), ((None, 130), (1e-7, 130))]
)
def test_a_remote_second_barrier_plays_no_part(payoff, single, double):
    one, two = (
        fp.Option(payoff, 1, barrier=fp.KnockOut(*levels, 1)) for levels in (single, double)
    )
    assert_allclose(price(MODEL, one, SPOTS), price(MODEL, two, SPOTS), rtol=0, atol=1e-9)


@quick
@given(kou, st.sampled_from(PAYOFFS), st.floats(0.05, 1), st.floats(1 / 365, 3))
def test_remote_barriers_leave_the_fourier_price(jumps, payoff, vol, maturity):
    model, option = replace(MODEL, vol=vol, jumps=jumps), fp.Option(payoff(100), maturity)
    found = price(model, replace(option, barrier=fp.KnockOut(1e-100, 1e100)), SPOTS)
    assert_allclose(found, price(model, option, SPOTS), rtol=0, atol=1e-11 * option.payoff.scale)


@quick
@given(
    st.sampled_from(PAYOFFS),
    st.sampled_from([fp.KnockIn, fp.KnockOut]),
    st.sampled_from([(90, None), (None, 110), (80, 125)]),
    st.floats(0.05, 1),
    st.floats(1 / 365, 20),
    st.floats(70, 140),
)
def test_rare_jumps_leave_the_method_of_images(payoff, kind, levels, vol, maturity, strike):
    model = replace(MODEL, vol=vol, jumps=fp.Kou(1e-14, 0.4, 9, 6))
    option, at = fp.Option(payoff(strike), maturity, barrier=kind(*levels, 0.5)), [0, *SPOTS]
    expected = price(replace(model, jumps=None), option, at)
    assert_allclose(price(model, option, at), expected, rtol=0, atol=1e-11 * option.payoff.scale)


@pytest.mark.parametrize(
    ("model", "dates", "reason"),
    [
        (replace(MODEL, jumps=fp.Merton(1, 0, 0.1)), None, "only under BlackScholes with Kou's"),
        (MODEL, [0.5, 1], "on dates takes no jumps"),
        (replace(MODEL, vol=0), None, "a vol and no dividends"),
        (replace(MODEL, rate=lambda t: t / 10), None, "constant parameters"),
        (fp.BlackScholes(1e-6, -0.4, jumps=fp.Kou(0.1, 0.4, 9, 6)), None, "does not settle"),
    ],
)
def test_refusals(model, dates, reason):
    with pytest.raises(ValueError, match=reason):
        price(model, fp.Option(fp.Put(100), 1, barrier=fp.KnockOut(80, dates=dates)), SPOTS)
