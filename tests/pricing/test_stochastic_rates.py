"""Heston–Hull–White, and SABR with a Vasicek rate."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing import reference

PUT = fp.Option(fp.Put(100), 1)
INDEPENDENT = fp.HestonHullWhite(1, 0.04, 0.3, -0.5, 0.1, 0.05, 0.02, 0, 0)
CORRELATED = fp.HestonHullWhite(3, 0.12, 0.8, 0.6, 0.2, 0.05, 0.03, 0.2, 0.4)
STATES = [(100, 0.1, 0.03), (90, 0.15, -0.01)]


def test_benchop_as_quoted(check_price):
    # BENCHOP-SLV (von Sydow et al. 2018).
    model = fp.HestonHullWhite(0.5, 0.04, 1, -0.9, 0.08, 0.1, 0.09, 0, 0)
    at, expected = [(s, 0.04, 0.1) for s in (75, 100, 125)], [35.437897, 54.728065, 75.397597]
    solution = check_price(model, fp.Option(fp.Call(100), 10), at, 1e-3, expected, 1e-6)
    assert solution.settings.coordinates == "forward"


@pytest.mark.parametrize(
    ("changes", "option"),
    [
        ({"rate_kappa": 0, "rate_theta": -0.01}, fp.Option(fp.Put(100), 30)),
        ({"rate_theta": lambda t: 0.03 + 0.1 * (t > 0.4), "dividend_yield": 0.02}, PUT),
        ({}, fp.Option(fp.Cash(1), 10)),
    ],
)
def test_against_the_formula(check_price, changes, option):
    check_price(replace(INDEPENDENT, **changes), option, [*STATES, (0, 0.1, 0.02)], 1e-3)


def test_a_correlated_rate_adds_to_a_constant_variance(check_price):
    # ln(S / bond) is then normal, with the variance ∫ (σ² + 2 rho_sr σ η τ + η² τ²) dτ.
    model = fp.SABRVasicek(1, 0, 0, 0, 0, 0.03, -0.6, 0, vol_scale=2)
    variance = 0.04 * 5 - 0.6 * 0.2 * 0.03 * 25 + 0.03**2 * 125 / 3
    limit = fp.BlackScholes(math.sqrt(variance / 5), rate=0.02 - 0.03**2 * 25 / 6)
    option = fp.Option(fp.Put(100), 5)
    expected = reference.price(limit, option, 100)
    check_price(model, option, (100, 0.1, 0.02), 1e-4, expected)
    heston = fp.HestonHullWhite(0, 0, 0, 0, 0, 0, 0.03, -0.6, 0)
    check_price(heston, option, (100, 0.04, 0.02), 1e-4, expected)


def test_the_greeks_and_other_states_are_those_of_the_formula():
    solution = fp.price(INDEPENDENT, PUT, STATES, 1e-5)
    state, steps = np.array(STATES[1]), np.diag([0.05, 1e-4, 1e-4])

    def exact(x, maturity=1):
        return reference.price(INDEPENDENT, replace(PUT, maturity=maturity), x)

    def gradient(x):
        return (exact(x + steps) - exact(x - steps)) / (2 * steps.diagonal())

    gamma = [(gradient(state + h) - gradient(state - h)) / (2 * h.sum()) for h in steps]
    assert_allclose(solution.delta[1], gradient(state), rtol=1e-4)
    assert_allclose(solution.gamma[1], gamma, rtol=2e-3)
    assert_allclose(
        solution.theta[1], (exact(state, 0.999) - exact(state, 1.001)) / 2e-3, rtol=5e-3
    )
    assert_allclose(solution([(95, 0.12, 0.2)]), exact((95, 0.12, 0.2)), rtol=1e-4)


def test_a_users_payoff_loses_the_rate_only_if_it_does_not_read_it(check_price):
    option = fp.Option(lambda x: np.maximum(100 - x[0], 0), 1)
    expected = reference.price(INDEPENDENT, PUT, STATES)
    assert check_price(INDEPENDENT, option, STATES, 1e-3, expected).mesh.dimension == 2
    for payoff in (lambda x: x[2], lambda x: x[-1], lambda x: x.sum(axis=0)):
        with pytest.raises(ValueError, match="no dependence on r"):
            fp.price(INDEPENDENT, fp.Option(payoff, 1), STATES, coordinates="forward")


@pytest.mark.parametrize(
    ("model", "option"),
    [
        (CORRELATED, replace(PUT, exercise=fp.American())),
        (CORRELATED, replace(PUT, barrier=fp.KnockOut(70))),
        (replace(CORRELATED, dividends=[fp.Dividend(0.5, 1)]), PUT),
        (fp.SABRVasicek(0.9, 0.4, 0, 0.1, 0, 0.01, 0, 0), PUT),
    ],
)
def test_where_the_rate_must_stay(model, option):
    with pytest.raises(ValueError, match="coordinates='forward' needs"):
        fp.price(model, option, STATES, coordinates="forward")


def test_the_root_of_a_variance_is_met_by_graded_cells():
    model = fp.HestonHullWhite(0.5, 0.04, 1, -0.9, 0.08, 0.1, 0.09, 0.6, -0.7)
    for correlations, graded in ({}, True), ({"rho_sr": 0, "rho_vr": 0}, False):
        first = fp.price(
            replace(model, **correlations), PUT, STATES, degree=1, adaptation="none", verify=False
        )
        assert (first.mesh.axes[1][1] < 1e-5) == graded


@pytest.mark.slow
def test_three_dimensions_agree_with_two(check_price):
    two = fp.price(CORRELATED, PUT, STATES, 1e-5)
    three = check_price(CORRELATED, PUT, STATES, 1e-3, two.value, two.error, coordinates="log")
    assert_allclose(three.delta, two.delta, rtol=1e-3)


@pytest.mark.slow
def test_an_absorbed_spot_leaves_a_bond():
    model, at = fp.SABRVasicek(0.3, 0.2, -0.3, 0.2, 0.04, 0.04, 0.3, 0.1), (100, 12, 0.03)
    call, put = (fp.price(model, fp.Option(kind(100), 2), at, 3e-3) for kind in (fp.Call, fp.Put))
    forward = 100 - reference.price(model, fp.Option(fp.Cash(100), 2), at)
    assert call.converged
    assert put.converged
    assert abs(call.value - put.value - forward) <= call.error + put.error


@pytest.mark.slow
def test_the_papers_functions_of_time_are_a_clock(check_price):
    # With g = h = √(2t) and no rate, the model is SABR on the clock t².
    def pace(t):
        return np.sqrt(2 * t)

    model = fp.SABRVasicek(0.5, lambda t: 0.3 * pace(t), 0, 0, 0, 0, 0, 0, vol_scale=pace)
    expected = reference.price(fp.SABR(0.5, 0.3, 0), fp.Option(fp.Put(100), 0.25), (100, 2))
    check_price(model, fp.Option(fp.Put(100), 0.5), (100, 2, 0), 3e-3, expected)


@pytest.mark.slow
def test_an_american_put_gains_from_a_random_rate():
    # At a rate of zero exercise never pays, but this rate will often be above zero.
    model, at = fp.HestonHullWhite(0, 0, 0, 0, 0, 0, 0.05, 0, 0), (90, 0.04, 0)
    american = fp.price(model, replace(PUT, exercise=fp.American()), at, 1e-3)
    dated = fp.price(model, replace(PUT, exercise=fp.Bermudan([0.5, 1])), at, 1e-3)
    assert american.converged
    assert dated.converged
    assert american.value - american.error > dated.value + dated.error
    assert dated.value - dated.error > reference.price(model, PUT, at)
