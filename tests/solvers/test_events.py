"""Events that move the state, and the steps around them."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp

HEAT = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)))
UNIT = fp.Box([0], [1])


@pytest.mark.parametrize("method", ["active-set", "splitting"])
def test_steps_land_on_every_date(solve_once, method):
    """u′ = 1 is integrated exactly, so u tells each event the time at which it is applied."""
    dates, seen = [0.1, 1 / 3, 0.334, 0.9], {}

    def record(date):
        def update(x, u):
            seen[date] = np.mean(u)
            return u

        return fp.Event(date, update)

    problem = fp.Problem(HEAT, 0, UNIT, 1, source=1, obstacle=-1, events=map(record, dates))
    solution = solve_once(problem, 0.5, steps=7, obstacle_method=method)
    assert solution.settings.steps == 7
    assert_allclose([seen[date] for date in dates], dates, atol=1e-9)


def test_an_origin_moves_the_solution():
    """Two reflections on one date cancel, and a third turns the mode over."""
    events = [fp.Event(t, lambda x, u: 2 * u, lambda x: 1 - x) for t in (0.02, 0.05, 0.05)]
    problem = fp.Problem(HEAT, lambda x: np.cos(np.pi * x[0]), UNIT, 0.1, events=events)
    solution = fp.solve(problem, 0.2, 1e-7)
    expected = -8 * np.cos(0.2 * np.pi) * np.exp(-0.1 * np.pi**2)
    assert abs(solution.value - expected) <= solution.error <= solution.tolerance


def test_an_origin_beyond_the_domain_is_moved_onto_it():
    event = fp.Event(0.05, lambda x, u: u, lambda x: x - 2)
    problem = fp.Problem(HEAT, lambda x: np.cos(np.pi * x[0]), UNIT, 0.1, events=[event])
    assert_allclose(fp.solve(problem, 0.7, 1e-7).value, np.exp(-0.05 * np.pi**2), rtol=1e-7)


def test_bad_origins_are_named():
    with pytest.raises(TypeError, match="origin must be a function"):
        fp.Event(0.5, lambda x, u: u, 3)
    event = fp.Event(0.5, lambda x, u: u, lambda x: np.nan * x)
    with pytest.raises(ValueError, match=r"the origin at t = 0\.5 is nan"):
        fp.solve(fp.Problem(HEAT, 1, UNIT, 1, events=[event]), 0.5)
