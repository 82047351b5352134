import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf, ndtr
from scipy.stats import ncx2

from fempricing.contracts import Call, DigitalCall, Option, Put
from fempricing.models import CEV, BlackScholes
from fempricing.reference import price


@pytest.mark.parametrize(("vol", "maturity"), [(60, 3), (10, 0.01), (1, 1 / 365)])
def test_beta_zero_is_a_gaussian_with_its_mirror_image(vol, maturity):
    rate, spots = 0.05, np.array([0, 30, 99.99, 150])
    deviation = vol * math.sqrt(math.expm1(2 * rate * maturity) / (2 * rate))

    def bachelier(forward):
        d = (forward - 100) / deviation
        return deviation * (d * ndtr(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))

    growth = math.exp(rate * maturity)
    expected = (bachelier(spots * growth) - bachelier(-spots * growth)) / growth
    value = price(CEV(vol, 0, rate), Option(Call(100), maturity), spots)
    assert_allclose(value, expected, rtol=0, atol=1e-12)


def test_above_beta_one_the_call_has_the_martingale_defect():
    """At beta = 2 the asset is the inverse of a Bessel process, with E S = S erf(1/(S σ √(2T)))."""
    model, mean = CEV(0.01, 2), 100 * erf(1 / math.sqrt(2))
    call, put, asset = (price(model, Option(p, 1), 100) for p in (Call(90), Put(90), Call(0)))
    assert_allclose(asset, mean, rtol=1e-14)
    assert_allclose(call - put, mean - 90, rtol=1e-13)


@pytest.mark.parametrize("centrality", [5, 990, 1010, 20_000])
def test_series_and_inversion_match_scipy(centrality):
    model = CEV(math.sqrt(400 / centrality), 0.5)
    spots = 100 + np.array([-2, 0, 3]) * 100 / math.sqrt(centrality)
    expected = ncx2.cdf(centrality * spots / 100, 2, centrality)
    value = price(model, Option(DigitalCall(100), 1), spots)
    assert_allclose(value, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("vol", "maturity"), [(0.01, 1 / 365), (0.3, 1), (1, 10)])
def test_beta_near_one_is_black_scholes(vol, maturity):
    """The mean of the two sides cancels the first order in beta − 1."""
    put = Option(Put(100), maturity)
    sides = [price(CEV(vol * 100**e, 1 - e, 0.03), put, 100) for e in (-1e-8, 1e-8)]
    expected = price(BlackScholes(vol, 0.03), put, 100)
    assert_allclose(np.mean(sides), expected, rtol=0, atol=1e-11)
