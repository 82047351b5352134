"""Models that the library has never seen, against their known laws."""

import math

import numpy as np
import pytest
from scipy.special import i0
from scipy.stats import ncx2, norm

import fempricing as fp
from fempricing import reference

LINE, HALF_LINE = (-math.inf, math.inf), (0, math.inf)
BOND = fp.Cash(1)


def normal_call(mean, variance, strike):
    deviation = np.sqrt(variance)
    d = (mean - strike) / deviation
    return deviation * (d * norm.cdf(d) + norm.pdf(d))


def brownian(discount=0, bounds=LINE):
    return fp.Diffusion(lambda x, t: [0], lambda x, t: [[1]], discount, [bounds])


def cir(kappa, theta, vol, discount):
    return fp.Diffusion(
        lambda x, t: [kappa * (theta - x[0])], lambda x, t: [[vol**2 * x[0]]], discount, [HALF_LINE]
    )


@pytest.mark.parametrize(("kappa", "start"), [(0.5, 95), (50, 95), (5, -300), (-0.5, 100)])
def test_ornstein_uhlenbeck_call(check_price, kappa, start):
    model = fp.Diffusion(lambda x, t: [kappa * (100 - x[0])], lambda x, t: [[400]], 0.03, [LINE])
    mean, variance = 100 + (start - 100) * math.exp(-kappa), -200 * math.expm1(-2 * kappa) / kappa
    expected = math.exp(-0.03) * normal_call(mean, variance, 100)
    check_price(model, fp.Option(fp.Call(100), 1), start, 1e-5, expected)


def test_vasicek_bond(check_price):
    kappa, theta, vol, maturity, rates = 0.3, 0.04, 0.02, 10, np.array([-0.01, 0.03])
    model = fp.Diffusion(
        lambda x, t: [kappa * (theta - x[0])], lambda x, t: [[vol**2]], lambda x, t: x[0], [LINE]
    )
    b = -math.expm1(-kappa * maturity) / kappa
    log_a = (theta - vol**2 / (2 * kappa**2)) * (b - maturity) - (vol * b) ** 2 / (4 * kappa)
    check_price(model, fp.Option(BOND, maturity), rates, 1e-6, np.exp(log_a - b * rates))


@pytest.mark.parametrize("vol", [0.1, 0.5], ids=["stays positive", "reaches zero"])
def test_cir_bond(check_price, vol):
    kappa, theta, maturity, rates = 0.5, 0.04, 5, np.array([0, 0.03, 0.2])
    h = math.sqrt(kappa**2 + 2 * vol**2)
    growth = math.expm1(h * maturity)
    denominator = (h + kappa) * growth + 2 * h
    a = (2 * h * math.exp((kappa + h) * maturity / 2) / denominator) ** (2 * kappa * theta / vol**2)
    expected = a * np.exp(-2 * growth / denominator * rates)
    model = cir(kappa, theta, vol, discount=lambda x, t: x[0])
    check_price(model, fp.Option(BOND, maturity), rates, 1e-6, expected)


@pytest.mark.parametrize("vol", [0.1, 0.5], ids=["stays positive", "reaches zero"])
def test_cir_distribution(check_price, vol):
    scale = vol**2 * -math.expm1(-1) / 2
    expected = ncx2.cdf(0.02 / scale, 0.08 / vol**2, 0.03 * math.exp(-1) / scale)
    check_price(cir(0.5, 0.04, vol, 0), fp.Option(fp.DigitalPut(0.02), 2), 0.03, 1e-5, expected)


def test_a_quadratic_discount_gives_the_cameron_martin_formula(check_price):
    x = np.array([0, 1])
    expected = np.exp(-(x**2) * math.tanh(2) / 2) / math.sqrt(math.cosh(2))
    check_price(brownian(lambda x, t: x[0] ** 2 / 2), fp.Option(BOND, 2), x, 1e-5, expected)


def test_a_discount_that_jumps_gives_the_arcsine_law(check_price):
    model = brownian(lambda x, t: 2.0 * (x[0] > 0.3))
    check_price(model, fp.Option(BOND, 1), 0.3, 1e-5, math.exp(-1) * i0(1))


def test_a_state_stops_at_its_bound(check_price):
    x = np.array([0.2, 1])
    expected = normal_call(x, 1, 1) - normal_call(-x, 1, 1)  # by reflection
    check_price(brownian(bounds=HALF_LINE), fp.Option(fp.Call(1), 1), x, 1e-5, expected)


def test_correlated_ornstein_uhlenbeck_pair(check_price):
    model = fp.Diffusion(
        lambda x, t: [-x[0], -3 * x[1]], lambda x, t: [[1, 1.2], [1.2, 4]], 0, [LINE, LINE]
    )
    variance = -math.expm1(-2) / 2 - 4 * math.expm1(-6) / 6 - 2 * 1.2 * math.expm1(-4) / 4
    expected = normal_call(0.5 * math.exp(-1) - math.exp(-3), variance, 0.2)
    check_price(model, fp.Option(fp.Call(0.2, fp.Basket([1, 1])), 1), (0.5, -1), 1e-4, expected)


def test_heston_written_by_the_user(check_price):
    def covariance(x, t):
        s, v = x
        return [[v * s**2, -0.35 * v * s], [-0.35 * v * s, 0.25 * v]]

    model = fp.Diffusion(
        lambda x, t: [0.03 * x[0], 2 * (0.04 - x[1])], covariance, 0.03, [HALF_LINE] * 2
    )
    at = (100, 0.04)
    expected = reference.price(fp.Heston(2, 0.04, 0.5, -0.7, 0.03), fp.Option(fp.Call(100), 1), at)
    check_price(model, fp.Option(lambda x: np.maximum(x[0] - 100, 0), 1), at, 1e-4, expected)
