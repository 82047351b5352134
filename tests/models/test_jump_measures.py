"""What the laws of jumps refuse, and their measures' integrals against closed forms."""

import math

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy import special, stats

import fempricing as fp
from fempricing.reference import jump_exponent


def tempered(C, G, M, Y):
    return lambda z: C * np.exp(-np.where(z < 0, G, M) * abs(z)) / abs(z) ** (1 + Y)


@pytest.mark.parametrize(
    ("law", "arguments"),
    [
        (fp.Kou, (1, 0.5, 1, 5)),
        (fp.Kou, (1, 1e-9, 0.5, 5)),
        (fp.CGMY, (1, 5, 1, 0.5)),
        (fp.CGMY, (1, 5, 0.9, -2)),
        (fp.VarianceGamma, (0.5, 2, 0.376)),
        (fp.VarianceGamma, (0.5, 2, 0.375)),
        (fp.VarianceGamma, (0, 2, 0.5)),
        (fp.LevyDensity, (tempered(1, 5, 0.99, 0.5),)),
        (fp.LevyDensity, (lambda z: 1 / (1 + z * z),)),
    ],
)
def test_no_finite_forward(law, arguments):
    with pytest.raises(ValueError, match="no finite forward"):
        law(*arguments)


def test_variance_gamma_on_the_edge_is_refused_whatever_the_rounding():
    for sigma in np.arange(1, 40) / 16:
        for nu in (0.25, 0.5, 1, 2, 4):
            with pytest.raises(ValueError, match="no finite forward"):
                fp.VarianceGamma(sigma, nu, 1 / nu - sigma**2 / 2)


@pytest.mark.parametrize(
    ("law", "arguments", "reason"),
    [
        (fp.Merton, (-1, 0, 0.1), "intensity"),
        (fp.Merton, (1, math.nan, 0.1), "mean"),
        (fp.Merton, (1, 0, -0.1), "std"),
        (fp.Kou, (math.inf, 0.5, 5, 5), "intensity"),
        (fp.Kou, (1, 1.1, 5, 5), "p_up"),
        (fp.Kou, (1, 0.5, 5, 0), "eta_down"),
        (fp.VarianceGamma, (-0.1, 0.2, 0), "sigma"),
        (fp.VarianceGamma, (0.1, 0, 0), "nu"),
        (fp.CGMY, (-1, 5, 5, 0.5), "C"),
        (fp.CGMY, (1, 0, 5, 0.5), "G"),
        (fp.CGMY, (1, 5, 5, 2), "infinite variance"),
        (fp.LevyDensity, (tempered(1, 5, 5, 2),), "infinite variance"),
        (fp.LevyDensity, (lambda z: z * np.exp(-z * z),), "must not be negative"),
        (fp.LevyDensity, (lambda z: (z < 0) / (1 + z**4),), "at least exponentially"),
        (fp.LevyDensity, (lambda z: (abs(z) < 1) * (1 + np.sin(1e7 * z)),), "too rough"),
    ],
)
def test_bad_parameters_are_named(law, arguments, reason):
    with pytest.raises(ValueError, match=reason):
        law(*arguments)


def test_wrong_types():
    with pytest.raises(TypeError, match="density"):
        fp.LevyDensity(0.5)
    with pytest.raises(TypeError, match="jumps must be"):
        fp.BlackScholes(0.2, jumps=tempered(1, 5, 5, 0.5))
    with pytest.raises(TypeError, match="jumps must be"):
        fp.MultiAsset([0.2, 0.3], 0.4, jumps=[fp.Merton(1, 0, 0.1)] * 2)


@pytest.mark.parametrize(
    "law",
    [
        fp.Merton(0, -0.1, 0.2),
        fp.Merton(800, 0, 0),
        fp.Kou(0, 0.5, 0.5, 5),
        fp.VarianceGamma(0, 0.2, 0),
        fp.CGMY(0, 5, 0.5, 1.5),
        fp.LevyDensity(np.zeros_like),
    ],
)
def test_jumps_that_never_occur(law):
    assert not law.occur


@pytest.mark.parametrize(
    ("law", "finite", "infinite"),
    [
        (fp.Kou(1, 0.5, 3, 2), [-1.99, 2.99], [-2, 3]),
        (fp.Kou(1, 0, 0.5, 2), [1, 50], [-2]),
        (fp.VarianceGamma(1, 0.5, 0), [-1.99, 1.99], [-2.01, 2.01]),
        (fp.LevyDensity(tempered(1, 4, 6, 0.5)), [-3.5, 5.5], [-4.1, 6.1]),
    ],
)
def test_which_moments_are_finite(law, finite, infinite):
    assert all(map(law.has_moment, finite))
    assert not any(map(law.has_moment, infinite))


