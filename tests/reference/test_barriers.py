import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ndtr

from fempricing.contracts import Call, Cash, DigitalCall, DigitalPut, KnockIn, KnockOut, Option, Put
from fempricing.models import BlackScholes
from fempricing.reference import price

MODEL = BlackScholes(0.3, 0.05, 0.02)
PAYOFFS = [Call(100), Put(100), DigitalCall(100), DigitalPut(100), Cash(2)]


def integrate(function, start, end):
    return quad(function, start, end, epsabs=1e-13, epsrel=1e-13, limit=200)[0]


@pytest.mark.parametrize("levels", [(90, None), (None, 115), (90, 115), (99, 101)])
@pytest.mark.parametrize(
    "model",
    [MODEL, BlackScholes(0.01, 0.15), BlackScholes(0.1, -0.02, -0.02), BlackScholes(2, 0.1)],
    ids=["plain", "low vol", "imaginary root", "high vol"],
)
def test_the_rebate_is_paid_at_the_hit(model, levels):
    """By parts, E[exp(−rτ); τ ≤ T] = 1 − N(T) − r ∫ N dt, with N the no-touch price."""

    def no_touch(maturity):
        return price(model, Option(Cash(1), maturity, barrier=KnockOut(*levels)), 100).item()

    expected = 1 - no_touch(1) - model.rate * integrate(lambda s: 2 * s * no_touch(s * s), 0, 1)
    touch = Option(Cash(0), 1, barrier=KnockOut(*levels, rebate=1))
    assert_allclose(price(model, touch, 100), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("dates", [None, [0, 0.5]])
def test_a_breached_barrier_has_acted(dates):
    at = [0, 80, 90, 120, 130]
    out, into = (Option(Put(100), 1, barrier=k(90, 120, 3, dates)) for k in (KnockOut, KnockIn))
    assert price(MODEL, out, at).tolist() == [3] * 5
    assert_allclose(price(MODEL, into, at), price(MODEL, Option(Put(100), 1), at))


@pytest.mark.parametrize(
    ("vol", "dates", "time"),
    [(0, None, 10 * math.log(1.05)), (1e-7, None, 10 * math.log(1.05)), (0, [0.2, 0.6, 0.9], 0.6)],
)
def test_with_no_noise_the_hit_is_on_schedule(vol, dates, time):
    contract = Option(Call(90), 1, barrier=KnockOut(upper=105, rebate=3, dates=dates))
    expected = [90 - 90 * math.exp(-0.1), 3 * math.exp(-0.1 * time)]
    assert_allclose(price(BlackScholes(vol, 0.1), contract, [90, 100]), expected, rtol=1e-12)


def test_dates_too_close_for_a_grid_are_refused():
    contract = Option(Call(90), 1, barrier=KnockOut(90, dates=[0.5, 0.5 + 1e-10]))
    with pytest.raises(ValueError, match="only 1e-10 apart"):
        price(MODEL, contract, 100)


def test_at_maturity_only_today_matters():
    contract = Option(Call(100), 0, barrier=KnockIn(upper=120, rebate=3))
    assert price(MODEL, contract, [110, 125]).tolist() == [3, 25]


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize("barrier", [KnockOut(0, rebate=3), KnockOut(90, rebate=3, dates=[0])])
def test_a_barrier_that_cannot_be_hit_changes_nothing(payoff, barrier):
    value = price(MODEL, Option(payoff, 1, barrier=barrier), 100)
    assert_allclose(value, price(MODEL, Option(payoff, 1), 100), rtol=1e-13)


def test_a_barrier_watched_at_maturity_cuts_the_payoff():
    at = [0, 100, 130]  # Beyond the level today, but today is not watched.
    contract = Option(Call(100), 0.3, barrier=KnockOut(upper=120, rebate=3, dates=[3 * 0.1]))
    low, high, digital = (
        price(MODEL, Option(payoff, 0.3), at) for payoff in (Call(100), Call(120), DigitalCall(120))
    )
    assert_allclose(price(MODEL, contract, at), low - high - 17 * digital, rtol=0, atol=1e-12)


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize("kind", [KnockOut, KnockIn])
def test_a_date_is_an_expectation_of_the_later_dates(payoff, kind):
    first, spot, later = 0.1, 84, np.array([0.25, 0.3, 0.7])
    mean, deviation = math.log(spot) + (0.03 - 0.045) * first, 0.3 * math.sqrt(first)
    rest = Option(payoff, 1 - first, barrier=kind(85, 125, 3, [0, *(later - first)]))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    edges = np.array(
        [-9, (math.log(85) - mean) / deviation, (math.log(125) - mean) / deviation, 10]
    )
    half = np.diff(edges)[:, None] / 2
    z, dz = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    density = np.exp(-z * z / 2 - 0.05 * first) / math.sqrt(2 * math.pi)
    expected = (dz * density) @ price(MODEL, rest, np.exp(mean + deviation * z))
    contract = Option(payoff, 1, barrier=kind(85, 125, 3, [first, *later]))
    assert_allclose(price(MODEL, contract, spot), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("vol", "maturity", "count"), [(0.3, 1, 252), (0.01, 30, 30), (5, 30, 12), (0.01, 1 / 365, 8)]
)
def test_many_dates_obey_spitzers_identity(vol, maturity, count):
    """A random walk stays above its start with n pₙ = Σ P(Xₖ > 0) pₙ₋ₖ."""
    rate, dates = 0.02, np.linspace(0, maturity, count + 1)[1:]
    above = ndtr((rate - vol**2 / 2) * np.sqrt(dates) / vol)
    alive = [1.0]
    for n in range(1, count + 1):
        alive.append(above[:n] @ alive[::-1] / n)
    expected = math.exp(-rate * maturity) * alive[-1] - 0.5 * np.diff(alive) @ np.exp(-rate * dates)
    contract = Option(Cash(1), maturity, barrier=KnockOut(100, rebate=0.5, dates=dates))
    assert_allclose(price(BlackScholes(vol, rate), contract, 100), expected, rtol=0, atol=1e-13)


def test_spots_far_apart_are_priced_as_if_alone():
    model, at = BlackScholes(0.02, 0.03), [1e4, 100, 1, 101]
    contract = Option(Call(100), 1, barrier=KnockOut(99, rebate=1, dates=[0.2, 0.5, 0.6]))
    alone = [price(model, contract, spot).item() for spot in at]
    assert_allclose(price(model, contract, at), alone, rtol=1e-12)
