"""A solve that cannot meet its tolerance says so, and its estimate still holds."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_array_equal
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.03)
CALL = fp.Option(fp.Call(100), 1)
CASES = {
    "call": (MODEL, CALL, [90, 110]),
    "knock-in": (MODEL, fp.Option(fp.Put(100), 1, barrier=fp.KnockIn(85)), [90, 110]),
    "heston": (fp.Heston(2, 0.04, 0.3, -0.5), CALL, (100, 0.04)),
}


def unconverged(case, message, rtol, **options):
    with pytest.warns(fp.ConvergenceWarning, match=f"not converged: .*{message}") as caught:
        solution = fp.price(*CASES[case], rtol, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert not solution.converged
    assert np.all(np.abs(solution.value - reference.price(*CASES[case])) <= solution.error)
    return solution


@pytest.mark.parametrize(("case", "budget"), [("call", 40), ("knock-in", 40), ("heston", 600)])
def test_max_dofs(case, budget):
    solution = unconverged(case, f"max_dofs={budget} was reached", 1e-8, degree=2, max_dofs=budget)
    assert max(record.dofs for record in solution.history) <= budget


@pytest.mark.parametrize("case", ["call", "knock-in"])
def test_max_seconds_still_gives_the_first_solve(case):
    # Ten linear cells cannot be enough, whichever mesh the solver would start from.
    start = {"cells": 10, "degree": 1, "adaptation": "greedy"}
    solution = unconverged(case, "max_seconds=1e-09 was reached", 1e-6, max_seconds=1e-9, **start)
    assert len(solution.history) == 1


def test_a_tolerance_below_rounding_gives_the_best_result_seen():
    solution = unconverged("call", "", 1e-15, max_seconds=5)
    best = min(solution.history, key=lambda record: record.excess)
    assert_array_equal(solution.value, best.value)
    assert np.all(solution.error < 1e-8)


def test_solve_has_the_same_budgets():
    heat = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)))
    problem = fp.Problem(heat, lambda x: np.sin(np.pi * x[0]), fp.Box([0], [1]), 0.1, dirichlet=0)
    with pytest.warns(fp.ConvergenceWarning, match="max_dofs=30 was reached"):
        solution = fp.solve(problem, 0.5, 1e-8, degree=1, max_dofs=30)
    assert not solution.converged
    assert abs(solution.value[0] - np.exp(-0.1 * np.pi**2)) <= solution.error[0]
