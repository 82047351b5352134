import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import loggamma

from fempricing.contracts import (
    American,
    Asian,
    Call,
    DigitalCall,
    DigitalPut,
    FloatingCall,
    FloatingPut,
    Lookback,
    Option,
    Put,
)
from fempricing.models import CEV, BlackScholes, Dividend
from fempricing.reference import arithmetic_asian, price

MODEL = BlackScholes(0.4, 0.06, 0.02)
SPOTS = np.array([0, 80, 100, 125])
AVERAGES = ["arithmetic", "geometric"]
STRIKES = [Call(95), Put(95), DigitalCall(95), DigitalPut(95)]
FLOATING = [FloatingCall(), FloatingPut()]


def geman_yor(vol, rate, maturity, moneyness):
    """The call over the spot, by Talbot's inversion of the transform of Geman and Yor (1993)."""
    nu, time, count = 2 * rate / vol**2 - 1, vol**2 * maturity / 4, 24
    z, shift = 1 / (2 * time * moneyness), 2 + 2 * nu
    angle = math.pi * (np.arange(count) + 0.5) / count
    radius = 0.4 * count / time
    s = shift + radius * angle * (1 / np.tan(angle) + 1j)
    slope = radius * (1 / np.tan(angle) - angle / np.sin(angle) ** 2 + 1j)
    mu, k = np.sqrt(2 * s + nu**2), np.arange(200)[:, None]
    a = (mu - nu) / 2 - 1
    series = loggamma(mu + 1 - a + k) - loggamma(mu + 1 + k) - loggamma(k + 1.0)  # Kummer's
    terms = np.exp(series + (a + k) * math.log(z) - z + s * time)
    return (
        math.exp(-rate * maturity) / time * (terms * slope / (s * (s - shift))).imag.sum() / count
    )


@pytest.mark.parametrize(("vol", "maturity"), [(1, 1), (0.5, 10), (1, 10)])
@pytest.mark.parametrize("strike", [0.1, 1, 3])
def test_the_laplace_transform_agrees_at_large_variance(vol, maturity, strike):
    found = price(BlackScholes(vol, 0.05), Asian(Call(strike), maturity), 1)
    assert_allclose(found, geman_yor(vol, 0.05, maturity, strike), rtol=0, atol=1e-9)


@pytest.mark.parametrize("average", AVERAGES)
@pytest.mark.parametrize("payoff", STRIKES)
def test_one_repeated_fixing_is_a_european_option_paid_late(average, payoff):
    expected = math.exp(-0.06 * 0.5) * price(MODEL, Option(payoff, 1.5), SPOTS)
    assert_allclose(
        price(MODEL, Asian(payoff, 2, average, [1.5, 1.5]), SPOTS), expected, atol=1e-12
    )


@pytest.mark.parametrize("first", [0.01, 0.5, 0.99])
def test_two_fixings_by_conditioning_on_the_first(first):
    def given(z):
        spot = 100 * math.exp(-0.04 * first + 0.4 * math.sqrt(first) * z)
        later = price(MODEL, Option(Call(3 * 95 - 90 - spot), 1 - first), spot)[0] / 3
        return later * math.exp(-0.06 * first - z * z / 2) / math.sqrt(2 * math.pi)

    expected = quad(given, -9, 9, epsabs=1e-11, epsrel=0, limit=200)[0]
    contract = Asian(Call(95), 1, fixings=[first, 1], past_fixings=[90])
    assert_allclose(price(MODEL, contract, 100), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("terms", "mean"),
    [
        ({"elapsed": 1, "running_average": 90}, (90 + SPOTS * math.expm1(0.08) / 0.04) / 3),
        ({"fixings": [0, 1], "past_fixings": [90]}, (90 + SPOTS * (1 + math.exp(0.04))) / 3),
    ],
)
def test_parity(terms, mean):
    call, put, above, below, floating_call, floating_put = (
        math.exp(0.12) * price(MODEL, Asian(payoff, 2, **terms), SPOTS)
        for payoff in STRIKES + FLOATING
    )
    assert_allclose(call - put, mean - 95, atol=1e-10)
    assert_allclose(above + below, 1, rtol=1e-9)
    assert_allclose(floating_call - floating_put, SPOTS * math.exp(0.08) - mean, atol=1e-10)


