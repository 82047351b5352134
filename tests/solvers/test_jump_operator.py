"""The matrix of a jump term: its integrals, its symbol, and its compressed form."""

import itertools
from functools import cache

import numpy as np
import pytest
import skfem
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy import integrate

import fempricing as fp
from fempricing.forms.jump_term import JumpTerm
from fempricing.meshing.box import SIDES
from fempricing.meshing.tensor import TensorMesh
from fempricing.reference import jump_exponent
from fempricing.solvers.jumps import compression
from fempricing.solvers.jumps.hierarchy import Dense, Split
from fempricing.solvers.jumps.kernels import pair_means
from fempricing.solvers.jumps.operator import JumpOperator
from fempricing.solvers.space import Space
from fempricing.solvers.system import System

LAWS = {
    "merton": fp.Merton(2, -0.2, 0.15),
    "narrow": fp.Merton(2, -0.3, 0.004),
    "one size": fp.Merton(2, 0.3, 0),
    "steps": fp.LevyDensity(lambda z: 5.0 * ((z > -0.5) & (z < -0.25))),
    "kou": fp.Kou(3, 0.3, 8, 5),
    "gamma": fp.VarianceGamma(0.3, 0.4, -0.2),
    "Y=0.5": fp.CGMY(0.5, 5, 7, 0.5),
    "Y=1": fp.CGMY(0.5, 5, 7, 1),
    "Y=1.5": fp.CGMY(0.5, 5, 7, 1.5),
    "Y=1.98": fp.CGMY(0.05, 5, 7, 1.98),
}
NOTHING = skfem.BilinearForm(lambda u, v, w: 0 * u * v)


def polynomials(x, lower, upper, count):
    own = 2 * (x - lower) / (upper - lower) - 1
    return legendre.legvander(own, count - 1) * np.sqrt(2 * np.arange(count) + 1)


def kou_tail(z):
    return np.where(z > 0, 0.9 / 8 * np.exp(-8 * abs(z)), 2.1 / 5 * np.exp(-5 * abs(z)))


def means_over(y, x, count):
    """Of Kou's double tail k(· − x) times each polynomial, by a Gauss rule on either side of x."""
    (nodes, weights), total = legendre.leggauss(30), 0
    for lower, upper in itertools.pairwise([y[0], np.clip(x, *y), y[1]]):
        points = lower + (upper - lower) * (nodes + 1) / 2
        share = (upper - lower) / (y[1] - y[0]) / 2
        total += share * (weights * kou_tail(points - x)) @ polynomials(points, *y, count)
    return total


@pytest.mark.parametrize(
    "y", [(0, 0.4), (0.4, 0.5), (-1, 0), (0.1, 0.2), (-0.3, 0.9), (0.3, 0.7), (1, 1.00001)]
)
def test_pair_means_against_quadrature(y):
    def integrand(x):
        return np.outer(polynomials(x, 0, 0.4, 3), means_over(y, x, 5)) / 0.4

    expected = integrate.quad_vec(integrand, 0, 0.4, epsabs=1e-13, points=y)[0]
    tail = LAWS["kou"].measure().double_tail
    found = pair_means(tail, np.array([0, 0.4]), 3, np.array(y, float), 5)
    assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("x", [-0.2, 0, 0.1, 0.4])
def test_pair_means_from_a_point(x):
    tail = LAWS["kou"].measure().double_tail
    found = pair_means(tail, np.array([x, x], float), 1, np.array([0, 0.4]), 4)
    assert_allclose(found[0], means_over((0, 0.4), x, 4), rtol=0, atol=1e-11)


@pytest.mark.parametrize("y", [0.5, 1.5, 1.9])
def test_the_mean_of_a_singular_tail_over_one_cell(y):
    """For |z|^−(1 + Y) up to 1, the tail is a sum of powers. It lacks the jumps below 2⁻⁴⁶."""
    measure, h = fp.LevyDensity(lambda z: (abs(z) < 1) / abs(z) ** (1 + y)).measure(), 0.01
    terms = [(1 / (y * (y - 1)), 1 - y), (1 / (1 - y), 0), (1 / y, 1)]
    expected = sum(2 * factor * h**n / ((n + 1) * (n + 2)) for factor, n in terms)
    found = pair_means(measure.double_tail, np.array([0, h]), 1, np.array([0, h]), 1).item()
    assert found + measure.dust / (2 * h) == pytest.approx(expected, rel=1e-9)


def uneven(cells):
    return np.sinh(np.linspace(-2, 1.5, cells + 1)) / 3


def applied(term, axes, degree, function):
    """The nodes off the boundary, and at them −(L u, φ) and a function that gives (f, φ)."""
    space = Space(TensorMesh(axes, SIDES[: len(axes)]), degree)
    box = fp.Box([axis[0] for axis in axes], [axis[-1] for axis in axes])
    problem = fp.Problem(NOTHING, 0, box, 1.0, dirichlet=lambda x, t: function(x), jumps=term)
    system = System(problem, space, (False, False))
    free = np.setdiff1d(np.arange(space.size), system.fixed)
    image = system.operator(0, function(space.nodes)) - system.forcing(0)
    return space.nodes[:, free], image[free], lambda f: system.mass(f(space.nodes))[free]


