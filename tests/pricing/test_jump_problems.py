"""A user's own equation with jumps, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from scipy import stats
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing import reference
from fempricing.reference import jump_exponent

MERTON, KOU, CGMY = fp.Merton(2, -0.2, 0.15), fp.Kou(3, 0.3, 8, 5), fp.CGMY(0.1, 5, 7, 1.5)
HEAT = skfem.BilinearForm(lambda u, v, w: 0.02 * dot(grad(u), grad(v)))
UNIT, POINTS = fp.Box([0], [1]), np.array([0.02, 0.4, 0.97])


def check(problem, at, expected, rtol=1e-6, **choices):
    solution = fp.solve(problem, at, rtol, **choices)
    error = np.abs(solution.value - expected)
    assert solution.converged
    assert np.all(error <= solution.error + 1e-11), (error, solution.error)


def wave(jumps, diffusion=0.02, velocity=0.0):
    rate = jump_exponent.of(jumps)(np.array([3j]))[0] - 9 * diffusion - 3j * velocity
    return lambda x, t: 2 + np.exp(3j * x[0] + rate * t).real


def posed(exact, jumps, form=HEAT, domain=UNIT, **more):
    more.setdefault("dirichlet", exact)
    return fp.Problem(form, lambda x: exact(x, 0), domain, 1.0, jumps=jumps, **more)


@pytest.mark.parametrize("jumps", [MERTON, KOU, CGMY, fp.Merton(1, 1.5, 0)])
def test_jumps_find_the_data_beyond_a_side(jumps):
    exact = wave(jumps)
    check(posed(exact, jumps), POINTS, exact([POINTS], 1))


def test_no_diffusion():
    exact, nothing = wave(CGMY, 0), skfem.BilinearForm(lambda u, v, w: 0 * u * v)
    check(posed(exact, CGMY, nothing), POINTS, exact([POINTS], 1))


@pytest.mark.parametrize("scheme", [None, "radau"])
def test_a_transport(scheme):
    exact = wave(KOU, velocity=0.7)
    check(posed(exact, KOU, transport=0.7), POINTS, exact([POINTS], 1), 1e-4, scheme=scheme)


def test_a_capacity_slows_the_jumps_with_the_rest():
    exact = wave(KOU)
    problem = posed(lambda x, t: exact(x, t / 2), KOU, capacity=lambda x: 2 + 0 * x[0])
    check(problem, POINTS, exact([POINTS], 0.5))


def test_a_mesh_whose_vertices_are_in_no_order():
    vertices, cells = np.array([0.3, 1, 0.7, 0, 0.4]), np.array([[2, 3, 4, 4], [1, 0, 0, 2]])
    exact = wave(KOU)
    problem = posed(exact, KOU, domain=skfem.MeshLine(vertices[None], cells))
    check(problem, POINTS, exact([POINTS], 1))


def test_a_source_with_jumps_that_all_leave_the_line():
    def exact(x, t):
        return t * x[0] * (x[0] - 1)

    def source(x, t):
        jumped = exact(x - 3, t) - exact(x, t) - np.expm1(-3) * t * (2 * x[0] - 1)
        return exact(x, 1) - 0.04 * t - 2 * jumped

    check(posed(exact, fp.Merton(2, -3, 0), source=source), POINTS, exact([POINTS], 1))


def test_beyond_a_side_with_a_flux_the_solution_is_constant():
    """For u = x and Kou's jumps, both the integral and its flux are sums of exponentials."""
    up, down = 0.9, 2.1

    def source(x, t):
        landed = up / 8 * -np.expm1(-8 * (1 - x[0])) + down / 5 * np.expm1(-5 * x[0])
        return up / 7 - down / 6 - landed

    flux = {"left": -0.02 + up / 64 * np.expm1(-8), "right": 0.02 - down / 25 * np.expm1(-5)}
    problem = fp.Problem(HEAT, lambda x: x[0], UNIT, 1.0, source=source, neumann=flux, jumps=KOU)
    check(problem, POINTS, POINTS)


