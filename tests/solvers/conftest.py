import warnings

import pytest

import fempricing as fp


@pytest.fixture
def solve_once():
    """`fp.solve` on a discretisation fixed on purpose, which need not meet any tolerance."""

    def solve(problem, at, rtol=1e-9, **choices):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is fixed", fp.ConvergenceWarning)
            return fp.solve(problem, at, rtol, adaptation="none", **choices)

    return solve
