"""The estimate follows the tolerance, blames the right source, and keeps a record."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.03)
CALL = fp.Option(fp.Call(100), 1)
SPOTS = [80, 100, 125]
EXACT = reference.price(MODEL, CALL, SPOTS)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-5, 1e-7, 1e-9])
def test_the_estimate_lies_between_the_true_error_and_the_tolerance(rtol):
    solution = fp.price(MODEL, CALL, SPOTS, rtol)
    assert np.all(np.abs(solution.value - EXACT) <= solution.error)
    assert np.all(solution.error <= rtol * (0.1 + solution.value))


def test_the_shares_add_up_to_the_error():
    solution = fp.price(MODEL, CALL, SPOTS)
    shares = dict(solution.shares.items())
    assert list(shares) == ["space", "time", "quadrature", "truncation", "rounding"]
    assert all(share.shape == (3,) and np.all(share >= 0) for share in shares.values())
    assert_allclose(sum(shares.values()), solution.error, rtol=1e-14)


@pytest.mark.parametrize(
    ("fixed", "culprit", "reason"),
    [
        ({"degree": 1, "cells": 24}, "space", "the mesh is fixed"),
        ({"scheme": "implicit-euler", "steps": 10}, "time", "steps=10 is fixed"),
        ({"scheme": "crank-nicolson", "steps": 6}, "time", "steps=6 is fixed"),
        ({"scheme": "bdf2", "steps": 6}, "time", "steps=6 is fixed"),
        ({"scheme": "radau", "steps": 1}, "time", "steps=1 is fixed"),
        ({"domain": fp.Box([70], [140])}, "truncation", "the domain is fixed"),
    ],
)
def test_a_coarse_choice_shows_in_its_own_share(fixed, culprit, reason):
    with pytest.warns(fp.ConvergenceWarning, match=f"{reason}.*mostly from {culprit}"):
        solution = fp.price(MODEL, CALL, SPOTS, 1e-6, **fixed)
    true_error = np.abs(solution.value - EXACT)
    assert not solution.converged
    assert np.all(true_error <= solution.error)
    assert solution.error.max() <= 30 * true_error.max()
    assert max(solution.shares.items(), key=lambda item: item[1].max())[0] == culprit


@pytest.mark.parametrize("barrier", [None, fp.KnockIn(70, rebate=1)], ids=["plain", "knock-in"])
def test_history_ends_in_the_result_and_progress_hears_all_of_it(barrier):
    heard, option = [], fp.Option(fp.Put(100), 1, barrier=barrier)
    solution = fp.price(MODEL, option, SPOTS, 1e-6, degree=2, progress=heard.append)
    history, last = solution.history, solution.history[-1]
    assert all(isinstance(record, fp.Iteration) for record in history)
    assert [record.dofs for record in heard] == [record.dofs for record in history]
    assert_allclose(heard[-1].value, solution.value, rtol=1e-6)
    assert_array_equal(last.value, solution.value)
    assert_array_equal(last.error, solution.error)
    assert_array_equal(last.tolerance, solution.tolerance)
    assert last.dofs == solution.dofs
    assert last.excess <= 1
    assert np.all(np.diff([0, *(record.seconds for record in history), solution.seconds]) >= 0)


def test_a_solve_is_reproducible():
    first, second = (fp.price(MODEL, CALL, SPOTS, 1e-7) for _ in range(2))
    assert_array_equal(first.value, second.value)
    assert_array_equal(first.error, second.error)
    assert first.settings == second.settings
