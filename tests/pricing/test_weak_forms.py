"""`solve` on problems with exact solutions, and with data that are hard on a mesh."""

import math

import numpy as np
import pytest
import skfem
from scipy.stats import norm
from skfem.helpers import dot, grad

import fempricing as fp

UNIT = fp.Box([0], [1])


@skfem.BilinearForm
def heat(u, v, w):
    return dot(grad(u), grad(v))


def transport(diffusion):
    return skfem.BilinearForm(lambda u, v, w: diffusion * dot(grad(u), grad(v)) + grad(u)[0] * v)


def check(problem, at, expected, rtol=1e-5):
    solution = fp.solve(problem, at, rtol, max_seconds=30)
    assert solution.converged
    assert np.all(np.abs(solution.value - expected) <= solution.error + 1e-14)
    assert np.all(solution.error <= solution.tolerance)
    return solution


def test_a_mode_and_its_derivatives():
    def mode(x):
        return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])

    decay = math.exp(-0.2 * np.pi**2)
    problem = fp.Problem(heat, mode, fp.Box([0, 0], [1, 1]), 0.1, dirichlet=0)
    solution = check(problem, (0.25, 0.5), decay * mode((0.25, 0.5)), 1e-7)
    value = decay / math.sqrt(2)
    assert solution.delta[0] == pytest.approx([np.pi * value, 0], abs=1e-5)
    assert solution.gamma[0] == pytest.approx(-(np.pi**2) * value * np.eye(2), abs=1e-3)
    assert solution.theta[0] == pytest.approx(-2 * np.pi**2 * value, rel=1e-4)


def test_initial_and_boundary_data_that_disagree():
    x = np.array([0.001, 0.01, 0.4])
    check(fp.Problem(heat, 1, UNIT, 1e-4, dirichlet=0), x, 2 * norm.cdf(x / math.sqrt(2e-4)) - 1)


def test_boundary_data_switched_on_late():
    switch = {"left": lambda x, t: 1.0 * (t > 0.99)}
    check(fp.Problem(heat, 0, fp.Box([0], [10]), 1, switch), 0.1, 2 * norm.sf(math.sqrt(0.5)))


def test_a_narrow_initial_bump():
    problem = fp.Problem(heat, lambda x: norm.pdf(x[0], 0.37, 1e-3), UNIT, 1e-3, dirichlet=0)
    check(problem, 0.4, norm.pdf(0.4, 0.37, math.sqrt(1e-6 + 2e-3)))


def test_a_step_carried_by_a_flow():
    x = np.array([0.7, 1, 1.1])
    problem = fp.Problem(transport(0.01), lambda x: x[0] < 0, fp.Box([-2], [4]), 1, {"left": 1})
    check(problem, x, norm.sf(x, 1, math.sqrt(0.02)))


def test_an_outflow_boundary_layer():
    x = np.array([0.5, 0.99])
    problem = fp.Problem(transport(0.01), 0, UNIT, 20, dirichlet=0, source=1)
    check(problem, x, x - np.exp((x - 1) / 0.01))


def test_a_robin_side_written_as_a_divergence():
    @skfem.BilinearForm
    def form(u, v, w):  # ∫ 2 (x u v)' dx = 2 u(1) v(1)
        return dot(grad(u), grad(v)) + 2 * (u * v + w.x[0] * (grad(u)[0] * v + u * grad(v)[0]))

    check(fp.Problem(form, 0, UNIT, 50, {"left": 1}), [0.5, 1], [2 / 3, 1 / 3])


def test_a_growing_solution():
    form = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)) - 20 * u * v)
    problem = fp.Problem(form, lambda x: np.sin(np.pi * x[0]), UNIT, 1, dirichlet=0)
    check(problem, 0.5, math.exp(20 - np.pi**2))


def test_one_hot_side_of_a_square():
    sides = {"left": 1, "right": 0, "top": 0, "bottom": 0}
    check(fp.Problem(heat, 0, fp.Box([0, 0], [1, 1]), 5, sides), (0.5, 0.5), 0.25, 1e-4)
