import math

import pytest
from numpy.testing import assert_allclose

from fempricing.contracts import (
    Basket,
    BestOf,
    Call,
    DigitalCall,
    DigitalPut,
    Option,
    Product,
    Put,
    WorstOf,
)
from fempricing.models import BlackScholes, MultiAsset
from fempricing.reference import price

KINDS = [Call, Put, DigitalCall, DigitalPut]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("on", "spot"),
    [
        (Basket([0.5, 0.5]), 100),
        (Basket([2, -1]), 70),
        (Basket([0, 1]), 110),
        (BestOf(), 110),
        (WorstOf(), 90),
    ],
)
def test_two_assets_that_move_as_one(kind, on, spot):
    value = price(MultiAsset([0.25, 0.25], 1, 0.03), Option(kind(100, on), 2), (90, 110))
    expected = price(BlackScholes(0.25, 0.03), Option(kind(100), 2), spot)
    assert_allclose(value, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("on", [Basket([1, 1]), BestOf()])
def test_an_asset_at_zero_drops_out(kind, on):
    at = [(90, 0), (0, 90), (0, 0)]
    value = price(MultiAsset([0.25, 0.25], -0.4, 0.03), Option(kind(100, on), 2), at)
    expected = price(BlackScholes(0.25, 0.03), Option(kind(100), 2), [90, 90, 0])
    assert_allclose(value, expected, rtol=0, atol=1e-12)


def test_opposite_assets_have_two_kinks():
    """With equal vols at correlation −1, the sum is 2 S exp(−σ²T/2) cosh(σW)."""
    boundary = math.acosh(210 / (200 * math.exp(-0.045))) / 0.3
    digital = Option(DigitalPut(210, Basket([1, 1])), 1)
    value = price(MultiAsset([0.3, 0.3], -1), digital, (100, 100))
    assert_allclose(value, math.erf(boundary / math.sqrt(2)), rtol=1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_a_product_is_one_lognormal_asset(kind):
    model = MultiAsset([0.3, 0.2], -0.5, 0.04, [0.01, 0.02])
    single = BlackScholes(math.sqrt(0.07), 0.04, 0.01 + 0.02 - 0.04 + 0.03)
    value = price(model, Option(kind(100, Product()), 2), (8, 12))
    assert_allclose(value, price(single, Option(kind(100), 2), 96), rtol=1e-13)


def test_at_maturity_the_payoff_is_paid():
    digital = Option(DigitalCall(10, Basket([1, -1])), 0)
    value = price(MultiAsset([0.3, 0.2], 0.5), digital, [(100, 80), (100, 90)])
    assert value.tolist() == [1, 0]


def test_a_product_that_overflows_is_refused():
    with pytest.raises(ValueError, match=r"exp\(750\)"):
        price(MultiAsset([5, 5], 1), Option(Call(1, Product()), 30), (1, 1))
