import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fempricing.contracts import (
    American,
    Call,
    Cash,
    ConvertibleBond,
    Coupon,
    CreditSpread,
    DigitalPut,
    Hazard,
    KnockOut,
    Option,
    Put,
    Redemption,
)
from fempricing.models import BlackScholes, Dividend
from fempricing.reference import convertible_price, price

MODEL = BlackScholes(0.2, 0.05)
SPOTS = np.array([0, 70, 100, 118])
COUPONS = [Coupon(1, 8), Coupon(2, 8)]


def check(model, bond, expected, spots=SPOTS, atol=5e-4):
    assert_allclose(convertible_price(model, bond, spots, 1200, 300), expected, rtol=0, atol=atol)


def test_ayache_forsyth_and_vetzal():
    """Their total-default case (2003). The quoted value is that of a finite grid."""
    bond = ConvertibleBond(
        100,
        1,
        5,
        coupons=[Coupon(k / 2, 4) for k in range(1, 11)],
        calls=[Redemption(110, 2, 5)],
        puts=[Redemption(105, 3)],
        credit=Hazard(0.02),
    )
    assert_allclose(convertible_price(MODEL, bond, 100), 122.7316, rtol=0, atol=5e-4)


def test_with_no_yield_it_is_coupons_and_a_call():
    calls = 2 * price(MODEL, Option(Call(54), 2), SPOTS / 2)
    straight = 8 * math.exp(-0.05) + 108 * math.exp(-0.1)
    check(MODEL, ConvertibleBond(100, 2, 2, coupons=COUPONS), straight + calls, SPOTS / 2)


def test_with_no_rate_it_is_the_face_and_an_american_call():
    model = BlackScholes(0.3, 0, 0.06)
    calls = price(model, Option(Call(100), 2, American()), SPOTS)
    check(model, ConvertibleBond(100, 1, 2), 100 + calls)


def test_a_call_that_forces_conversion_is_a_barrier():
    parts = [(Call(100), 0), (Cash(100), 120)]
    expected = sum(
        price(MODEL, Option(payoff, 2, barrier=KnockOut(upper=120, rebate=rebate)), SPOTS)
        for payoff, rebate in parts
    )
    check(MODEL, ConvertibleBond(100, 1, 2, calls=[Redemption(120, 0, 2)]), expected)


def test_the_spread_discounts_the_cash_alone():
    # The negative yield rules out early conversion. The shares get S − (S if S < 100).
    model = BlackScholes(0.2, 0.05, -0.05)
    cash = 100 * price(model, Option(DigitalPut(100), 2), SPOTS)
    shares = SPOTS * math.exp(0.1) - cash + price(model, Option(Put(100), 2), SPOTS)
    bond = ConvertibleBond(100, 1, 2, credit=CreditSpread(0.03))
    check(model, bond, shares + cash * math.exp(-0.06))


def test_forced_conversion_leaves_no_cash_part():
    def knock_out(payoff, rebate=0):
        return price(MODEL, Option(payoff, 2, barrier=KnockOut(upper=120, rebate=rebate)), SPOTS)

    # The spread is too small for early conversion to pay.
    cash = 100 * knock_out(DigitalPut(100))
    riskless = knock_out(Call(100)) + knock_out(Cash(100), 120)
    bond = ConvertibleBond(100, 1, 2, calls=[Redemption(120, 0, 2)], credit=CreditSpread(0.005))
    check(MODEL, bond, riskless + cash * math.expm1(-0.01))


def test_on_default_the_holder_converts_what_is_left():
    # The source p (1 − η) S is worth S (1 − e^(−p (1 − η) T)); survival acts as a yield p (1 − η).
    survivor = BlackScholes(0.2, 0.05 + 0.1, 0.06)
    expected = 100 * math.exp(-0.3) + price(survivor, Option(Call(100), 2), SPOTS)
    bond = ConvertibleBond(100, 1, 2, credit=Hazard(0.1, stock_drop=0.4))
    check(MODEL, bond, expected - SPOTS * math.expm1(-0.12), atol=1e-3)


def test_recovery():
    expected = 100 * math.exp(-0.3) - 0.1 * 40 * math.expm1(-0.3) / 0.15
    check(MODEL, ConvertibleBond(100, 0, 2, credit=Hazard(0.1, recovery=0.4)), expected)


@pytest.mark.parametrize(
    ("terms", "cash", "called"),
    [
        ({"puts": [Redemption(110, 1.5)]}, {1: 8, 1.5: 114}, {}),
        ({"puts": [Redemption(110, 1.5, clean=False)]}, {1: 8, 1.5: 110}, {}),
        ({"puts": [Redemption(110, 1, clean=False)]}, {1: 118}, {}),
        ({"puts": [Redemption(110, 0.5)], "accrual_start": -1}, {0.5: 116}, {}),
        ({"puts": [Redemption(110, 2)]}, {1: 8, 2: 118}, {}),
        ({"calls": [Redemption(90, 2)]}, {1: 8, 2: 98}, {}),
        ({"puts": [Redemption(120, 0)]}, {0: 120}, {}),
        ({"calls": [Redemption(90, 1, clean=False)]}, {1: 8}, {1: 90}),
        ({"calls": [Redemption(90, 0.5, 1, clean=False)]}, {}, {1: 90}),
        ({"calls": [Redemption(90, 0.25, 0.75)]}, {}, {0.25: 92}),
    ],
)
@pytest.mark.parametrize("spread", [0, 0.02])
def test_a_straight_bond_ends_on_the_best_date(terms, cash, called, spread):
    bond = ConvertibleBond(100, 0, 2, coupons=COUPONS, credit=CreditSpread(spread), **terms)
    expected = sum(amount * math.exp(-(0.05 + spread) * time) for time, amount in cash.items())
    expected += sum(amount * math.exp(-0.05 * time) for time, amount in called.items())
    assert_allclose(convertible_price(MODEL, bond, 100, 20, 200), expected, rtol=0, atol=2e-4)


def test_bad_input_is_named():
    bond = ConvertibleBond(100, 1, 2)
    with pytest.raises(ValueError, match="use convertible_price"):
        price(MODEL, bond, 100)
    with pytest.raises(TypeError, match="must be a ConvertibleBond"):
        convertible_price(MODEL, Option(Put(100), 1), 100)
    with pytest.raises(ValueError, match="no dated dividends"):
        convertible_price(BlackScholes(0.2, dividends=[Dividend(1, 1)]), bond, 100)
    with pytest.raises(ValueError, match="nodes must be at least 10"):
        convertible_price(MODEL, bond, 100, nodes=3)
