"""Orders in space and time under jumps, and the ways to solve a step against each other."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing import reference
from fempricing.meshing.box import SIDES
from fempricing.meshing.tensor import TensorMesh
from fempricing.reference import jump_exponent
from fempricing.solvers.space import Space
from fempricing.solvers.system import System

MERTON, KOU, CGMY = fp.Merton(2, -0.2, 0.15), fp.Kou(3, 0.3, 8, 5), fp.CGMY(0.1, 5, 7, 1.5)
BUSY = fp.Kou(2000, 0.4, 300, 250)
HEAT = skfem.BilinearForm(lambda u, v, w: 0.02 * dot(grad(u), grad(v)))
POINTS = np.linspace(-0.9, 0.9, 37)
PUT = fp.Option(fp.Put(100), 0.5)


def wave(jumps):
    """A problem, and its solution at the points."""
    rate = jump_exponent.of(jumps)(np.array([3j]))[0] - 0.02 * 9

    def exact(x, t):
        return np.exp(3j * x[0] + rate * t).real

    box = fp.Box([-1], [1])
    problem = fp.Problem(HEAT, lambda x: exact(x, 0), box, 1.0, dirichlet=exact, jumps=jumps)
    return problem, exact([POINTS], 1.0)


def observed_order(solve_once, jumps, coarse, fine, **choices):
    problem, expected = wave(jumps)
    found = (solve_once(problem, POINTS, **size, **choices).value for size in (coarse, fine))
    first, second = (np.linalg.norm(value - expected) for value in found)
    return np.log2(first / second)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("jumps", [MERTON, CGMY], ids=["merton", "cgmy"])
def test_order_in_space(solve_once, jumps, degree):
    coarse, fine = ({"mesh": skfem.MeshLine(np.linspace(-1, 1, n + 1))} for n in (17, 34))
    found = observed_order(solve_once, jumps, coarse, fine, degree=degree, steps=20)
    assert found == pytest.approx(degree + 1, abs=0.3)


@pytest.mark.parametrize(
    ("scheme", "jumps"),
    [("imex", MERTON), ("imex", CGMY), ("imex", BUSY), ("bdf2", BUSY), ("crank-nicolson", CGMY)],
)
def test_second_order_in_time(solve_once, jumps, scheme):
    coarse, fine = {"steps": 40}, {"steps": 80}
    found = observed_order(solve_once, jumps, coarse, fine, scheme=scheme, degree=6, cells=8)
    assert found == pytest.approx(2, abs=0.25)


@pytest.mark.filterwarnings("ignore:.* is fixed:fempricing.ConvergenceWarning")
@pytest.mark.parametrize(
    "jumps",
    [BUSY, fp.Merton(300, -0.005, 0.02), fp.Merton(5000, -0.004, 0.002), fp.Kou(500, 0, 2, 60)],
)
def test_imex_takes_steps_that_hold_many_jumps(jumps):
    model, at = fp.BlackScholes(0.05, 0.03, jumps=jumps), [90, 100, 110]
    solution = fp.price(model, PUT, at, 1e-4, scheme="imex", steps=16, degree=4, cells=30)
    error = np.abs(solution.value - reference.price(model, PUT, at))
    assert solution.settings.steps == 16
    assert np.all(error <= solution.error)
    assert error.max() < 0.02


@pytest.mark.parametrize("jumps", [fp.Merton(300, -0.005, 0.02), fp.Kou(500, 0, 2, 60), BUSY])
def test_imex_meets_a_tolerance_with_fewer_steps_than_jumps(jumps):
    model = fp.BlackScholes(0.05, 0.03, jumps=jumps)
    solution = fp.price(model, PUT, 100, 3e-3, scheme="imex")
    assert solution.converged
    assert abs(solution.value - reference.price(model, PUT, 100)) <= solution.error
    assert solution.settings.steps < jumps.intensity * PUT.maturity


@pytest.mark.parametrize(
    ("jumps", "shift"),
    [(MERTON, 200.0), (CGMY, 3 + 2j), (BUSY, 0.5)],
    ids=["merton", "cgmy", "busy"],
)
@pytest.mark.parametrize(
    ("dimension", "solver"),
    [(1, "hierarchical"), (1, "banded"), (2, "superlu"), (2, "iterative")],
)
def test_a_solve_inverts_the_product(dimension, solver, jumps, shift):
    axes = [np.sinh(np.linspace(-2, 2, 41 if dimension > 1 else 241)) / 3, np.linspace(0, 1, 3)]
    space = Space(TensorMesh(axes[:dimension], SIDES[:dimension]), 3)
    box = fp.Box(space.nodes.min(axis=1), space.nodes.max(axis=1))
    problem = fp.Problem(HEAT, 0, box, 1.0, dirichlet={"left": 0}, jumps=jumps)
    forward = System(problem, space, (False, False), linear_solver=solver)
    forward.tolerance = 1e-9
    u = np.random.default_rng(0).normal(size=space.size)
    u[forward.fixed] = 0
    for system in (forward, forward.adjoint()):
        b = shift * system.mass(u) + system.operator(0, u)
        assert_allclose(system.solver(shift, 0)(b), u, rtol=0, atol=1e-8)
    assert forward.defect == 0


@pytest.mark.filterwarnings("ignore:.* is fixed:fempricing.ConvergenceWarning")
@pytest.mark.parametrize("jumps", [KOU, CGMY, BUSY], ids=["kou", "cgmy", "busy"])
def test_sweeps_under_an_obstacle_reach_the_direct_solution(jumps):
    model, option = (
        fp.BlackScholes(0.1, 0.05, jumps=jumps),
        fp.Option(fp.Put(100), 1, fp.American()),
    )
    direct, swept = (
        fp.price(model, option, [90, 100], 1e-6, degree=2, cells=40, steps=20, linear_solver=name)
        for name in ("hierarchical", "banded")
    )
    assert (direct.settings.linear_solver, swept.settings.linear_solver) == (
        "hierarchical",
        "banded",
    )
    assert_allclose(swept.value, direct.value, rtol=1e-6)


@pytest.mark.parametrize(
    "choices",
    [
        *({"scheme": name} for name in ("krylov", "radau", "bdf4", "crank-nicolson", "imex")),
        *({"linear_solver": name} for name in ("banded", "superlu")),
        {"assembler": "scikit-fem"},
        {"estimator": "recovery"},
        {"adaptation": "uniform", "degree": 2},
        {"frame": "fixed"},
        {"frame": "moving"},
        {"mesh": "simplex"},
    ],
    ids=str,
)
def test_every_choice_meets_the_tolerance(choices):
    model, at = fp.BlackScholes(0.15, 0.03, jumps=KOU), [90, 110]
    solution = fp.price(model, PUT, at, 1e-4, **choices)
    assert solution.converged
    assert np.all(np.abs(solution.value - reference.price(model, PUT, at)) <= solution.error)


@pytest.mark.parametrize(
    "choices",
    [
        {"scheme": "imex"},
        {"obstacle_method": "splitting"},
        {"scheme": "imex", "obstacle_method": "splitting"},
        {"scheme": "crank-nicolson"},
        {"linear_solver": "superlu"},
    ],
    ids=str,
)
def test_every_choice_prices_an_american(choices):
    """As quoted from Fang and Oosterlee (2009), Test 3."""
    model = fp.BlackScholes(0, 0.1, jumps=fp.CGMY(1, 5, 5, 0.5))
    solution = fp.price(model, fp.Option(fp.Put(1), 1, fp.American()), 1, 1e-3, **choices)
    assert solution.converged
    assert abs(solution.value - 0.112152) <= solution.error + 2e-6


@pytest.mark.parametrize(
    "choices", [{"scheme": "imex"}, {"linear_solver": "iterative"}, {"scheme": "radau"}], ids=str
)
def test_every_choice_prices_under_bates(choices):
    model, at = fp.Heston(2, 0.04, 0.3, -0.6, 0.03, jumps=MERTON), (100, 0.04)
    solution = fp.price(model, PUT, at, 1e-3, **choices)
    assert solution.converged
    assert abs(solution.value - reference.price(model, PUT, at)) <= solution.error