@pytest.mark.parametrize("average", AVERAGES)
def test_a_digital_is_the_slope_in_the_strike(average):
    low, high = (price(MODEL, Asian(Put(95 + d), 1, average), SPOTS) for d in (-0.005, 0.005))
    digital = price(MODEL, Asian(DigitalPut(95), 1, average), SPOTS)
    assert_allclose(digital, (high - low) / 0.01, atol=1e-8)


@pytest.mark.parametrize("average", AVERAGES)
@pytest.mark.parametrize("payoff", [Call(95), *FLOATING])
def test_a_running_average_is_the_limit_of_midpoint_fixings(average, payoff):
    def discrete(n):
        dates = (np.arange(n) + 0.5) / n
        return price(MODEL, Asian(payoff, 1, average, dates, past_fixings=[90] * (n // 2)), SPOTS)

    found = price(MODEL, Asian(payoff, 1, average, elapsed=0.5, running_average=90), SPOTS)
    assert_allclose(found, (4 * discrete(128) - discrete(64)) / 3, rtol=0, atol=1e-7)


@pytest.mark.parametrize("vol", [0, 1e-9])
def test_with_no_volatility_the_average_is_known(vol):
    expected = math.exp(-0.025) * (100 * math.expm1(0.025) / 0.025 - 100)
    assert_allclose(price(BlackScholes(vol, 0.05), Asian(Call(100), 0.5), 100), expected, 1e-12)


@pytest.mark.parametrize("average", AVERAGES)
def test_with_nothing_left_to_average(average):
    assert_allclose(price(MODEL, Asian(Call(95), 0, average), SPOTS), [0, 0, 5, 30], atol=1e-12)
    ended = Asian(Call(95), 0, average, elapsed=1, running_average=99)
    assert_allclose(price(MODEL, ended, SPOTS), 4)
    fixed = Asian(FloatingPut(), 1, average, [], past_fixings=[95])
    assert_allclose(price(MODEL, fixed, SPOTS), price(MODEL, Option(Put(95), 1), SPOTS))


@pytest.mark.parametrize("payoff", [Call(95), FloatingPut()])
def test_term_structures_in_a_geometric_average(payoff):
    """Nothing moves in the first year, so its average is the spot."""
    late = BlackScholes(
        lambda t: 0.4 if t > 1 else 0.0, lambda t: 0.06 * (t > 1), lambda t: 0.02 * (t > 1)
    )
    running = Asian(payoff, 2, "geometric", elapsed=1, running_average=100)
    assert_allclose(
        price(late, Asian(payoff, 3, "geometric"), 100), price(MODEL, running, 100), 1e-11
    )
    running = Asian(payoff, 2, "geometric", 2, past_fixings=[100])
    fresh = replace(running, maturity=3, fixings=3, past_fixings=())
    assert_allclose(price(late, fresh, 100), price(MODEL, running, 100), 1e-11)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (CEV(2, 0.5), Asian(Call(100), 1, "geometric")),
        (BlackScholes(0.2, dividends=[Dividend(0.5, 1)]), Asian(Call(100), 1, "geometric")),
        (BlackScholes(lambda t: 0.2), Asian(Call(100), 1)),
        (BlackScholes(lambda t: 0.2), Lookback(Call(100), 1)),
        (MODEL, Asian(Call(100), 1, exercise=American())),
        (MODEL, Asian(FloatingPut(), 1, elapsed=1, running_average=-5)),
        (MODEL, Asian(Call(100), 1, fixings=[0.5, 0.5 + 1e-11, 1])),
        (MODEL, Lookback(Call(100), 1, fixings=[0.5, 0.5 + 1e-11, 1])),
        (BlackScholes(5), Asian(Call(100), 30)),
    ],
)
def test_a_pair_with_no_formula_is_refused(model, contract):
    with pytest.raises(ValueError, match="no reference formula applies"):
        price(model, contract, 100)


@pytest.mark.parametrize(
    ("name", "value", "fixings"), [("SPACING", 2, 12), ("_MOST_STEPS", 13, None)]
)
def test_a_poor_quadrature_is_refused(monkeypatch, name, value, fixings):
    monkeypatch.setattr(arithmetic_asian, name, value)
    with pytest.raises(ValueError, match="did not converge"):
        price(MODEL, Asian(Call(100), 1, fixings=fixings), 100)
