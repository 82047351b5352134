import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import ncx2

from fempricing.contracts import Call, DigitalCall, DigitalPut, Option, Put
from fempricing.models import BlackScholes, Heston
from fempricing.reference import heston, price


@pytest.mark.parametrize("rho", [-1, -0.5, 0.9, 1])
@pytest.mark.parametrize(("kappa", "xi", "maturity"), [(0, 1, 3), (0.1, 2, 10), (3, 1e-6, 0.01)])
def test_the_transform_solves_the_riccati_equations_off_the_real_axis(kappa, xi, maturity, rho):
    """A logarithm on the wrong branch would show here."""
    z = np.outer([0.1, 1, 5, 20], np.exp(1j * math.pi / 6 * np.array([-1, 0, 1]))).ravel()
    b = kappa - rho * xi * (0.5 + 1j * z)

    def slope(t, y):
        coefficient = y[: len(z)]
        riccati = (xi**2 * coefficient**2 - z * z - 0.25) / 2 - b * coefficient
        return np.concatenate([riccati, kappa * 0.05 * coefficient])

    start = np.zeros(2 * len(z), dtype=complex)
    end = solve_ivp(slope, (0, maturity), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    ours = heston.log_transform(kappa, 0.05 * kappa, xi, rho, maturity, 0.03, z)
    assert_allclose(ours, 0.03 * end[: len(z)] + end[len(z) :], rtol=1e-9)


@pytest.mark.parametrize("maturity", [1 / 365, 1, 30])
@pytest.mark.parametrize("variance", [0, 0.04])
def test_the_slowest_decay_matches_the_law_of_the_variance(maturity, variance):
    """At rho = 1 and xi = 2 kappa, ln(S/F) = (v − v₀ − kappa theta T) / xi, and ψ is a power."""
    kappa, theta, xi = 0.5, 0.04, 1.0
    scale = xi**2 * -math.expm1(-kappa * maturity) / (4 * kappa)
    centrality = variance * math.exp(-kappa * maturity) / scale
    spots = 100 * np.exp(np.array([-0.3, -0.01, 0, 0.01]) * math.sqrt(maturity))
    level = xi * np.log(100 / spots) + variance + kappa * theta * maturity
    expected = ncx2.sf(level / scale, 4 * kappa * theta / xi**2, centrality)
    at = [(spot, variance) for spot in spots]
    value = price(Heston(kappa, theta, xi, 1), Option(DigitalCall(100), maturity), at)
    assert_allclose(value, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("xi", [0, 1e-14])
@pytest.mark.parametrize("kappa", [0, 0.01, 2])
@pytest.mark.parametrize("payoff", [Put(100), DigitalCall(100)])
def test_no_vol_of_vol_is_black_scholes(xi, kappa, payoff):
    curve = BlackScholes(lambda t: np.sqrt(0.09 - 0.05 * np.exp(-kappa * t)), 0.03, 0.01)
    at = [(0, 0.04), (90, 0.04), (110, 0.04)]
    value = price(Heston(kappa, 0.09, xi, -0.5, 0.03, 0.01), Option(payoff, 1), at)
    assert_allclose(value, price(curve, Option(payoff, 1), [0, 90, 110]), rtol=0, atol=1e-12)


def test_a_variance_that_stays_at_zero_pays_the_forward():
    value = price(Heston(0, 0.04, 1, -0.5, 0.05), Option(Call(100), 1), (100, 0))
    assert_allclose(value, 100 - 100 * math.exp(-0.05))


def test_a_digital_is_the_slope_in_the_strike():
    model, at = Heston(1, 0.04, 0.8, -0.7, 0.03), (100, 0.05)
    low, high = (price(model, Option(Put(95 + step), 1), at) for step in (-1e-3, 1e-3))
    assert_allclose(price(model, Option(DigitalPut(95), 1), at), (high - low) / 2e-3, rtol=1e-8)
