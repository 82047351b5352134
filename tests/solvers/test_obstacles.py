"""Problems with lower and upper obstacles."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad
from skfem.models import laplace, mass, unit_load

import fempricing as fp

HEAT = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)))
RADIUS = 0.43


def check(problem, at, expected, rtol=1e-3, **choices):
    solution = fp.solve(problem, at, rtol, rtol / 3, **choices)
    assert solution.converged
    assert np.all(np.abs(solution.value - expected) <= solution.error + 1e-12)
    return solution


def ramp(x, t=0):
    """u″ = 8 off the obstacle 0, which it leaves tangentially."""
    return 4 * np.maximum(np.abs(x[0]) - RADIUS, 0) ** 2


def bowl(x, t=0):
    """The same for Δu = 4 in the plane."""
    r = np.maximum(np.hypot(*x), RADIUS)
    return r**2 - RADIUS**2 * (1 + 2 * np.log(r / RADIUS))


@pytest.mark.parametrize("linear_solver", ["banded", "superlu"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_a_step_is_complementary_to_rounding(solve_once, dimension, linear_solver):
    """The residual of one implicit Euler step, with matrices assembled by scikit-fem."""
    axis = np.linspace(0, 1, 21)
    mesh = skfem.MeshLine(axis) if dimension == 1 else skfem.MeshTri.init_tensor(axis, axis)
    basis = skfem.Basis(mesh, mesh.elem())

    def lower(x, t=0):
        return 0.3 - 8 * ((x - 0.25) ** 2).sum(axis=0)

    def upper(x, t=0):
        return 0.35 + 0.5 * (1 - x[0])

    choices = {"degree": 1, "scheme": "implicit-euler", "steps": 1, "linear_solver": linear_solver}
    for source, bound, sign in ((-2, lower, 1), (6, upper, -1)):
        problem = fp.Problem(HEAT, 0.32, mesh, 0.1, None, source, lower, upper_obstacle=upper)
        u = solve_once(problem, mesh.p.T, **choices).value
        multiplier = mass.assemble(basis) @ (u - 0.32) / 0.1 + laplace.assemble(basis) @ u
        multiplier -= source * unit_load.assemble(basis)
        gap = sign * (u - bound(mesh.p))
        assert np.all((u >= lower(mesh.p) - 1e-14) & (u <= upper(mesh.p) + 1e-14))
        assert 0 < np.sum(sign * multiplier > 1e-6) < len(u)
        assert_allclose(np.minimum(gap, sign * multiplier), 0, atol=1e-10)


@pytest.mark.parametrize(
    "choices",
    [{}, {"linear_solver": "superlu"}, {"obstacle_method": "splitting"}, {"mesh": "simplex"}],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1], ids=["lower", "upper"])
def test_the_steady_state_in_1d(sign, choices):
    edge, obstacle = sign * ramp([1]), {"obstacle" if sign > 0 else "upper_obstacle": 0}
    problem = fp.Problem(HEAT, edge, fp.Box([-1], [1]), 5, edge, -8 * sign, **obstacle)
    at = np.array([0.2, 0.6, -0.9])
    solution = check(problem, at, sign * ramp([at]), 1e-4, **choices)
    region = solution.exercise_region if sign > 0 else solution.call_region
    assert_allclose(region.boundary(5), [-RADIUS, RADIUS], atol=0.02)
    assert len(region.boundary(0.02)) == 0
    assert_allclose(solution.gamma[:, 0, 0], [0, 8 * sign, 8 * sign], atol=0.01)


@pytest.mark.parametrize(
    ("domain", "choices"),
    [
        (fp.Box([-1, -1], [1, 1]), {}),
        (fp.Box([-1, -1], [1, 1]), {"linear_solver": "superlu"}),
        (fp.Box([-1, -1], [1, 1]), {"obstacle_method": "splitting"}),
        (skfem.MeshTri.init_circle(3), {}),
    ],
    ids=["tensor", "superlu", "splitting", "triangles"],
)
def test_a_disc_of_contact(domain, choices):
    problem = fp.Problem(HEAT, bowl, domain, 0.5, bowl, -4, obstacle=0, upper_obstacle=5)
    at = np.array([(0.1, 0.1), (0.6, 0.2), (0.5, 0.7)])
    solution = check(problem, at, bowl(at.T), **choices)
    (curve,) = solution.exercise_region.boundary(0.5)
    assert_allclose(np.hypot(*curve.T), RADIUS, atol=0.04)
    assert solution.exercise_region.contains(at, 0.5).tolist() == [True, False, False]
    assert solution.call_region.boundary(0.5) == []


@pytest.mark.parametrize("method", ["active-set", "splitting"])
def test_a_slab_of_contact_in_3d(method):
    problem = fp.Problem(HEAT, 1, fp.Box([0] * 3, [1] * 3), 5, {"right": ramp}, -8, 0)
    solution = check(problem, (0.7, 0.5, 0.5), ramp([0.7]), 1e-2, obstacle_method=method)
    region = solution.exercise_region
    assert region.contains([(0.2, 0.5, 0.5), (0.8, 0.5, 0.5)], 5).tolist() == [True, False]
    for request in (lambda: region.boundary(5), region.plot):
        with pytest.raises(ValueError, match="use `contains`"):
            request()


def test_a_moving_obstacle_leaves_its_high_water_mark():
    def tide(x, t):
        return np.sin(3 * t) + 0 * x[0]

    check(fp.Problem(HEAT, 0, fp.Box([0], [1]), 1, obstacle=tide), 0.5, 1)


def test_dirichlet_data_yield_to_the_obstacle():
    problem = fp.Problem(
        HEAT, lambda x: 1 + np.sin(np.pi * x[0]), fp.Box([0], [1]), 0.1, 0, None, 1
    )
    check(problem, [0, 0.5], [1, 1 + np.exp(-0.1 * np.pi**2)], 1e-5)


@pytest.mark.parametrize(
    ("obstacles", "choices", "fault"),
    [
        ({"obstacle": 2, "upper_obstacle": 1}, {}, "above upper_obstacle"),
        ({"obstacle": lambda x, t: np.nan * x[0]}, {}, "finite or -inf"),
        ({"obstacle": lambda x: x[0]}, {}, "two arguments"),
        ({}, {"obstacle_method": "splitting"}, "there is no obstacle"),
    ],
)
def test_bad_obstacles_are_named(obstacles, choices, fault):
    with pytest.raises(ValueError, match=fault):
        fp.solve(fp.Problem(HEAT, 1, fp.Box([0], [1]), 1, **obstacles), 0.5, **choices)