@pytest.mark.parametrize("power", [1, -1.5, 0.5 + 4j])
@pytest.mark.parametrize("name", LAWS)
def test_an_exponential_is_multiplied_by_the_exponent(name, power):
    """Most jumps leave this short line, so the data beyond it count as much as the matrix."""
    exponent = jump_exponent.of(LAWS[name])(np.array([power], complex))[0]
    _, image, load = applied(LAWS[name], [uneven(24)], 7, lambda x: np.exp(power * x[0]).real)
    expected = load(lambda x: -(exponent * np.exp(power * x[0])).real)
    assert_allclose(image, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["kou", "Y=1.5"])
def test_a_numeraire_shifts_the_exponent(name):
    term = JumpTerm(LAWS[name], tilts=(0.0, 1.0), centre=0.2)
    plain, tilted = jump_exponent.of(LAWS[name])(np.array([3j, 1 + 3j]))
    x, image, load = applied(term, [uneven(24)], 7, lambda x: np.cos(3 * x[0]))
    share = 1 / (1 + np.exp(0.2 - x[0]))
    expected = -(1 - share) * load(lambda x: (plain * np.exp(3j * x[0])).real)
    expected -= share * load(lambda x: (tilted * np.exp(3j * x[0])).real)
    assert_allclose(image, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("dimension", "axis"), [(2, 0), (2, 1), (3, 1)])
def test_a_wave_on_a_grid_jumps_along_one_axis(dimension, axis):
    axes = [np.array([0, 0.3, 1]), np.array([1, 1.5])][: dimension - 1]
    axes.insert(axis, uneven(12))
    exponent = jump_exponent.of(LAWS["Y=1.5"])(np.array([2j]))[0]

    def wave(x):
        others = np.delete(x, axis, axis=0)
        return np.exp(2j * x[axis]) * (1 + others[0] ** 2 + others[-1])

    _, image, load = applied(JumpTerm(LAWS["Y=1.5"], axis), axes, 7, lambda x: wave(x).real)
    assert_allclose(image, load(lambda x: -(exponent * wave(x)).real), rtol=0, atol=1e-8)


def test_the_transpose_on_a_weighted_grid():
    term = JumpTerm(LAWS["kou"], 1, (0.0, 1.0), weight=lambda x: 2 + x[0] * x[1])
    space = Space(TensorMesh([uneven(3), uneven(7)], SIDES[:2]), 2)
    operator, rng = JumpOperator(term, space), np.random.default_rng(0)
    u, v = rng.normal(size=(2, space.size))
    assert v @ operator.multiply(u, False) == pytest.approx(u @ operator.multiply(v, True), 1e-12)


MESHES = {
    "even": np.linspace(-2, 2, 231),
    "to a point": 3 * np.sinh(np.linspace(-14, 14, 231)) / np.sinh(14),
    "to an end": np.append(0, np.geomspace(1e-9, 4, 230)),
    "ragged": np.cumsum(10 ** np.random.default_rng(0).uniform(-6, -0.7, 231)),
}
QUICK = {("narrow", "even"), ("Y=1.5", "to an end")}
CASES = [
    pytest.param(*case, marks=[] if case in QUICK else pytest.mark.slow)
    for case in itertools.product(
        ["merton", "narrow", "one size", "steps", "Y=0.5", "Y=1.5"], MESHES
    )
]


@cache
def pencils(name, mesh):
    """A step's matrix, compressed and whole."""
    term = JumpTerm(LAWS[name], tilts=(0.0, 1.0))
    space = Space(TensorMesh([MESHES[mesh]], SIDES[:1]), 3)
    operator = JumpOperator(term, space)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compression, "_LARGEST_DENSE", space.size)
        dense = JumpOperator(term, space).matrix
    assert isinstance(operator.matrix, Split)
    assert isinstance(dense, Dense)
    band = operator.line.band(operator.line.cell_matrices(10, 0, 1e-3), operator.line.dofs)
    return operator.matrix.plus(band), dense.plus(band).entries


@pytest.mark.parametrize(("name", "mesh"), CASES)
def test_compression_keeps_every_entry(name, mesh):
    compressed, dense = pencils(name, mesh)
    identity, scale = np.eye(len(dense)), np.sqrt(np.outer(*[dense.diagonal()] * 2))
    assert np.abs((compressed.multiply(identity) - dense) / scale).max() < 1e-9
    assert np.abs((compressed.multiply(identity, True) - dense.T) / scale).max() < 1e-9
    assert_allclose(compressed.diagonal(), dense.diagonal(), rtol=1e-9)


@pytest.mark.parametrize(("name", "mesh"), CASES)
def test_compressed_solves_are_the_dense_ones(name, mesh):
    compressed, dense = pencils(name, mesh)
    rng, n = np.random.default_rng(1), np.arange(len(dense))
    ends, scattered = (n == 0) | (n == n[-1]), rng.random(len(n)) < 0.3
    for held, transposed in itertools.product([ends, n < 400, scattered], [False, True]):
        expected = np.where(held, 0, rng.normal(size=len(n)))
        b = np.where(held, 1.0, (dense.T if transposed else dense) @ expected)
        assert_allclose(compressed.factorise(held)(b, transposed), expected, rtol=0, atol=1e-7)


def stored(matrix):
    if isinstance(matrix, Dense):
        return matrix.entries.size
    corners = sum(factor.size for factor in (*matrix.upper, *matrix.lower))
    return corners + stored(matrix.first) + stored(matrix.second)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["merton", "Y=1.5"])
def test_four_times_the_unknowns_take_little_more_than_four_times_the_room(name):
    spaces = (Space(TensorMesh([3 * uneven(cells)], SIDES[:1]), 4) for cells in (250, 1000))
    small, large = (stored(JumpOperator(JumpTerm(LAWS[name]), space).matrix) for space in spaces)
    assert large < 6 * small
