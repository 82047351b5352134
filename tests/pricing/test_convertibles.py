"""Convertible bonds, against a published price, closed forms and the finite differences."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.05)
SPOTS = np.array([60, 100, 120])
COUPONS = [fp.Coupon(1, 5), fp.Coupon(2, 5)]
AFV = fp.ConvertibleBond(
    100,
    1,
    5,
    coupons=[fp.Coupon(k / 2, 4) for k in range(1, 11)],
    calls=[fp.Redemption(110, 2, 5)],
    puts=[fp.Redemption(105, 3)],
    credit=fp.Hazard(0.02),
)


def test_ayache_forsyth_and_vetzal(check_price):
    # Their total-default case (2003), and `reference.convertible_price` on 6400 nodes.
    solution = check_price(MODEL, AFV, 100, 1e-5, 122.73126, 1e-5)
    assert solution.value == pytest.approx(122.7316, abs=0.002)


def test_the_coupled_pair_on_their_bond(check_price):
    # Pironneau (2012), equations (3.31). The value is `reference.convertible_price` on 6400 nodes.
    check_price(MODEL, replace(AFV, credit=fp.CreditSpread(0.02)), 100, 1e-4, 123.96385, 2e-5)


def test_the_spread_discounts_the_cash_alone(check_price):
    # The negative yield rules out early conversion. The shares get S − (S if S < 100).
    model = fp.BlackScholes(0.2, 0.05, -0.05)
    cash = 100 * reference.price(model, fp.Option(fp.DigitalPut(100), 2), SPOTS)
    shares = SPOTS * math.exp(0.1) - cash + reference.price(model, fp.Option(fp.Put(100), 2), SPOTS)
    bond = fp.ConvertibleBond(100, 1, 2, credit=fp.CreditSpread(0.03))
    check_price(model, bond, SPOTS, 1e-4, shares + cash * math.exp(-0.06))


def test_with_no_rate_it_is_the_face_and_an_american_call(check_price):
    model = fp.BlackScholes(0.3, 0, dividends=[fp.Dividend(0.7, cash=6)])
    calls = reference.price(model, fp.Option(fp.Call(100), 2, fp.American()), SPOTS)
    check_price(model, fp.ConvertibleBond(100, 1, 2), SPOTS, 1e-5, 100 + calls)


def test_under_heston_with_no_yield_it_is_a_bond_and_a_call(check_price):
    model = fp.Heston(2, 0.04, 0.3, -0.5, 0.05)
    call = reference.price(model, fp.Option(fp.Call(100), 2), (100, 0.04))
    check_price(model, fp.ConvertibleBond(100, 1, 2), (100, 0.04), 1e-3, 100 / math.e**0.1 + call)


@pytest.mark.parametrize(
    "credit",
    [None, fp.Hazard(0.03, 0.5, 0.4), fp.CreditSpread(0.02)],
    ids=lambda credit: type(credit).__name__,
)
@pytest.mark.parametrize(
    "terms",
    [
        {"puts": [fp.Redemption(110, 2)]},
        {"calls": [fp.Redemption(95, 2)]},
        {"calls": [fp.Redemption(115, 0.5, 2)]},
        {"calls": [fp.Redemption(110, 0, 0.7, clean=False)]},
        {"puts": [fp.Redemption(108, 0.5, 1.5)]},
        {"puts": [fp.Redemption(108, 0)], "accrual_start": -0.5},
        {"calls": [fp.Redemption(110, 1)], "puts": [fp.Redemption(104, 1)]},
    ],
    ids=["last put", "last call", "clean", "dirty", "put window", "put today", "on a coupon"],
)
def test_terms(check_price, credit, terms):
    model = fp.BlackScholes(0.25, 0.05, 0.02)
    bond = fp.ConvertibleBond(100, 1, 2, coupons=COUPONS, credit=credit, **terms)
    rough, close = (reference.convertible_price(model, bond, SPOTS, n, n // 4) for n in (600, 1200))
    check_price(model, bond, SPOTS, 1e-3, close, np.abs(close - rough).max())


def test_a_worthless_stock_leaves_a_straight_bond(check_price):
    bond = fp.ConvertibleBond(100, 1, 2, coupons=COUPONS, credit=fp.Hazard(0.02))
    check_price(MODEL, bond, 0, 1e-9, 5 * math.exp(-0.07) + 105 * math.exp(-0.14))


@pytest.mark.parametrize(
    ("model", "at", "fault"),
    [
        (MODEL, 0, "positive price and a positive volatility"),
        (fp.BlackScholes(0, 0.05), 100, "positive price and a positive volatility"),
    ],
)
@pytest.mark.parametrize(
    "terms",
    [
        {"calls": [fp.Redemption(110, 1, 2)]},
        {"puts": [fp.Redemption(105, 1, 1.5)]},
        {"credit": fp.CreditSpread(0.02)},
        {"credit": fp.Hazard(0.02, recovery=0.4)},
    ],
)
def test_refusals(model, at, fault, terms):
    with pytest.raises(ValueError, match=fault):
        fp.price(model, fp.ConvertibleBond(100, 1, 2, **terms), at)


def test_it_needs_one_stock():
    with pytest.raises(ValueError, match="model of one stock"):
        fp.price(fp.MultiAsset([0.2, 0.2], 0), AFV, (100, 100))


def test_a_stock_that_can_reach_zero_leaves_the_cash_at_its_spread(check_price):
    model = fp.CEV(50, 0, 0.05, -0.02)  # the negative yield rules out early conversion
    call, above, below = (
        reference.price(model, fp.Option(kind(100), 2), 50)
        for kind in (fp.Call, fp.DigitalCall, fp.DigitalPut)
    )
    bond = fp.ConvertibleBond(100, 1, 2, credit=fp.CreditSpread(0.02))
    check_price(model, bond, 50, 1e-4, call + 100 * (above + below * math.exp(-0.04)))
