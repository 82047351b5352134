"""Identities between prices, which must hold to within the sum of the error estimates."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import fempricing as fp

quick = settings(derandomize=True, database=None, deadline=None, max_examples=12)
few = settings(quick, max_examples=4)


def between(low, high):
    return st.integers(0, 100).map(lambda k: low + (high - low) * k / 100)


vols, rates, yields = between(0.1, 0.6), between(-0.02, 0.08), between(0, 0.04)
strikes, maturities = between(80, 125), between(0.1, 3)
black_scholes = st.builds(fp.BlackScholes, vols, rates, yields)
cev = st.builds(
    lambda vol, beta, rate: fp.CEV(vol * 100 ** (1 - beta), beta, rate), vols, between(0, 1), rates
)


def assert_sum(expected, *terms):
    """Σ weight · price = expected, for terms (weight, solution)."""
    assert all(solution.converged for _, solution in terms)
    total = sum(weight * solution.value for weight, solution in terms)
    error = sum(abs(weight) * solution.error for weight, solution in terms)
    assert np.all(np.abs(total - expected) <= error + 1e-12)


def price(model, payoff, maturity, at=100, barrier=None, rtol=1e-5):
    return fp.price(model, fp.Option(payoff, maturity, barrier=barrier), at, rtol, max_seconds=30)


@quick
@given(black_scholes | cev, strikes, maturities)
def test_call_minus_put_is_a_forward(model, strike, maturity):
    call, put = (price(model, kind(strike), maturity) for kind in (fp.Call, fp.Put))
    asset, bond = (math.exp(-rate * maturity) for rate in (model.dividend_yield, model.rate))
    assert_sum(100 * asset - strike * bond, (1, call), (-1, put))


@quick
@given(black_scholes | cev, strikes, maturities)
def test_the_two_digitals_make_a_bond(model, strike, maturity):
    up, down = (price(model, kind(strike), maturity) for kind in (fp.DigitalCall, fp.DigitalPut))
    assert_sum(math.exp(-model.rate * maturity), (1, up), (1, down))


@quick
@given(black_scholes | cev, strikes, maturities, between(60, 98), st.booleans())
def test_in_plus_out_is_the_plain_option(model, strike, maturity, level, discrete):
    dates = [maturity / 3, maturity] if discrete else None
    knock_in, knock_out, plain = (
        price(model, fp.Put(strike), maturity, barrier=barrier)
        for barrier in (fp.KnockIn(level, dates=dates), fp.KnockOut(level, dates=dates), None)
    )
    assert_sum(0, (1, knock_in), (1, knock_out), (-1, plain))


@quick
@given(black_scholes, strikes, maturities, between(-4, 4))
def test_prices_scale_with_the_currency(model, strike, maturity, exponent):
    unit = 10**exponent
    scaled = price(model, fp.Call(unit * strike), maturity, unit * 100)
    assert_sum(0, (1 / unit, scaled), (-1, price(model, fp.Call(strike), maturity)))


@few
@given(between(0.1, 0.5), between(-0.8, 0.3), strikes)
def test_heston_call_is_a_put_with_the_asset_as_numeraire(xi, rho, strike):
    model, kappa = fp.Heston(2, 0.04, xi, rho, 0.03, 0.01), 2 - rho * xi
    dual = fp.Heston(kappa, 2 * 0.04 / kappa, xi, -rho, 0.01, 0.03)
    call = price(model, fp.Call(strike), 1, (100, 0.05), rtol=1e-4)
    put = price(dual, fp.Put(100), 1, (strike, 0.05), rtol=1e-4)
    assert_sum(0, (1, call), (-1, put))


@few
@given(vols, vols, between(-0.7, 0.7), strikes)
def test_best_plus_worst_is_one_call_on_each_asset(first, second, corr, strike):
    pair = fp.MultiAsset([first, second], corr, 0.03)
    extremes = [
        (1, price(pair, fp.Call(strike, on), 1, (100, 100), rtol=1e-3))
        for on in (fp.BestOf(), fp.WorstOf())
    ]
    calls = [(-1, price(fp.BlackScholes(vol, 0.03), fp.Call(strike), 1)) for vol in (first, second)]
    assert_sum(0, *extremes, *calls)
