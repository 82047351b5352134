"""Each exponent against the integral that defines it, and a density's against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import fempricing as fp
from fempricing.reference import jump_exponent

POWERS = np.array([-1.5, 0.01j, 0.5, 0.5 + 3j, 2 - 9j])
FAST = np.concatenate([POWERS, 0.5 + 1j * np.geomspace(30, 1e4, 6)])


def tempered(C, G, M, Y):
    return lambda z: C * np.exp(-np.where(z < 0, G, M) * abs(z)) / abs(z) ** (1 + Y)


def variance_gamma(z, sigma=0.3, nu=0.4, theta=-0.2):
    decay = math.sqrt(2 / nu + (theta / sigma) ** 2) / sigma
    return np.exp(theta * z / sigma**2 - decay * abs(z)) / (nu * abs(z))


LAWS = [
    (
        fp.Merton(2, -0.2, 0.15),
        lambda z: 2 * np.exp(-(((z + 0.2) / 0.15) ** 2) / 2) / 0.15 / (2 * np.pi) ** 0.5,
    ),
    (
        fp.Kou(2, 0.3, 8, 5),
        lambda z: 2 * np.where(z > 0, 2.4 * np.exp(-8 * z), 3.5 * np.exp(5 * z)),
    ),
    (fp.VarianceGamma(0.3, 0.4, -0.2), variance_gamma),
    *(
        (fp.CGMY(0.5, 5, 7, y), tempered(0.5, 5, 7, y))
        for y in (-3, -1, 0, 1e-9, 0.5, 1, 1 + 1e-9, 1.5)
    ),
]


def by_quadrature(density, p):
    """In the root of |z|, and with Kummer's function for what is left of exp beyond its tangent."""

    def integrand(root):
        z = np.array([-1, 1]) * root**2
        rest = p[:, None] ** 2 * special.hyp1f1(1, 3, np.outer(p, z)) - np.outer(
            p, special.hyp1f1(1, 3, z)
        )
        return root * rest @ (z * z * density(z))

    return integrate.quad_vec(integrand, 0, 3.5, epsabs=1e-12, epsrel=1e-12)[0]


@pytest.mark.parametrize(("jumps", "density"), LAWS)
def test_a_closed_form_is_the_integral(jumps, density):
    assert_allclose(jump_exponent.of(jumps)(POWERS), by_quadrature(density, POWERS), rtol=1e-10)


@pytest.mark.parametrize(
    ("jumps", "density"), [*LAWS, (fp.CGMY(0.5, 5, 7, 1.95), tempered(0.5, 5, 7, 1.95))]
)
def test_a_density_has_the_exponent_of_its_closed_form(jumps, density):
    found = jump_exponent.of(fp.LevyDensity(density))(FAST)
    assert_allclose(found, jump_exponent.of(jumps)(FAST), rtol=1e-11)


def test_a_density_with_steps():
    def plain(p):
        return 3 * ((np.exp(0.1 * p) - np.exp(-0.3 * p)) / p - 0.4)

    exponent = jump_exponent.of(fp.LevyDensity(lambda z: 3.0 * ((z > -0.3) & (z < 0.1))))
    assert_allclose(exponent(FAST), plain(FAST) - FAST * plain(1), rtol=1e-11, atol=1e-13)


def test_a_density_with_a_factor_that_underflows():
    """The normal inverse Gaussian law. Its moments end at the power −10."""

    def plain(p):
        return 0.5 * (math.sqrt(200) - np.sqrt(225 - (p - 5) ** 2))

    jumps = fp.LevyDensity(
        lambda z: 7.5 / np.pi * np.exp(-5 * z) * special.k1(15 * abs(z)) / abs(z)
    )
    exponent = jump_exponent.of(jumps)
    assert_allclose(exponent(FAST), plain(FAST) - FAST * plain(1), rtol=1e-11, atol=1e-13)
    assert_allclose(exponent(np.array([-9.9])), plain(-9.9) + 9.9 * plain(1), rtol=1e-3)


@pytest.mark.parametrize(
    "jumps",
    [
        fp.Merton(5, -0.2, 0.001),
        fp.CGMY(1e3, 20, 20, -8),
        fp.LevyDensity(stats.norm(-0.2, 0.01).pdf),
    ],
)
def test_the_envelope_bounds_an_exponent_that_falls_and_rises(jumps):
    exponent, p = jump_exponent.of(jumps), 0.5 + 1j * np.linspace(0, 200, 400)
    real = exponent(p).real
    assert (np.diff(real) > 0).any()
    assert (exponent(p, True).real >= real - 1e-13).all()


def test_a_density_too_rough_is_refused():
    rough = jump_exponent.DensityExponent(lambda z: np.exp(-5 * abs(z)) * (np.sin(1e4 * z) > 0))
    with pytest.raises(ValueError, match="too rough"):
        rough(POWERS)
