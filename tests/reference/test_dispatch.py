import math

import pytest

from fempricing.contracts import Basket, BestOf, Call, Cash, KnockOut, Option
from fempricing.models import (
    CEV,
    SABR,
    BlackScholes,
    Diffusion,
    Heston,
    HestonHullWhite,
    HullWhiteVol,
    LocalVol,
    MultiAsset,
    SteinStein,
)
from fempricing.reference import price

CALL = Option(Call(100), 1)
BARRIER = Option(Call(100), 1, barrier=KnockOut(90))
BEST = Option(Call(100, BestOf()), 1)


@pytest.mark.parametrize("contract", [CALL, BARRIER])
@pytest.mark.parametrize(
    "model",
    [LocalVol(0.2, 0.03, 0.01), CEV(0.2, 1, 0.03, 0.01), MultiAsset([0.2], 0, 0.03, [0.01])],
)
def test_black_scholes_under_another_name(model, contract):
    assert price(model, contract, 95) == price(BlackScholes(0.2, 0.03, 0.01), contract, 95)


def test_one_value_for_each_state():
    model = Heston(1, 0.04, 0.3, 0, 0.05)
    assert price(model, CALL, (100, 0.04)).shape == (1,)
    assert price(model, Option(Cash(2), 1), [(90, 0.04)] * 3).tolist() == [2 * math.exp(-0.05)] * 3


@pytest.mark.parametrize(
    ("model", "contract", "at"),
    [
        (LocalVol(lambda s, t: 0.2), CALL, 100),
        (Diffusion(lambda x, t: [0], lambda x, t: [[1]], 0, [(0, 200)]), CALL, 100),
        (BlackScholes(0.2), Option(lambda x: x[0] ** 2, 1), 100),
        (BlackScholes(0.2), BEST, 100),
        (BlackScholes(lambda t: 0.2), BARRIER, 100),
        (CEV(2, 0.5), BARRIER, 100),
        (CEV(2, 0.5, lambda t: 0.03), CALL, 100),
        (Heston(1, 0.04, 0.3, -0.5), BARRIER, (100, 0.04)),
        (Heston(1, 0.04, 0.3, 0, rate=0.03), BARRIER, (100, 0.04)),
        (SteinStein(1, 0.2, 0.3, -0.5), CALL, (100, 0.2)),
        (SABR(0.5, 0.3, -0.5), CALL, (100, 2)),
        (HullWhiteVol(0, 1, 0), CALL, (100, 0.04)),
        (HestonHullWhite(1, 0.04, 0.3, 0, 0.1, 0.03, 0.01, 0.2, 0), CALL, (100, 0.04, 0.03)),
        (MultiAsset([0.2, 0.2], 0), CALL, (100, 100)),
        (MultiAsset([0.2, lambda s, t: 0.2], 0), BEST, (100, 100)),
        (MultiAsset([0.2] * 4, 0), BEST, (100, 100, 100, 100)),
    ],
)
def test_a_pair_with_no_formula_is_refused(model, contract, at):
    with pytest.raises(ValueError, match="no reference formula applies"):
        price(model, contract, at)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"at\[1\] has S = -1"):
        price(BlackScholes(0.2), CALL, [100, -1])
    with pytest.raises(ValueError, match="3 weights"):
        price(MultiAsset([0.2, 0.2], 0), Option(Call(1, Basket([1, 1, 1])), 1), (1, 1))
    with pytest.raises(TypeError, match="model must be a model"):
        price(CALL, BlackScholes(0.2), 100)
    with pytest.raises(TypeError, match="contract must be an Option"):
        price(BlackScholes(0.2), Call(100), 100)