BUILT_IN = [
    fp.Merton(2, -0.2, 0.15),
    fp.Merton(3000, 1e-3, 2e-3),
    fp.Merton(1, -0.3, 1e-4),
    fp.Merton(1, 0.3, 0),
    fp.Merton(0.1, -2, 1.5),
    fp.Kou(2, 0.3, 8, 5),
    fp.Kou(2, 1, 2.05, 5),
    fp.Kou(2, 0, 0.5, 1.05),
    fp.VarianceGamma(0.3, 0.4, -0.2),
    fp.VarianceGamma(0, 0.4, 0.2),
    *(fp.CGMY(0.5, 5, 7, y) for y in (-4, 0, 0.5, 1, 1.5, 1.98, 1.9999)),
]
DENSITIES = [
    (fp.Merton(2, -0.2, 0.01), lambda z: 2 * stats.norm.pdf(z, -0.2, 0.01)),
    (fp.CGMY(0.5, 5, 7, -1), tempered(0.5, 5, 7, -1)),
    (fp.CGMY(0.5, 5, 7, 1.9), tempered(0.5, 5, 7, 1.9)),
]


@pytest.mark.parametrize("tilt", [0.0, 1.0, -1.0, 2.0])
@pytest.mark.parametrize(("law", "density"), [*((law, None) for law in BUILT_IN), *DENSITIES])
def test_growth_drift_and_variance_are_the_exponent_and_its_derivatives(law, density, tilt):
    """The derivatives of the closed form are Cauchy's integrals around a small circle."""
    measure = (fp.LevyDensity(density) if density else law).measure(tilt)
    circle = 0.025 * np.exp(2j * np.pi * np.arange(64) / 64)
    values = jump_exponent.of(law)(tilt + circle)
    expected = [math.factorial(n) * np.mean(values / circle**n).real for n in range(3)]
    found = [measure.growth, measure.drift, measure.variance]
    assert_allclose(found, expected, rtol=0, atol=1e-8 * expected[2])


def test_a_density_with_steps():
    measure = fp.LevyDensity(lambda z: 3.0 * ((z > -0.37) & (z < 0.11))).measure()
    rate, mean, square = (3 * (0.11**n - (-0.37) ** n) / n for n in (1, 2, 3))
    gain = 3 * (math.exp(0.11) - math.exp(-0.37)) - rate
    found = [measure.rates.sum(), measure.drift, measure.variance]
    assert_allclose(found, [rate, mean - gain, square], rtol=1e-10)


def double_tail(measure, z):
    edges, series = measure.double_tail
    panel = np.searchsorted(edges, z) - 1
    own = 2 * (z - edges[panel]) / np.diff(edges)[panel] - 1
    return legendre.legval(own, series[panel].T, tensor=False)


SIZES = np.outer([-1, 1], np.geomspace(1e-10, 0.9, 40)).ravel()


@pytest.mark.parametrize("tilt", [0.0, 1.0])
def test_the_double_tail_of_normal_jumps_is_bacheliers_formula(tilt):
    mean, rate = -0.2 + tilt * 0.15**2, 2 * math.exp(-0.2 * tilt + (0.15 * tilt) ** 2 / 2)
    d = np.sign(SIZES) * (mean - SIZES) / 0.15
    expected = rate * 0.15 * (d * stats.norm.cdf(d) + stats.norm.pdf(d))
    found = double_tail(fp.Merton(2, -0.2, 0.15).measure(tilt), SIZES)
    assert_allclose(found, expected, rtol=0, atol=1e-11)


def test_the_double_tail_of_one_size_is_a_ramp():
    z = np.linspace(-0.299, -0.001, 9)
    assert_allclose(double_tail(fp.Merton(2, -0.3, 0).measure(), z), 2 * (z + 0.3), rtol=1e-10)


def upper_gamma(a, x):
    if a > 0:
        return special.gamma(a) * special.gammaincc(a, x)
    return (upper_gamma(a + 1, x) - x**a * np.exp(-x)) / a


@pytest.mark.parametrize("tilt", [0.0, 1.0])
@pytest.mark.parametrize("y", [-1, 0.5, 1.5, 1.98])
def test_the_double_tail_of_a_singular_density(y, tilt):
    decay = np.where(SIZES < 0, 5 + tilt, 7 - tilt)
    x = decay * abs(SIZES)
    expected = 0.5 * decay ** (y - 1) * (upper_gamma(1 - y, x) - x * upper_gamma(-y, x))
    assert_allclose(double_tail(fp.CGMY(0.5, 5, 7, y).measure(tilt), SIZES), expected, rtol=1e-8)


@pytest.mark.parametrize("rate", [0.5, 20, 900])
def test_the_threshold_leaves_nearly_the_rate_asked_for(rate):
    measure = fp.Kou(1000, 0.4, 30, 30).measure()
    size = measure.threshold(rate)
    assert size == pytest.approx(math.log(1000 / rate) / 30, rel=0.06)
    assert 0.8 * rate < measure.split(size)[0] <= rate
    assert measure.threshold(1001) == 0


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("time", [0.01, 1, 30])
def test_the_distance_bounds_the_tail_and_wastes_little(sign, time):
    distance = fp.Merton(2, -0.2, 0.15).measure().distance(sign, np.array(time), np.array(14.0))
    counts = np.arange(1, 400)

    def chance(beyond):
        d = (sign * -0.2 * (counts - 2 * time) - beyond) / (0.15 * np.sqrt(counts))
        none = math.exp(-2 * time) * (sign * 0.4 * time > beyond)
        return none + stats.poisson.pmf(counts, 2 * time) @ stats.norm.cdf(d)

    assert chance(distance) < math.exp(-14) < chance(0.6 * distance)
