"""Sparse LU factorisations behind one interface. Each solves with the matrix or its transpose."""

import os
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import get_lapack_funcs

from fempricing.support.arrays import Array, Indices
from fempricing.support.warnings import FallbackWarning, warn

Solve = Callable[[Array, bool], Array]
"""(right-hand side, transposed) → solution."""

_BANDED_WORK = 3e9
"""Above this size × bandwidth², a sparse factorisation is faster."""
_PARDISO_SIZE = {1: np.inf, 2: 60_000, 3: 0}


class SingularError(ArithmeticError):
    """The matrix of a time step has no inverse."""

    def __init__(self) -> None:
        super().__init__("the matrix of a time step is singular: check the signs in the form")


class Backend:
    """Factorises matrices with entries at the given (repeated) rows and columns."""

    name: str

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size

    def matrix(self, entries: Array) -> Any:
        return scipy.sparse.csr_matrix((entries, (self.rows, self.columns)), (self.size,) * 2)

    def factorise(self, entries: Array) -> Solve:
        from scipy.sparse.linalg import splu

        try:  # the pattern is symmetric, and an ordering for that fills in least
            lu: Any = splu(
                self.matrix(entries).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise SingularError from error
        return lambda b, transposed: lu.solve(b, "T" if transposed else "N")


class SuperLU(Backend):
    name = "superlu"


class Banded(Backend):
    """LAPACK's band solver, after reordering if the band is not narrow already."""

    name = "banded"

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        super().__init__(rows, columns, size)
        self._order: Indices | slice = slice(None)
        self._rank: Indices | slice = slice(None)
        if (rows - columns).max() > max(size // 2, 64):
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            self._order = reverse_cuthill_mckee(self.matrix(np.ones(len(rows))), True)
            self._rank = np.argsort(self._order)
            rows, columns = self._rank[rows], self._rank[columns]
        self._band = int((rows - columns).max())
        self._height = 3 * self._band + 1  # with room for the fill from pivoting
        self._slots = columns * self._height + 2 * self._band + rows - columns

    def factorise(self, entries: Array) -> Solve:
        band, order, rank = self._band, self._order, self._rank
        storage = np.zeros(self.size * self._height, dtype=entries.dtype)
        np.add.at(storage, self._slots, entries)
        lapack: Any = get_lapack_funcs(("gbtrf", "gbtrs"), (storage,))
        factor, substitute = lapack
        lu, pivots, info = factor(storage.reshape(self.size, -1).T, band, band, overwrite_ab=True)
        if info:
            raise SingularError
        return lambda b, transposed: substitute(lu, band, band, b[order], pivots, transposed)[0][
            rank
        ]


class Pardiso(Backend):
    """MKL's parallel solver. Each factorisation has its own handle, so none goes stale."""

    name = "pardiso"

    def factorise(self, entries: Array) -> Solve:
        matrix = self.matrix(entries)
        if not np.iscomplexobj(entries):
            return _PardisoFactors(matrix).solve
        # pypardiso is real only: A + iB acts on (x, −y) as the block matrix [[A, B], [B, −A]],
        # whose transpose stands for (A + iB)ᵀ in the same way.
        real = _PardisoFactors(
            scipy.sparse.bmat(
                [[matrix.real, matrix.imag], [matrix.imag, -matrix.real]], format="csr"
            )
        )

        def solve(b: Array, transposed: bool) -> Array:
            x, y = real.solve(np.concatenate([b.real, b.imag]), transposed).reshape(2, -1)
            return x - 1j * y

        return solve


class _PardisoFactors:
    def __init__(self, matrix: Any) -> None:
        self._matrix, self._handle = matrix, _load_pardiso().PyPardisoSolver()
        weakref.finalize(self, self._handle.free_memory, everything=True)
        self._handle.factorize(matrix)
        if self._handle.get_iparm(14):  # it perturbs zero pivots and raises nothing
            b = np.cos(np.arange(matrix.shape[0]))
            if not np.abs(matrix @ self.solve(b, False) - b).max() < 1e-6:
                raise SingularError

    def solve(self, b: Array, transposed: bool) -> Array:
        return self._handle.solve(self._matrix.T if transposed else self._matrix, b)


def _load_pardiso() -> Any:
    import pypardiso

    # Without this, every new handle searches the disk for MKL again.
    os.environ.setdefault("PYPARDISO_MKL_RT", pypardiso.ps.libmkl._name)
    return pypardiso


@cache
def _pardiso_fault() -> str:
    try:
        _load_pardiso()
    except (ImportError, OSError) as error:
        return str(error)
    return ""


BACKENDS = {kind.name: kind for kind in (Banded, SuperLU, Pardiso)}


def choose_backend(name: str | None, size: int, band: int, dimension: int) -> type[Backend]:
    """The named backend, or the fastest for the matrix's size; SuperLU if MKL is missing."""
    if name is None:
        if dimension == 1 or size * band**2 < _BANDED_WORK:
            return Banded
        name = "pardiso" if size > _PARDISO_SIZE[dimension] else "superlu"
    if name == "pardiso" and (fault := _pardiso_fault()):
        warn(f"PARDISO cannot be loaded ({fault}). Using SuperLU instead.", FallbackWarning)
        return SuperLU
    return BACKENDS[name]
