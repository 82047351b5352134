"""Stein–Stein, Schöbel–Zhu, Hull–White and SABR, and Heston where it degenerates."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference

CALL, PUT = fp.Option(fp.Call(100), 2), fp.Option(fp.Put(100), 2)
MODELS = {
    "stein": (fp.SteinStein(2, 0.2, 0.3, -0.6, 0.03), (100, 0.2)),
    "hull-white": (fp.HullWhiteVol(0.1, 0.8, -0.4, 0.03), (100, 0.05)),
    "sabr": (fp.SABR(0.3, 0.5, -0.4, 0.03), (100, 9)),
}


def agree(*terms, total=0.0):
    """Assert that the weighted solutions add up to the total, within their estimates."""
    assert all(solution.converged for _, solution in terms)
    value = sum(weight * solution.value for weight, solution in terms)
    assert np.all(np.abs(value - total) <= sum(abs(w) * solution.error for w, solution in terms))


@pytest.mark.parametrize(
    ("model", "option", "at"),
    [
        (fp.SchobelZhu(4, 0.2, 0.1, -0.7, 0.09531), CALL, [(100, 0.2), (90, -0.1)]),
        (fp.SchobelZhu(2, 0, 0.5, 0.3), PUT, (90, 0)),  # no noise in S at the start
        (fp.SchobelZhu(1, 0.2, 0.2, -0.5), fp.Option(fp.DigitalPut(95), 1), (100, 0.2)),
        (fp.SteinStein(1, 0.1, 0.3, 0, 0.03), PUT, [(90, -0.2), (90, 0)]),
        (fp.HullWhiteVol(0.25, 1, 0, 0.03, 0.01), CALL, [(90, 0.04), (90, 0)]),
        (fp.SABR(0, 0.4, 0), PUT, [(100, 50), (0, 50), (90, 0)]),
        (fp.SABR(0.5, 0.3, 0, 0.05), fp.Option(fp.Put(100), 1), (90, 3)),  # just short of zero
        (fp.SABR(0.5, 1.3, 0, 0.15), fp.Option(fp.Call(100), 5), (70, 6.4)),
        (fp.SABR(0.86, 1.5, 0), fp.Option(fp.Call(150), 1), (100, 0.15)),
        (fp.SABR(1, 0.6, 0), CALL, (100, 0.3)),
        (fp.SABR(0.5, 0, 0.5), PUT, (100, 3)),
        # Andersen (2008), cases II and III: Feller's ratio is 0.03 and 0.18.
        (fp.Heston(0.3, 0.04, 0.9, -0.5), fp.Option(fp.Call(140), 15), (100, 0.04)),
        (fp.Heston(1, 0.09, 1, -0.3), fp.Option(fp.Call(70), 5), [(100, 0.09), (100, 0)]),
        (fp.Heston(1.5, 0.04, 0.3, -1), CALL, (100, 0.04)),
        (fp.Heston(1.5, 0.04, 0.3, 1), CALL, (100, 0.04)),
        (fp.SchobelZhu(2, 0.2, 0.2, -1), CALL, (100, 0.2)),
        (fp.SchobelZhu(2, 0.2, 0.3, 0), replace(CALL, barrier=fp.KnockOut(upper=140)), (100, 0.2)),
        (fp.Heston(1, 0.04, 0.8, 0), replace(PUT, barrier=fp.KnockIn(lower=80)), (100, 0.04)),
    ],
)
def test_against_a_formula(check_price, model, option, at):
    check_price(model, option, at, 1e-4)


@pytest.mark.parametrize(
    ("strike", "expected"), [(0.07, 0.046585753491306), (0.0960359891376844, 0.039291470612989)]
)
def test_sabr_with_most_paths_absorbed(check_price, strike, expected):
    # As quoted from BENCHOP-SLV (von Sydow et al. 2018), set II.
    option = fp.Option(fp.Call(strike), 10)
    check_price(fp.SABR(0.5, 0.8, -0.6), option, (0.07, 0.4), 1e-3, expected, 1e-5)


@pytest.mark.parametrize(("beta", "rho"), [(0, 0.7), (0.5, 1), (0.95, 0.7), (1, -0.7), (1, -1)])
def test_the_forward_is_a_martingale(beta, rho):
    model, at = fp.SABR(beta, 0.8, rho, 0.03), (110, 0.4 * 100 ** (1 - beta))
    call, put = (fp.price(model, option, at, 1e-3) for option in (CALL, PUT))
    agree((1, call), (-1, put), total=10 * math.exp(-0.06))


def test_a_strict_local_martingale_loses_the_chance_that_its_volatility_explodes():
    # With F as numeraire, 1 / alpha has the drift nu² / alpha − rho nu, and is stopped at zero.
    inverse = fp.Diffusion(lambda x, t: [x[0] - 0.7], lambda x, t: [[x[0] ** 2]], 0, [(0, np.inf)])
    kept = fp.price(inverse, fp.Option(fp.Cash(100), 2, barrier=fp.KnockOut(1e-7)), 2.5, 1e-5)
    assert kept.value < 90
    for model, at in (fp.SABR(1, 1, 0.7), (100, 0.4)), (fp.HullWhiteVol(1, 2, 0.7), (100, 0.16)):
        call, put = (fp.price(model, option, at, 1e-3) for option in (CALL, PUT))
        agree((1, call), (-1, put), (-1, kept), total=-100)


@pytest.mark.parametrize(
    ("model", "at"), [(fp.SABR(1, 0.8, 0.5), (100, 0.3)), (fp.CEV(0.005, 2), 100)], ids=repr
)
def test_an_american_call_is_exercised_before_the_bubble_bursts(model, at):
    american = fp.price(model, replace(CALL, exercise=fp.American()), at, 1e-3)
    agree((1, american), (-1, fp.price(model, PUT, at, 1e-3)))
    assert fp.price(model, CALL, at, 1e-3).value < 0.99 * american.value


@pytest.mark.parametrize("name", MODELS)
def test_the_same_sde_as_a_diffusion(name):
    model, at = MODELS[name]
    sde = model.sde()
    twin = fp.Diffusion(sde.drift, sde.covariance, sde.discount, sde.bounds)
    agree((1, fp.price(model, PUT, at)), (-1, fp.price(twin, PUT, at)))


def test_stein_stein_has_a_vertex_at_its_kink_and_is_not_schobel_zhu():
    model, at = MODELS["stein"]
    solution = fp.price(model, PUT, at)
    assert 0 in solution.mesh.axes[1]
    signed = reference.price(fp.SchobelZhu(2, 0.2, 0.3, -0.6, 0.03), PUT, at)
    assert abs(solution.value - signed) > 5 * solution.error


def test_alpha_moves_on_after_the_forward_is_absorbed(check_price):
    model, at = fp.SABR(0.3, 0.5, 0), (100, 15)
    option = fp.Option(lambda x: np.maximum(100 - x[0], 0) + x[1] ** 2 / 10, 2)
    expected = reference.price(model, PUT, at) + 22.5 * math.exp(0.5)
    check_price(model, option, at, 1e-4, expected)


def test_the_log_contract_is_the_mean_variance(check_price):
    option = fp.Option(lambda x: -2 * np.log(x[0] / 100), 2)
    check_price(fp.SABR(1, 0.4, -0.5), option, (100, 0.3), 1e-3, 0.09 * math.expm1(0.32) / 0.16)


@pytest.mark.parametrize(
    ("model", "at", "payoff", "fault"),
    [
        (fp.HullWhiteVol(0, 0.3, 0), 0.04, lambda x: x[0] ** 2, "S\\^2, whose mean .* is infinite"),
        (fp.Heston(0.5, 0.04, 1, 0.5), 0.04, lambda x: x[0] ** 3, "S\\^3, whose mean"),
        (fp.SABR(0.5, 0.4, 0), 3, lambda x: 1 / x[0], "F\\^-1, whose mean"),
        (fp.SABR(0.5, 0.4, 0), 3, lambda x: np.log(x[0]), "reach zero .* payoff is infinite"),
        (fp.SABR(0.5, 1, 0), 3, lambda x: x[0] ** 2, "tail is too fat"),
    ],
)
def test_a_payoff_whose_mean_is_out_of_reach_is_refused(model, at, payoff, fault):
    with pytest.raises(ValueError, match=fault):
        fp.price(model, fp.Option(payoff, 2), (100, at))


def test_a_barrier_keeps_such_a_payoff_finite():
    model, barrier = fp.HullWhiteVol(0, 0.3, 0), fp.KnockOut(upper=150)
    square, capped = (
        fp.price(model, fp.Option(payoff, 2, barrier=barrier), (100, 0.04), 1e-3)
        for payoff in (lambda x: x[0] ** 2, lambda x: np.minimum(x[0], 200) ** 2)
    )
    agree((1, square), (-1, capped))


STILL = {
    "stein": (fp.SteinStein(1, 0.2, 1e-6, 0.5, 0.04, 0.04), 0.2),
    "hull-white": (fp.HullWhiteVol(0, 1e-6, 0.5, 0.04, 0.04), 0.04),
    "sabr": (fp.SABR(1, 1e-6, 0.5, 0.04), 0.2),
}


@pytest.mark.parametrize("name", STILL)
@pytest.mark.parametrize(
    "contract",
    [
        replace(PUT, exercise=fp.American()),
        replace(PUT, exercise=fp.Bermudan([0.5, 1, 2])),
        replace(CALL, barrier=fp.KnockOut(80, 150, rebate=1)),
        replace(CALL, barrier=fp.KnockIn(upper=120, dates=[1, 2])),
    ],
    ids=["american", "bermudan", "double", "dated"],
)
def test_contracts_tend_to_black_scholes(check_price, name, contract):
    (model, factor), limit = STILL[name], fp.BlackScholes(0.2, 0.04, 0.04)
    check_price(model, contract, (100, factor), 1e-3, reference.price(limit, contract, 100), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_convertible_with_no_rate_is_its_face_and_an_american_call(name):
    model, at = MODELS[name]
    paid = {} if name == "sabr" else {"dividends": [fp.Dividend(1, cash=6)]}
    model = replace(model, rate=0, **paid)
    bond = fp.price(model, fp.ConvertibleBond(100, 1, 2), at, 1e-4)
    call = fp.price(model, replace(CALL, exercise=fp.American()), at, 1e-3)
    agree((1, bond), (-1, call), total=100)
