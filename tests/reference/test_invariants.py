"""Identities over the whole range of parameters, with each side by a different computation."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fempricing.contracts import (
    Basket,
    BestOf,
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    KnockIn,
    KnockOut,
    Option,
    Put,
    WorstOf,
)
from fempricing.models import CEV, BlackScholes, Heston, MultiAsset
from fempricing.reference import price

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)


def between(low, high):
    return st.integers(0, 1000).map(lambda k: low + (high - low) * k / 1000)


def log_between(low, high):
    return between(0, 1).map(lambda power: low * (high / low) ** power)


vols, maturities, rates = log_between(0.01, 5), log_between(1 / 365, 30), between(-0.02, 0.15)
correlations = st.sampled_from([-1, 1, 1 - 1e-9]) | between(-1, 1)
kinds = st.sampled_from([Call, Put, DigitalCall, DigitalPut])
moves = between(-2, 2)
schedules = st.none() | st.lists(st.integers(0, 12), min_size=1, max_size=4)


def near(move, vol, maturity):
    """A level that is `move` deviations from 100."""
    return 100 * math.exp(move * min(vol * math.sqrt(maturity), 1))


def assert_same(left, right, scale):
    assert_allclose(left, right, rtol=0, atol=1e-12 * scale, equal_nan=False)


@quick
@given(vols, maturities, rates, rates, moves, between(-3, 0.99))
def test_put_call_parity(vol, maturity, rate, dividend_yield, move, beta):
    strike = near(move, vol, maturity)
    forward = 100 * math.exp(-dividend_yield * maturity) - strike * math.exp(-rate * maturity)
    cev = CEV(vol * 100 ** (1 - beta), beta, rate, dividend_yield)
    for model in (BlackScholes(vol, rate, dividend_yield), cev):
        call, put = (price(model, Option(kind(strike), maturity), 100) for kind in (Call, Put))
        assert_same(call - put, forward, strike)


@quick
@given(vols, maturities, rates, kinds, moves, moves, schedules)
def test_in_plus_out(vol, maturity, rate, kind, move, level, schedule):
    model, payoff = BlackScholes(vol, rate), kind(near(move, vol, maturity))
    dates = schedule and [maturity * k / 12 for k in schedule]
    levels = near(level - 2, vol, maturity), near(level + 1, vol, maturity)
    into, out = (
        price(model, Option(payoff, maturity, barrier=barrier(*levels, dates=dates)), 100)
        for barrier in (KnockIn, KnockOut)
    )
    assert_same(into + out, price(model, Option(payoff, maturity), 100), payoff.scale)
    assert min(into, out) >= -1e-12 * payoff.scale


@quick
@given(vols, maturities, moves, moves, schedules)
def test_with_no_rate_touch_and_no_touch_add_up(vol, maturity, low, high, schedule):
    dates = schedule and [maturity * k / 12 for k in schedule]
    barrier = KnockOut(near(low - 2.01, vol, maturity), near(high + 2, vol, maturity), 1, dates)
    assert_same(
        price(BlackScholes(vol, 0, 0.05), Option(Cash(1), maturity, barrier=barrier), 100), 1, 1
    )


@quick
@given(vols, maturities, rates, rates, moves, moves, schedules)
def test_a_barrier_call_is_a_put_on_the_inverse(vol, maturity, rate, foreign, move, low, schedule):
    dates = schedule and [maturity * k / 12 for k in schedule]
    strike, lower = near(move, vol, maturity), near(low - 1, vol, maturity)
    call = Option(Call(strike), maturity, barrier=KnockOut(lower, dates=dates))
    put = Option(Put(1 / strike), maturity, barrier=KnockOut(upper=1 / lower, dates=dates))
    inverse = 100 * strike * price(BlackScholes(vol, foreign, rate), put, 1 / 100)
    assert_same(price(BlackScholes(vol, rate, foreign), call, 100), inverse, strike)


@quick
@given(vols, maturities, between(0.01, 5), log_between(0.01, 3), correlations, moves)
def test_a_heston_call_is_a_put_on_the_inverse(vol, maturity, reversion, xi, rho, move):
    """Under the share measure 1/S is Heston with kappa − rho xi, and the opposite correlation."""
    kappa, strike = reversion + max(rho * xi, 0), near(move, vol, maturity)
    inverse = Heston(kappa - rho * xi, kappa * 0.04 / (kappa - rho * xi), xi, -rho, 0.01, 0.05)
    at = [(100, vol**2), (100, 0)]
    call = price(Heston(kappa, 0.04, xi, rho, 0.05, 0.01), Option(Call(strike), maturity), at)
    put = price(inverse, Option(Put(1 / strike), maturity), [(0.01, v) for _, v in at])
    assert_same(call, 100 * strike * put, strike)


@quick
@given(vols, vols, maturities, correlations, kinds, between(-2, 2), moves)
def test_the_order_of_a_basket_does_not_matter(first, second, maturity, rho, kind, weight, move):
    strike = near(move, first, maturity) + 90 * weight

    def value(order):
        model = MultiAsset([first, second][::order], rho, 0.03, [0.01, 0.05][::order])
        contract = Option(kind(strike, Basket([1, weight][::order])), maturity)
        return price(model, contract, [100, 90][::order])

    assert_same(value(1), value(-1), kind(100).scale)


@quick
@given(vols, vols, maturities, correlations, kinds, moves)
def test_best_plus_worst_is_first_plus_second(first, second, maturity, rho, kind, move):
    model, strike = MultiAsset([first, second], rho, 0.03), near(move, first, maturity)
    both = [
        price(model, Option(kind(strike, on), maturity), (100, 99)) for on in (BestOf(), WorstOf())
    ]
    each = [
        price(BlackScholes(vol, 0.03), Option(kind(strike), maturity), spot)
        for vol, spot in ((first, 100), (second, 99))
    ]
    assert_same(np.sum(both), np.sum(each), kind(strike).scale)
