"""What a `Solution` holds, and evaluating it away from the requested states."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.03)
HESTON = fp.Heston(2, 0.04, 0.3, -0.6, 0.03)
CALL = fp.Option(fp.Call(100), 1)


@pytest.mark.parametrize(
    ("model", "at", "n", "variables"),
    [
        (MODEL, 100, 1, ("S",)),
        (MODEL, [90, 100], 2, ("S",)),
        (MODEL, [[90], [100], [90]], 3, ("S",)),
        (HESTON, (100, 0.04), 1, ("S", "v")),
        (HESTON, [(90, 0.04), (100, 0.04), (110, 0.05)], 3, ("S", "v")),
    ],
)
def test_shapes(model, at, n, variables):
    solution, d = fp.price(model, CALL, at, 1e-3), len(variables)
    assert solution.variables == variables
    assert_allclose(solution.at, np.reshape(at, (n, d)).astype(float), strict=True)
    assert solution.value.shape == solution.error.shape == solution.theta.shape == (n,)
    assert solution.delta.shape == (n, d)
    assert solution.gamma.shape == (n, d, d)


@pytest.mark.parametrize(
    ("given", "rtol", "atol"),
    [
        ({}, 1e-4, 1e-5),
        ({"rtol": 1e-6}, 1e-6, 1e-7),
        ({"atol": 1e-3}, 1e-4, 1e-3),
        ({"rtol": 0, "atol": 1e-6}, 0, 1e-6),
        ({"atol": 0}, 1e-4, 0),
    ],
)
def test_tolerance_is_atol_plus_rtol_times_the_value(given, rtol, atol):
    solution = fp.price(MODEL, CALL, [80, 120], **given)
    assert_allclose(solution.tolerance, atol + rtol * solution.value)
    assert solution.converged


def test_a_solution_is_frozen_and_prints_briefly():
    solution = fp.price(MODEL, CALL, np.linspace(90, 110, 100))
    assert "converged=True" in repr(solution)
    assert len(repr(solution)) < 400
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.value = 0


@pytest.mark.parametrize(
    "barrier",
    [None, fp.KnockOut(85, rebate=1), fp.KnockIn(85, rebate=1), fp.KnockOut(85, dates=[0.5, 1])],
    ids=["plain", "knock-out", "knock-in", "discrete"],
)
def test_evaluation_between_and_beyond_the_states(barrier):
    option = fp.Option(fp.Call(100), 1, barrier=barrier)
    solution = fp.price(MODEL, option, [90, 110], 1e-7)
    assert_allclose(solution(solution.at), solution.value, rtol=1e-12)
    spots = np.linspace(80, 130, 101)
    assert_allclose(solution(spots), reference.price(MODEL, option, spots), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "payoff", "centre"),
    [
        (HESTON, fp.Call(100), (100, 0.04)),
        (fp.MultiAsset([0.3, 0.2], 0.5), fp.Put(100, fp.Basket([0.5, 0.5])), (100, 100)),
        (fp.MultiAsset([0.3, 0.2], 0.5), fp.Call(100, fp.BestOf()), (100, 100)),
    ],
    ids=["heston", "basket", "best-of"],
)
def test_evaluation_in_two_dimensions(model, payoff, centre):
    option = fp.Option(payoff, 1)
    solution = fp.price(model, option, centre, 1e-5)
    points = centre * np.random.default_rng(1).uniform(0.85, 1.15, (20, 2))
    assert_allclose(solution(points), reference.price(model, option, points), rtol=0, atol=1e-3)


def test_evaluation_outside_the_domain_names_the_point():
    solution = fp.price(MODEL, CALL, 100)
    with pytest.raises(ValueError, match=r"\(1e\+06\) is outside .* include it in `at`"):
        solution([100, 1e6])
    with pytest.raises(ValueError, match=r"points\[0\] has S = nan"):
        solution(np.nan)
