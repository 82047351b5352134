"""The linear backends against dense LAPACK, and the traps of pypardiso."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fempricing.solvers.backends import BACKENDS, Pardiso, SingularError

every_backend = pytest.mark.parametrize("name", ["banded", "superlu", "pardiso"])


def chain(size, seed=0, dtype=float, shuffled=False):
    """Overlapping unsymmetric 3 × 3 blocks: their rows, their entries and their dense sum."""
    rng = np.random.default_rng(seed)
    cells = np.arange(size - 2)[:, None] + np.arange(3)
    if shuffled:
        cells = np.random.default_rng(1).permutation(size)[cells]
    entries = random(rng, (len(cells), 3, 3), dtype) + 5 * np.eye(3)
    dense = np.zeros((size, size), dtype)
    np.add.at(dense, (cells[:, :, None], cells[:, None]), entries)
    return cells, entries, dense


def random(rng, size, dtype=float):
    values = rng.uniform(-1, 1, size)
    return values + 1j * rng.uniform(-1, 1, size) if dtype is complex else values


@every_backend
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("first", [False, True], ids=["plain first", "transposed first"])
def test_one_factorisation_solves_the_matrix_and_its_transpose(name, dtype, shuffled, first):
    cells, entries, dense = chain(300, dtype=dtype, shuffled=shuffled)
    solve = BACKENDS[name](cells, 300).factorise(entries)
    b = random(np.random.default_rng(2), 300, dtype)
    for transposed in (first, not first, first):
        expected = np.linalg.solve(dense.T if transposed else dense, b)
        assert_allclose(solve(b, transposed), expected, rtol=0, atol=1e-13)


@every_backend
def test_a_second_matrix_leaves_the_first_factors_alone(name):
    cells, entries, dense = chain(40)
    _, other_entries, other_dense = chain(40, seed=1)
    backend, b = BACKENDS[name](cells, 40), np.cos(np.arange(40))
    pairs = [(backend.factorise(entries), dense), (backend.factorise(other_entries), other_dense)]
    for solve, matrix in pairs * 2:
        assert_allclose(matrix @ solve(b, False), b, rtol=0, atol=1e-13)


@every_backend
def test_a_zero_diagonal_is_pivoted_away(name):
    backend = BACKENDS[name](np.array([[0, 1]]), 2)
    solve = backend.factorise(np.array([[[0.0, 2.0], [4.0, 0.0]]]))
    assert_allclose(solve(np.array([2.0, 8.0]), False), [2, 1])


@every_backend
@pytest.mark.parametrize("factor", [1.0, 1j])
@pytest.mark.parametrize("entries", [[1, 2, 2, 4], [1, 0, 1, 0]], ids=["rank 1", "zero column"])
def test_a_singular_matrix_raises(name, factor, entries):
    backend = BACKENDS[name](np.array([[0, 1]]), 2)
    with pytest.raises(SingularError):
        backend.factorise(factor * np.reshape(entries, (1, 2, 2)))


def test_pardiso_frees_its_memory_with_the_factorisation(monkeypatch):
    from pypardiso import PyPardisoSolver

    freed, free = [], PyPardisoSolver.free_memory

    def record(self, everything=False):
        freed.append(everything)
        free(self, everything)

    monkeypatch.setattr(PyPardisoSolver, "free_memory", record)
    cells, entries, _ = chain(10)
    solve = Pardiso(cells, 10).factorise(entries)
    assert freed == []
    del solve
    gc.collect()
    assert freed == [True]
