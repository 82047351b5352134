"""The characteristic-Galerkin scheme: its order, its stability, inflow, and any mesh."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing.meshing.box import SIDES
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.overlap import cut_rule
from fempricing.solvers.space import Space

SQUARE = fp.Box([-1, -1], [1, 1])
POINTS = np.random.default_rng(0).uniform(-1, 1, (2, 3000))


def hill(diffusion, horizon, width=0.02):
    """A Gaussian that turns about the origin as it spreads: the problem, and its solution."""

    @skfem.BilinearForm
    def form(u, v, _):
        return diffusion * dot(grad(u), grad(v))

    def exact(x, t):
        spread, offset = width + 4 * diffusion * t, x[0] + 1j * x[1] - 0.3 * np.exp(1j * t)
        return width / spread * np.exp(-(np.abs(offset) ** 2) / spread)

    problem = fp.Problem(
        form, lambda x: exact(x, 0), SQUARE, horizon, 0.0, transport=lambda x, t: [-x[1], x[0]]
    )
    return problem, exact


def largest_error(problem, exact, **choices):
    solution = fp.solve(problem, (0, 0), verify=False, **choices)
    return np.abs(solution(POINTS.T) - exact(POINTS, problem.horizon)).max()


def test_a_rotating_hill_shows_the_second_order():
    problem, exact = hill(3e-3, np.pi)
    problem = replace(problem, dirichlet=exact, breaks=())
    errors = [largest_error(problem, exact, degree=6, cells=14, steps=n) for n in (12, 24, 48)]
    assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.3)


@pytest.mark.parametrize("mesh", ["tensor", "simplex"])
@pytest.mark.parametrize(
    "steps", [12, pytest.param(600, marks=pytest.mark.slow)], ids=["Courant 16", "Courant 0.3"]
)
def test_a_turn_without_diffusion_is_stable(mesh, steps):
    """The Courant numbers are for the nodes' spacing, at a radius of 1."""
    problem, exact = hill(0.0, 2 * np.pi, width=0.05)
    assert largest_error(problem, exact, mesh=mesh, degree=4, cells=14, steps=steps) < 0.01


@pytest.mark.parametrize("adaptation", ["greedy", fp.Remeshing("transient", intervals=2)], ids=str)
def test_the_tolerance_is_met_on_adapted_meshes(adaptation):
    problem, exact = hill(2e-3, np.pi / 2)
    solution = fp.solve(problem, (0, 0.3), 1e-2, degree=2, cells=8, adaptation=adaptation)
    assert (solution.converged, solution.settings.scheme) == (True, "characteristics")
    assert len(solution.history) > 1
    assert abs(solution.value - exact(np.array([0, 0.3]), np.pi / 2)) <= solution.error


@skfem.BilinearForm
def damped(u, v, _):
    return 0.01 * dot(grad(u), grad(v)) + u * v


def wave(d, timid=False):
    """sin(2 Σx + 3t), fed through the sides by a flow that speeds up."""

    def exact(x, t):
        return np.sin(2 * x.sum(axis=0) + 3 * (float(t) if timid else t))

    def source(x, t):
        rate = (3 + 2 * d * (1 + t / 2)) * np.cos(2 * x.sum(axis=0) + 3 * t)
        return rate + (1 + 0.04 * d) * exact(x, t)

    box = fp.Box([0] * d, [1] * d)
    problem = fp.Problem(
        damped,
        lambda x: exact(x, 0),
        box,
        0.5,
        exact,
        source,
        transport=lambda x, t: [1 + t / 2] * d,
    )
    return replace(problem, breaks=()), exact


def test_an_inflow_keeps_the_second_order():
    (problem, exact), x = wave(1), np.linspace(0, 1, 200)[None]
    solutions = [
        fp.solve(problem, 0.5, degree=4, cells=64, steps=n, verify=False) for n in (40, 320)
    ]
    coarse, fine = (np.abs(solution(x.T) - exact(x, 0.5)).max() for solution in solutions)
    assert np.log2(coarse / fine) / 3 > 1.7


@pytest.mark.parametrize(
    ("d", "mesh"), [(1, "tensor"), (2, "simplex"), (3, "tensor"), (3, "simplex")]
)
def test_an_inflow_in_each_dimension(d, mesh):
    problem, exact = wave(d)
    choices = {"degree": 2, "cells": 3, "mesh": mesh, "steps": 12 if d == 3 else 40}
    solution = fp.solve(problem, [[0.6] * d], verify=False, **choices)
    assert_allclose(solution.value, exact(solution.at.T, 0.5), atol=0.06 if d == 3 else 0.02)


