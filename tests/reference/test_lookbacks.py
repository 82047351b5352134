import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr

from fempricing.contracts import Call, FloatingCall, FloatingPut, Lookback, Option, Put
from fempricing.models import BlackScholes
from fempricing.reference import price

MODEL = BlackScholes(0.4, 0.06, 0.02)
SPOTS = [0, 80, 100, 125]


@pytest.mark.parametrize("vol", [1e-3, 0.05, 1])
@pytest.mark.parametrize("growth", [0, 1e-12, -1e-7, 1e-3, 0.1, -0.1])
@pytest.mark.parametrize(("sign", "kind"), [(1, Call), (-1, Put)])
@pytest.mark.parametrize("distance", [0, 0.1])
def test_the_closed_form_integrates_the_chance_of_a_touch(vol, growth, sign, kind, distance):
    drift = sign * (growth - vol**2 / 2)

    def touch(y):
        image = math.exp(2 * drift * y / vol**2 + log_ndtr(-(y + drift) / vol))
        return math.exp(sign * y) * (ndtr((drift - y) / vol) + image)

    edges = distance + np.r_[0, np.geomspace(1e-6, 0.2 + 12 * vol, 30)]
    expected = quad(touch, edges[0], edges[-1], points=edges, epsabs=1e-14, epsrel=1e-13, limit=200)
    contract = Lookback(kind(math.exp(sign * distance)), 1)
    found = price(BlackScholes(vol, 0, -growth), contract, 1)
    assert_allclose(found, expected[0], rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("vol", "maturity", "count"), [(0.3, 0.5, 100), (1, 10, 12), (0.01, 5, 12)]
)
@pytest.mark.parametrize(
    ("sign", "fixed", "floating"), [(1, Call, FloatingPut), (-1, Put, FloatingCall)]
)
def test_spitzers_identity(vol, maturity, count, sign, fixed, floating):
    """n E[extremeₙ] = Σ E[extreme of 1 and Sₖ] E[extremeₙ₋ₖ], for even dates and a spot of 1."""
    model, means = BlackScholes(vol, 0, -0.05), [1.0]
    pairs = [
        1 + sign * price(model, Option(fixed(1), maturity * k / count), 1)[0]
        for k in range(1, count + 1)
    ]
    for n in range(1, count + 1):
        means.append(np.dot(pairs[:n], means[::-1]) / n)
    for payoff, other in (fixed(1), 1), (floating(), math.exp(0.05 * maturity)):
        found = price(model, Lookback(payoff, maturity, fixings=count), 1)
        assert_allclose(found, sign * (means[-1] - other), rtol=0, atol=1e-12)


@pytest.mark.parametrize("fixings", [None, [0.02, 0.3, 0.31, 1], [0, 0.6, 1]])
def test_parity_of_fixed_and_floating_strikes(fixings):
    forward = math.exp(-0.02) * np.array(SPOTS) - 95 * math.exp(-0.06)
    for sign, fixed, floating in (1, Call(95), FloatingPut()), (-1, Put(95), FloatingCall()):
        one, other = (price(MODEL, Lookback(p, 1, 95, fixings), SPOTS) for p in (fixed, floating))
        assert_allclose(one - other, sign * forward, rtol=0, atol=1e-11)


def test_only_listed_dates_count():
    call = price(MODEL, Option(Call(95), 1), SPOTS)
    assert_allclose(price(MODEL, Lookback(Call(95), 1, 50, [1]), SPOTS), call)
    assert_allclose(price(MODEL, Lookback(FloatingCall(), 1, 95, []), SPOTS), call)
    today = price(MODEL, Lookback(Call(95), 1, 50, [0]), SPOTS)
    assert_allclose(today, math.exp(-0.06) * np.array([0, 0, 5, 30]))


@pytest.mark.parametrize("vol", [0, 1e-13])
@pytest.mark.parametrize("fixings", [None, 4])
def test_with_no_volatility_the_extreme_is_known(vol, fixings):
    model = BlackScholes(vol, 0, 0.1)
    for payoff in Put(100), FloatingPut():
        found = price(model, Lookback(payoff, 1, fixings=fixings), 100)
        assert_allclose(found, -100 * math.expm1(-0.1), rtol=1e-11)
