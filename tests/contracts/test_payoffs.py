import math
import re

import numpy as np
import pytest

from fempricing.contracts import (
    Basket,
    BestOf,
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    Product,
    Put,
    WorstOf,
)

ASSETS = np.array([[90.0, 100.0, 120.0], [2.0, 110.0, 1.0]])


@pytest.mark.parametrize(
    ("payoff", "paid", "scale"),
    [
        (Call(100), [0, 0, 20], 100),
        (Put(100), [10, 0, 0], 100),
        (DigitalCall(100), [0, 0, 1], 1),
        (DigitalPut(100), [1, 0, 0], 1),
        (Cash(-3), [-3, -3, -3], 3),
        (Call(-5, Basket([1, -1])), [93, 0, 124], 5),
        (Call(100, BestOf()), [0, 10, 20], 100),
        (Put(100, WorstOf()), [98, 0, 99], 100),
        (Put(150, Product()), [0, 0, 30], 150),
    ],
)
def test_what_is_paid(payoff, paid, scale):
    assert payoff(ASSETS).tolist() == paid
    assert payoff(ASSETS[:, None]).tolist() == [paid]
    assert payoff.scale == scale


@pytest.mark.parametrize(
    ("build", "arguments", "error", "message"),
    [
        (Call, (math.nan,), ValueError, "strike must be finite, got nan"),
        (Put, ("100",), TypeError, "strike must be a number, got '100'"),
        (Call, (100, [1, 1]), TypeError, "got [1, 1]"),
        (Call, (100, BestOf), TypeError, "on must be Basket(weights), BestOf()"),
        (Cash, (math.inf,), ValueError, "amount must be finite, got inf"),
        (Basket, ([],), ValueError, "weights must not be empty"),
        (Basket, ([0, 0],), ValueError, "weights must not all be zero, got [0.0, 0.0]"),
        (Basket, ([1, math.nan],), ValueError, "weights[1] must be finite, got nan"),
        (Basket([1, 1, 1]), (ASSETS,), ValueError, "but the model has 2 assets"),
    ],
)
def test_bad_input_is_named(build, arguments, error, message):
    with pytest.raises(error, match=re.escape(message)):
        build(*arguments)
