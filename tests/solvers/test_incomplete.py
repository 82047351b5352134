"""Compressed rows and their incomplete factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.solvers.matrix_free import gmres
from fempricing.solvers.sparse_rows import SparseRows

CHAIN = np.array([[-1, 0, 1], [1, 2, 3], [3, 4, -1]])


@pytest.mark.parametrize("transposed", [False, True])
def test_a_chain_of_cells_has_no_fill_and_so_exact_factors(transposed):
    rng = np.random.default_rng(0)
    blocks, scales, x = rng.normal(size=(3, 3, 3)), np.array([5.0, 6, 7]), rng.normal(size=5)
    dense = np.zeros((6, 6))
    for cell, block, scale in zip(CHAIN, blocks, scales, strict=True):
        dense[np.ix_(cell, cell)] += block + scale * np.eye(3)
    b = (dense.T if transposed else dense)[:5, :5] @ x
    rows = SparseRows(CHAIN, 5)
    entries = rows.assemble(blocks, np.eye(3)[None], scales)
    assert_allclose(rows.multiply(entries, x, transposed), b)
    assert_allclose(rows.substitute(rows.incomplete_lu(entries, 0.0), b, transposed), x)


def test_a_vanishing_pivot_is_reported_until_the_diagonal_is_raised():
    rows = SparseRows(np.array([[0, 1]]), 2)
    assert rows.incomplete_lu(np.ones(4), 0.0) is None
    assert rows.incomplete_lu(np.ones(4), 0.1) is not None


def test_an_iteration_that_is_cut_short_is_not_called_converged(monkeypatch):
    model, put = fp.Heston(2, 0.04, 0.3, -0.7), fp.Option(fp.Put(100), 1.0)
    choices = {"mesh": "simplex", "linear_solver": "iterative"}
    full = fp.price(model, put, (100, 0.04), 1e-3, **choices)
    monkeypatch.setattr(gmres, "_RESTART", 1)
    monkeypatch.setattr(gmres, "_MOST_CYCLES", 1)
    with pytest.warns(fp.ConvergenceWarning):
        short = fp.price(model, put, (100, 0.04), 1e-3, adaptation="none", **choices)
    assert full.converged
    assert abs(short.value - full.value) < short.error