def front(x, t=1.0):
    """Merton's series for a unit step at zero."""
    counts, drift = np.arange(40)[:, None], -2 * np.expm1(-0.2 + 0.15**2 / 2)
    steps = stats.norm.cdf((x + drift * t - 0.2 * counts) / np.sqrt(0.04 * t + 0.15**2 * counts))
    return stats.poisson.pmf(counts[:, 0], 2 * t) @ steps


def test_a_front_between_natural_sides():
    problem = fp.Problem(HEAT, lambda x: 1.0 * (x[0] > 0), fp.Box([-3], [6]), 1.0, jumps=MERTON)
    check(problem, POINTS, front(POINTS))


def test_a_front_in_a_strip():
    def initial(x):
        return (x[0] > 0) * np.cos(np.pi * x[1])

    problem = fp.Problem(HEAT, initial, fp.Box([-3, 0], [6, 1]), 1.0, jumps=MERTON)
    expected = front(POINTS) * np.cos(0.2 * np.pi) * np.exp(-0.02 * np.pi**2)
    check(problem, [(x, 0.2) for x in POINTS], expected, 1e-4)


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_an_oblique_wave_in_a_box(dimension):
    rate = jump_exponent.of(CGMY)(np.array([3j]))[0] - 0.02 * (8 + dimension)

    def exact(x, t):
        return 2 + np.exp(1j * (2 * x[0] + x.sum(axis=0)) + rate * t).real

    at = np.array([POINTS, POINTS[::-1], POINTS])[:dimension]
    problem = posed(exact, CGMY, domain=fp.Box([0] * dimension, [1] * dimension))
    check(problem, at.T, exact(at, 1), 1e-4)


def pricing_form(vol, rate):
    @skfem.BilinearForm
    def form(u, v, w):
        a = vol**2 / 2
        return a * u.grad[0] * v.grad[0] + ((a - rate) * u.grad[0] + rate * u) * v

    return form


def put(x, t=0):
    return np.maximum(100 - np.exp(x[0]), 0)


def test_a_double_knock_out_by_hand():
    model = fp.BlackScholes(0.2, 0.05, jumps=KOU)
    option = fp.Option(fp.Put(100), 1, barrier=fp.KnockOut(80, 120, rebate=2))
    box = fp.Box([np.log(80)], [np.log(120)])
    problem = fp.Problem(pricing_form(0.2, 0.05), put, box, 1.0, dirichlet=2, jumps=KOU)
    check(problem, np.log([85, 100]), reference.price(model, option, [85, 100]), 1e-5)


def test_an_american_put_by_hand():
    """As quoted from Fang and Oosterlee (2009), Test 3."""
    data, jumps = {"left": put, "right": 0}, fp.CGMY(1, 5, 5, 0.5)
    problem = fp.Problem(
        pricing_form(0, 0.1), put, fp.Box([3], [9]), 1.0, dirichlet=data, obstacle=put, jumps=jumps
    )
    solution = fp.solve(problem, np.log(100), 1e-4)
    assert abs(solution.value - 11.2152) <= solution.error + 2e-4


def test_refusals():
    problem = fp.Problem(HEAT, 1, UNIT, 1.0, dirichlet=0, jumps=KOU)
    with pytest.raises(TypeError, match="jumps must be"):
        replace(problem, jumps=0.1)
    with pytest.raises(ValueError, match="jumps need a tensor mesh"):
        fp.solve(replace(problem, domain=skfem.MeshTri().refined(2)), (0.5, 0.5))
    apart = skfem.MeshLine(np.array([[0.0, 1, 2, 3]]), np.array([[0, 2], [1, 3]]))
    with pytest.raises(ValueError, match="has a gap"):
        fp.solve(replace(problem, domain=apart), 0.5)
    with pytest.raises(ValueError, match="beyond the side where jumps land"):
        fp.solve(replace(problem, dirichlet=lambda x, t: np.sqrt(1 + x[0])), 0.5)
