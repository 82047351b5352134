"""Elements of degree p have an L² error of order p + 1, on manufactured solutions."""

import itertools

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp

WAVE = np.array([2.0, 1.5, -1.2])
DRIFT = np.array([0.7, -0.4, 0.3])
DIFFUSION = np.array([[1.0, 0.3, -0.1], [0.3, 0.8, 0.2], [-0.1, 0.2, 0.6]])
HORIZON = 0.5


def along(vector, x):
    return np.tensordot(vector[: len(x)], x, 1)


def exact(x, t):
    """Linear in t, which Radau's method integrates exactly."""
    return (1 + t) * np.sin(0.4 + along(WAVE, x))


def manufactured(d):
    """(2 + x₀) u′ − div((1 + x₀) A ∇u) + b·∇u + t u = f, with a flux on the right."""
    matrix, k = DIFFUSION[:d, :d], WAVE[:d]

    @skfem.BilinearForm
    def form(u, v, w):
        flux = (1 + w.x[0]) * np.tensordot(matrix, grad(u), 1)
        return dot(flux, grad(v)) + along(DRIFT, grad(u)) * v + w.t * u * v

    def slope(x, t):
        return (1 + t) * np.cos(0.4 + along(WAVE, x))

    def source(x, t):
        factor = (2 + x[0]) / (1 + t) + (1 + x[0]) * (k @ matrix @ k) + t
        return factor * exact(x, t) + (DRIFT[:d] - matrix[0]) @ k * slope(x, t)

    return fp.Problem(
        form,
        lambda x: exact(x, 0),
        fp.Box([0] * d, [1] * d),
        HORIZON,
        exact,
        source,
        neumann={"right": lambda x, t: 2 * (matrix[0] @ k) * slope(x, t)},
        capacity=lambda x: 2 + x[0],
    )


def l2_error(solution, function):
    """By Monte Carlo, whose points cannot all be ones of superconvergence."""
    points = np.random.default_rng(0).random((6000, len(solution.variables)))
    return np.sqrt(np.mean((solution(points) - function(points.T)) ** 2))


def cases():
    for mesh, d, degree in itertools.product(("tensor", "simplex"), (1, 2, 3), (1, 2, 3, 4)):
        if (d, degree) != (3, 4):
            cells = {1: (8, 16), 2: (4, 8), 3: (3, 5) if degree == 1 else (2, 3)}[d]
            slow = d == 3 and (degree == 3 or (mesh, degree) == ("simplex", 1))
            marks = [pytest.mark.slow] * slow
            yield pytest.param(mesh, d, degree, cells, marks=marks, id=f"{mesh}-{d}D-{degree}")


@pytest.mark.parametrize(("mesh", "d", "degree", "cells"), list(cases()))
def test_order_is_one_above_the_degree(solve_once, mesh, d, degree, cells):
    errors = []
    for n in cells:
        solution = solve_once(
            manufactured(d), [[0.3] * d], 1e-7, degree=degree, cells=n, mesh=mesh, steps=2
        )
        assert (solution.settings.mesh, solution.settings.degree) == (mesh, degree)
        assert solution.dofs == (n * degree + 1) ** d
        errors.append(l2_error(solution, lambda x: exact(x, HORIZON)))
    order = np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0])
    assert order == pytest.approx(degree + 1, abs=0.25)


@skfem.BilinearForm
def laplace(u, v, w):
    return dot(grad(u), grad(v))


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_jump_inside_a_cell_costs_no_order(solve_once, degree):
    edge, horizon, n = 1 / 3 + 0.01, 0.05, np.arange(1, 40)[:, None] * np.pi

    def series(x):
        return edge + (2 * np.sin(n * edge) / n * np.exp(-(n**2) * horizon) * np.cos(n * x)).sum(0)

    errors = []
    for cells in (8, 16):
        mesh = skfem.MeshLine(np.linspace(0, 1, cells + 1))
        problem = fp.Problem(laplace, lambda x: x[0] < edge, mesh, horizon)
        errors.append(l2_error(solve_once(problem, 0.5, 1e-11, degree=degree), series))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize("mesh", ["tensor", "simplex"])
@pytest.mark.parametrize(
    ("axis", "fixed", "heated"), [(0, "left", "right"), (1, "bottom", "top"), (2, "front", "back")]
)
def test_each_side_of_a_box_has_its_name_and_the_rest_are_natural(mesh, axis, fixed, heated):
    upper = [1.0, 2.0, 3.0]
    problem = fp.Problem(
        laplace,
        lambda x: x[axis] ** 2,
        fp.Box([0, 0, 0], upper),
        1.0,
        dirichlet={fixed: lambda x, t: 2 * t},
        neumann={heated: 2 * upper[axis]},
    )
    points = np.random.default_rng(0).random((20, 3)) * upper
    solution = fp.solve(problem, points, degree=2, cells=1, mesh=mesh, steps=2)
    assert_allclose(solution.value, points[:, axis] ** 2 + 2, rtol=1e-10)
