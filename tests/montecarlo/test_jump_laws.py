"""The table of a step's jumps against closed forms, by integration and with no sampling."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import special, stats

import fempricing as fp
from fempricing.montecarlo.jumps.quantiles import quantiles
from fempricing.montecarlo.jumps.tails import rarest

NODES, WEIGHTS = legendre.leggauss(32)


def merton(intensity, mean, std):
    def exponent(p):
        return intensity * np.expm1(p * mean + (p * std) ** 2 / 2)

    return fp.Merton(intensity, mean, std), exponent


def kou(intensity, up, rising, falling):
    def exponent(p):
        return intensity * p * (up / (rising - p) - (1 - up) / (falling + p))

    return fp.Kou(intensity, up, rising, falling), exponent


def gamma(sigma, nu, theta):
    def exponent(p):
        return -np.log(1 - nu * p * (theta + sigma**2 * p / 2)) / nu

    return fp.VarianceGamma(sigma, nu, theta), exponent


def cgmy(c, g, m, y):
    def exponent(p):
        return c * special.gamma(-y) * ((m - p) ** y - m**y + (g + p) ** y - g**y)

    return fp.CGMY(c, g, m, y), exponent


def uniform(height, low, high):
    def exponent(p):
        return height * ((np.exp(p * high) - np.exp(p * low)) / p - (high - low))

    return fp.LevyDensity(lambda z: height * ((z > low) & (z < high))), exponent


LAWS = {
    "crashes": merton(0.1, -0.9, 0.45),
    "one size": merton(1, -0.2, 0),
    "one size, often": merton(800, -0.01, 0),
    "a narrow peak": merton(1, -0.2, 1e-4),
    "a million a year": merton(1e6, 1e-4, 3e-4),
    "kou": kou(3, 0.3, 4, 5),
    "a long lower tail": kou(3, 0.5, 20, 0.05),
    "one-sided": kou(3, 0, 20, 5),
    "variance gamma": gamma(0.12, 0.2, -0.14),
    "cgmy 0.5": cgmy(1, 5, 5, 0.5),
    "cgmy 1.5": cgmy(0.1, 3, 8, 1.5),
    "cgmy 1.98": cgmy(0.002, 5, 5, 1.98),
    "uniform": uniform(5.0, -0.3, 0.1),
}


def cells(jumps, time):
    table, median = quantiles(jumps.measure(), time)
    knots, intercepts, slopes = table.values.reshape(3, -1)
    used = np.isfinite(knots)
    return np.append(knots[used], 8.5), intercepts[used] + median, slopes[used]


def rule(jumps, time):
    """The table's values, and their chances."""
    knots, intercepts, slopes = cells(jumps, time)
    z = (knots[:-1] + knots[1:]) / 2 + np.diff(knots) / 2 * NODES[:, None]
    return intercepts + slopes * z, WEIGHTS[:, None] * np.diff(knots) / 2 * stats.norm.pdf(z)


def chance_below(jumps, time, values):
    knots, intercepts, slopes = cells(jumps, time)
    z = np.clip((values[:, None] - intercepts) / slopes, knots[:-1], knots[1:])
    return (special.ndtr(z) - special.ndtr(knots[:-1])).sum(axis=1)


@pytest.mark.parametrize("time", [1e-3, 1.0])
@pytest.mark.parametrize("name", LAWS)
def test_a_year_of_steps_has_the_forward_and_the_characteristic_function(name, time):
    jumps, exponent = LAWS[name]
    values, chances = rule(jumps, time)
    assert abs((chances * np.expm1(values)).sum()) < 2e-7 * time
    for p in 1j * np.array([0.5, 2, 8]):
        exact = np.expm1(time * (exponent(p) - p * exponent(1.0)))
        assert abs((chances * np.expm1(p * values)).sum() - exact) < 1e-5 * time


def test_steps_with_no_jump_have_their_chance_and_their_drift():
    jumps, exponent = LAWS["kou"]
    atom = -0.1 * exponent(1.0)
    chance = np.diff(chance_below(jumps, 0.1, atom + np.array([-1e-8, 1e-8])))
    assert chance == pytest.approx(np.exp(-0.3), abs=1e-6)


@pytest.mark.parametrize("time", [0.004, 0.1, 2.0])
def test_a_gamma_process_has_its_law_from_the_singular_peak_to_the_far_tail(time):
    jumps, exponent = gamma(0, 0.2, -0.1)
    law, chances = stats.gamma(time / 0.2, scale=0.02), np.array([1e-9, 1e-6, 1e-3, 0.05, 0.15])
    found = chance_below(jumps, time, -time * exponent(1.0) - law.isf(chances))
    assert found == pytest.approx(chances, rel=1e-3)


def test_the_rarest_jumps_stand_for_their_tail():
    measure, down, up = fp.Kou(2, 0.5, 3, 5).measure(), 0.1 * 5 / 6, 1e5 ** (1 / 3) * 1.5
    alone, paired = (rarest(measure, 1e-5, twins) for twins in (False, True))
    assert np.exp(list(alone)) == pytest.approx(np.array([[down, down], [up, up]]), rel=0.02)
    assert np.exp(list(paired)) == pytest.approx(np.array([[down, up]]), rel=0.02)
    assert (list(alone.values()), list(paired.values())) == ([1e-5, 1e-5], [2e-5])
    ((sizes, rate),) = rarest(fp.Merton(1e-7, 2, 0).measure(), 1e-5, twins=True).items()
    assert (*sizes, rate) == pytest.approx((0, 2, 2e-7))
