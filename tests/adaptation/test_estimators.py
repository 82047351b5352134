"""Each estimator against the true error in its own norm."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy.special import ndtr

import fempricing as fp
from fempricing import reference

pytestmark = pytest.mark.filterwarnings("ignore::fempricing.ConvergenceWarning")

STOCK, PUT = fp.BlackScholes(0.3, 0.05), fp.Option(fp.Put(100), 0.5)


def one_solve(problem, d, **choices):
    return fp.solve(problem, [[0.45] * d], 1e-6, keep=True, **choices).history[-1]


def black_scholes(x, t):
    left = np.maximum(0.5 - t, 1e-12)
    low = (np.log(x[0] / 100) + 0.005 * left) / (0.3 * np.sqrt(left))
    return 100 * np.exp(-0.05 * left) * ndtr(-low) - x[0] * ndtr(-low - 0.3 * np.sqrt(left))


@pytest.mark.parametrize(("d", "cells"), [(1, 24), (2, 12)])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("mesh", ["tensor", "simplex"])
@pytest.mark.parametrize("estimator", ["dual-weighted", "residual", "recovery"])
def test_effectivity_on_a_smooth_solution(heat, d, cells, degree, mesh, estimator):
    problem, exact = heat(d)
    record = one_solve(
        problem, d, estimator=estimator, degree=degree, cells=cells, mesh=mesh, steps=12
    )
    assert 0.5 < record.effectivity(exact) < 2


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["residual", "recovery"])
def test_effectivity_on_tetrahedra(heat, estimator):
    problem, exact = heat(3)
    choices = {"degree": 1, "cells": 8, "mesh": "simplex", "steps": 8, "verify": False}
    assert 0.5 < one_solve(problem, 3, estimator=estimator, **choices).effectivity(exact) < 2


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_residual_is_asymptotically_exact_in_one_dimension(heat, degree):
    problem, exact = heat(1)
    record = one_solve(problem, 1, estimator="residual", degree=degree, cells=40, steps=100)
    assert record.effectivity(exact) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("estimator", ["dual-weighted", "residual", "recovery"])
def test_a_finer_solve_stands_in_for_the_exact_price(estimator):
    solution = fp.price(STOCK, PUT, [90, 105], degree=1, cells=40, estimator=estimator, keep=True)
    record = solution.history[-1]
    assert record.effectivity() == pytest.approx(record.effectivity(black_scholes), rel=0.02)
    assert 0.7 < record.effectivity() < 1.4


def test_the_dual_weighted_estimate_has_no_safety_factor():
    model = fp.Heston(2, 0.04, 0.3, -0.5, 0.03)
    solution = fp.price(model, PUT, (100, 0.04), degree=1, cells=14, keep=True)
    error = abs(solution.value - reference.price(model, PUT, (100, 0.04)))[0]
    assert solution.history[-1].indicators.estimate == pytest.approx(error, rel=0.05)
    assert solution.error[0] > 2 * error


def test_the_indicators_are_those_of_proposition_10():
    """Pironneau (2012), with its weight h / S scaled by √(2 / 12σ²), and r = 0."""
    model, line = fp.BlackScholes(0.3), skfem.MeshLine(np.linspace(0, 300, 151))
    choices = {"degree": 1, "scheme": "implicit-euler", "steps": 50, "estimator": "residual"}
    record = fp.price(model, PUT, 100, mesh=line, keep=True, **choices).history[-1]
    slab, found, x = record.slabs[0], record.indicators, line.p
    before, after = (slab.values(x, t) for t in found.times[[29, 30]])
    rate = (after - before) / 0.01
    norms = np.sqrt(2 * (rate[1:] ** 2 + rate[1:] * rate[:-1] + rate[:-1] ** 2) / 3)
    middles = x[0, 1:] - 1
    expected = np.sqrt(0.01) * np.sqrt(2 / 12) / 0.3 * 2 / middles * norms
    assert_allclose(found.table[30, 35:70], expected[35:70], rtol=0.01)
    energy = (0.3**2 / 2 * middles**2 * (np.diff(after - before) / 2) ** 2 * 2).sum()
    assert found.steps[30] == pytest.approx(np.sqrt(0.01 / 3 * energy), rel=1e-3)


@pytest.mark.parametrize("scheme", ["implicit-euler", "bdf2"])
def test_steps_are_spaced_to_make_their_indicators_alike(scheme):
    strategy = fp.Remeshing(complexity=100)
    choices = {"scheme": scheme, "steps": 40, "estimator": "residual", "degree": 1}
    history = fp.price(STOCK, PUT, 100, adaptation=strategy, keep=True, **choices).history
    even, adapted = (record.indicators for record in (history[0], history[-1]))
    assert even.steps[5] > 3 * even.steps[-1]
    assert np.ptp(np.log(adapted.steps[12:])) < 0.1  # the first ones may grow only so fast
    assert np.linalg.norm(adapted.steps) < np.linalg.norm(even.steps) / 2


def test_the_residual_drives_both_the_mesh_and_the_steps():
    choices = {"scheme": "implicit-euler", "estimator": "residual", "degree": 1, "cells": 10}
    history = fp.price(
        STOCK,
        PUT,
        100,
        0.1,
        adaptation="bisection",
        max_dofs=150,
        verify=False,
        keep=True,
        **choices,
    ).history
    last = history[-1].indicators
    assert history[-1].steps > 4 * history[0].steps
    assert last.estimate < history[0].indicators.estimate / 8
    assert 1 / 3 < np.linalg.norm(last.steps) / np.linalg.norm(last.cells) < 3


def test_the_residual_counts_a_source_and_a_flux(heat):
    """u = t (x + 2y) is in the space, so nothing is left of its residual."""
    sides = {"left": -1, "right": 1, "bottom": -2, "top": 2}
    problem = replace(
        heat(2)[0],
        initial=0.0,
        dirichlet=None,
        source=lambda x, t: x[0] + 2 * x[1],
        neumann={name: lambda x, t, flux=flux: flux * t for name, flux in sides.items()},
    )
    choices = {"estimator": "residual", "degree": 1, "cells": 4, "mesh": "simplex"}
    assert one_solve(problem, 2, **choices).indicators.cells.max() < 1e-10
    assert one_solve(replace(problem, neumann=None), 2, **choices).indicators.cells.max() > 1e-6


def test_the_obstacle_estimator_leaves_the_exercise_region_alone():
    american = replace(PUT, exercise=fp.American())
    choices = {"degree": 2, "cells": 60, "steps": 200, "keep": True, "verify": False}
    plain, right = (
        fp.price(STOCK, american, 100, estimator=name, **choices).history[-1]
        for name in ("residual", "obstacle")
    )
    exercised = np.exp(right.mesh.centres()[0]) < 65
    assert exercised.any()
    settled = right.indicators.times > 0.05  # the projected payoff ripples around the obstacle
    assert not right.indicators.table[settled][:, exercised].any()
    assert plain.indicators.table[settled][:, exercised].min() > 0
    assert 0.5 < right.effectivity() < 2.5 < plain.effectivity()


def test_a_users_estimator_guides_the_mesh_but_not_the_error():
    def near_80(slab):
        sizes = np.ptp(slab.mesh.nodes[0], axis=1)
        return sizes**3 / (1e-3 + np.abs(slab.mesh.centres()[0] - np.log(80)))

    choices = {"degree": 1, "cells": 10, "frame": "fixed", "keep": True}
    solution = fp.price(STOCK, PUT, 100, 1e-3, estimator=near_80, adaptation="bisection", **choices)
    assert solution.converged
    assert abs(solution.value - reference.price(STOCK, PUT, 100)) <= solution.error
    smallest = np.ptp(solution.mesh.nodes[0], axis=1)
    assert (
        np.abs(np.exp(solution.mesh.centres()[0, smallest < 1.01 * smallest.min()]) - 80).min() < 2
    )
    assert solution.settings.estimator is near_80
    with pytest.raises(ValueError, match="no norm"):
        solution.history[0].effectivity()


@pytest.mark.parametrize(
    ("found", "message"),
    [(np.ones(3), r"each of 10 cells, got shape \(3,\)"), (None, "got None"), (-np.ones(10), "-1")],
)
def test_a_users_estimator_is_checked(found, message):
    with pytest.raises(ValueError, match=message):
        fp.price(
            STOCK, PUT, 100, degree=1, cells=10, adaptation="greedy", estimator=lambda _: found
        )


def test_estimators_that_do_not_apply_are_refused():
    with pytest.raises(ValueError, match="verify=False leaves out"):
        fp.price(STOCK, PUT, 100, estimator="dual-weighted", verify=False)
    knock_in = replace(PUT, exercise=fp.American(), barrier=fp.KnockIn(80))
    with pytest.raises(ValueError, match="this contract has two"):
        fp.price(STOCK, knock_in, 100, estimator="obstacle")