def test_boundary_data_need_only_take_one_time():
    found = [fp.solve(wave(1, timid)[0], 0.3, steps=20, verify=False).value for timid in (0, 1)]
    assert_allclose(*found, atol=1e-5)


@pytest.mark.parametrize(
    "scheme", [pytest.param("characteristics", marks=pytest.mark.slow), "radau"]
)
def test_any_scheme_solves_the_same_equation(scheme):
    solution = fp.solve(wave(1)[0], 0.5, 1e-3, scheme=scheme)
    assert solution.converged
    assert abs(solution.value - np.sin(2.5)) <= solution.error
    assert_allclose(solution.theta, 3 * np.cos(2.5), rtol=1e-2)


def test_an_obstacle_with_the_drift_as_transport():
    """The American put in log S, whose value is 6.09037."""

    @skfem.BilinearForm
    def form(u, v, _):
        return 0.02 * dot(grad(u), grad(v)) + 0.05 * u * v

    def payoff(x, _=None):
        return 100 * np.maximum(1 - np.exp(x[0]), 0)

    problem = fp.Problem(form, payoff, fp.Box([-1.2], [1.2]), 1, obstacle=payoff, transport=-0.03)
    solution = fp.solve(problem, 0, 1e-3)
    assert solution.converged
    assert abs(solution.value - 6.09037) <= solution.error + 1e-5


def test_a_low_volatility_asian_oscillates_only_without_characteristics():
    """The put in the spot and the running integral, whose true value is nowhere negative."""

    @skfem.BilinearForm
    def form(u, v, w):
        return 0.02**2 * w.x[0] * u.grad[0] * (w.x[0] / 2 * v.grad[0] + v)

    problem = fp.Problem(
        form,
        lambda x: np.maximum(100 - x[1], 0),
        fp.Box([80, 0], [120, 120]),
        0.75,
        {"top": 0.0},
        transport=lambda x, t: [0, -x[0]],
    )
    line, wiggles = np.linspace((100, 0), (100, 120), 121), {}
    for scheme in ("characteristics", "crank-nicolson"):
        mesh = TensorMesh([np.linspace(80, 120, 41), np.linspace(0, 120, 121)], SIDES[:2])
        solution = fp.solve(
            problem, (100, 0), mesh=mesh, degree=1, scheme=scheme, steps=15, verify=False
        )
        gaps = solution(line) - np.maximum(25 - line[:, 1], 0)
        wiggles[scheme] = np.abs(gaps[np.abs(line[:, 1] - 25) > 6]).max()
    assert wiggles["characteristics"] < 1e-3 < 0.1 < wiggles["crank-nicolson"]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from([1, 2, 3]), st.booleans(), st.integers(0, 10**6))
def test_the_cut_rule_is_exact_for_a_shifted_function(d, simplices, seed):
    """A contraction x → c + s x takes the unit box onto a smaller one, made of whole cells."""
    random = np.random.default_rng(seed)
    axes = [np.sort([0, 1, 0.25, 0.85, *random.uniform(0.3, 0.8, 1)]) for _ in range(d)]
    mesh = TensorMesh(axes, SIDES[:d])
    space = Space(mesh := mesh.simplices() if simplices else mesh, 2)
    u = random.normal(size=space.size)

    def integral(cells, move):
        rule = cut_rule(mesh, cells, move, 3)
        x, jacobian = mesh.map_points(rule.cells, rule.reference)
        volumes = np.abs(np.linalg.det(np.moveaxis(jacobian, 2, 0)))
        return rule.weights * volumes @ space.values(u, *mesh.locate(move(x)))

    inner = np.flatnonzero((np.abs(mesh.centres() - 0.55) < 0.3).all(axis=0))
    moved = integral(np.arange(len(mesh.cells)), lambda x: 0.25 + 0.6 * x)
    assert 0.6**d * moved == pytest.approx(integral(inner, lambda x: x), abs=1e-9)


def test_bad_input():
    problem = hill(1e-3, 1)[0]
    with pytest.raises(ValueError, match="needs a Problem with a `transport`"):
        fp.solve(replace(problem, transport=None), (0, 0), scheme="characteristics")
    with pytest.raises(ValueError, match="transport must return 2 real values"):
        fp.solve(replace(problem, transport=[1, 2, 3]), (0, 0))
    with pytest.raises(ValueError, match=r"transport\[1\] must be finite"):
        replace(problem, transport=[1, np.nan])
