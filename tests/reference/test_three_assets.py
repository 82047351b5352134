import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, qmc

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

CORR = [[1, 0.5, -0.3], [0.5, 1, 0.4], [-0.3, 0.4, 1]]


@pytest.mark.parametrize(
    "payoff",
    [
        Put(100, Basket([0.5, 0.2, 0.3])),
        DigitalCall(-5, Basket([1, -0.6, -0.4])),
        Call(100, BestOf()),
        Put(110, BestOf()),
        DigitalPut(90, WorstOf()),
        DigitalCall(90, WorstOf()),
        Put(1e6, Product()),
    ],
    ids=repr,
)
def test_against_quasi_random_sampling(payoff):
    vols, yields, spots = np.array([[0.3, 0.2, 0.25], [0.02, 0, 0.01], [95, 100, 110]])
    normals = norm.ppf(qmc.Sobol(3, rng=1).random_base2(17)) @ np.linalg.cholesky(CORR).T
    final = spots * np.exp(0.05 - yields - vols**2 / 2 + vols * normals)
    value = price(MultiAsset(vols, CORR, 0.05, yields), Option(payoff, 1), spots)
    assert_allclose(value, np.exp(-0.05) * payoff(final.T).mean(), rtol=2e-3)


@pytest.mark.parametrize(
    ("kind", "on", "spot"), [(Put, Basket([2, -1, 0.1]), 80), (DigitalCall, WorstOf(), 90)]
)
def test_three_assets_that_move_as_one(kind, on, spot):
    value = price(MultiAsset([0.25] * 3, 1, 0.03), Option(kind(100, on), 2), (90, 110, 100))
    expected = price(BlackScholes(0.25, 0.03), Option(kind(100), 2), spot)
    assert_allclose(value, expected, rtol=1e-11)


def test_two_assets_that_move_as_one_are_one_asset():
    model = MultiAsset([0.3, 0.2, 0.3], [[1, -0.6, 1], [-0.6, 1, -0.6], [1, -0.6, 1]], 0.03)
    value = price(model, Option(Call(100, Basket([0.3, 0.6, 0.1])), 2), (90, 100, 130))
    pair = MultiAsset([0.3, 0.2], -0.6, 0.03)
    expected = price(pair, Option(Call(100, Basket([0.4, 0.6])), 2), (100, 100))
    assert_allclose(value, expected, rtol=1e-11)


def test_a_variance_that_would_overflow_is_refused():
    with pytest.raises(ValueError, match="must not exceed 10"):
        price(MultiAsset([5, 1, 1], 0), Option(Call(1, BestOf()), 30), (1, 1, 1))
