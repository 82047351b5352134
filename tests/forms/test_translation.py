"""A price does not depend on the coordinates or the frame in which its equation is written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import fempricing as fp


@pytest.mark.parametrize(
    ("coordinates", "frame"), [("log", "moving"), ("log", "fixed"), ("identity", "fixed")]
)
def test_a_call_and_its_greeks(coordinates, frame):
    spot, vol, r, q = np.array([90.0, 110.0]), 0.25, 0.06, 0.02
    call = fp.Option(fp.Call(100), 1.0)
    solution = fp.price(
        fp.BlackScholes(vol, r, q), call, spot, 1e-7, coordinates=coordinates, frame=frame
    )
    d1 = (np.log(spot / 100) + r - q) / vol + vol / 2
    delta, gamma = np.exp(-q) * norm.cdf(d1), np.exp(-q) * norm.pdf(d1) / (spot * vol)
    value = spot * delta - 100 * np.exp(-r) * norm.cdf(d1 - vol)
    assert (solution.settings.coordinates, solution.settings.frame) == (coordinates, frame)
    assert_allclose(solution.value, value, rtol=1e-7)
    assert_allclose(solution.delta[:, 0], delta, rtol=1e-5)
    assert_allclose(solution.gamma[:, 0, 0], gamma, rtol=1e-4)
    theta = r * value - (r - q) * spot * delta - (vol * spot) ** 2 * gamma / 2
    assert_allclose(solution.theta, theta, rtol=1e-4)


@pytest.mark.parametrize("coordinates", ["aligned", "log"])
def test_an_exchange_option_against_margrabe(coordinates):
    model = fp.MultiAsset([0.2, 0.3], 0.4, 0.05, [0.01, 0.03])
    option = fp.Option(fp.Call(0, on=fp.Basket([1, -1])), 1.0)
    solution = fp.price(model, option, (100, 95), coordinates=coordinates)
    long, short = 100 * np.exp(-0.01), 95 * np.exp(-0.03)
    vol = np.sqrt(0.2**2 + 0.3**2 - 2 * 0.4 * 0.2 * 0.3)
    d1 = np.log(long / short) / vol + vol / 2
    assert solution.settings.coordinates == coordinates
    assert_allclose(solution.value, long * norm.cdf(d1) - short * norm.cdf(d1 - vol), rtol=1e-4)
