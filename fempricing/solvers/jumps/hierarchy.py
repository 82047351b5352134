"""Matrices whose off-diagonal blocks have a low rank, at every level of halving (HODLR).

Storage and a product cost n log n, and a factorisation n log² n. See Ambikasaran and Darve (2013).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from fempricing.support.arrays import Array, Indices, Mask

Solve = Callable[[Array, bool], Array]
"""(right-hand sides, transposed) → solutions."""


def _factorised(matrix: Array) -> Solve:
    routines: Any = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factorise, substitute = routines
    factors, pivots, _ = factorise(matrix.T)
    return lambda b, transposed: substitute(factors, pivots, b, trans=int(not transposed))[0]


@lru_cache(maxsize=32)
def _band_places(size: int, half: int) -> tuple[Indices, Indices]:
    """Where the entries of a band are in its flattened rows, and in a flattened square."""
    columns = np.arange(size)[:, None] + np.arange(-half, half + 1)
    inside = (columns >= 0) & (columns < size)
    return np.flatnonzero(inside), (size * np.arange(size)[:, None] + columns)[inside]


@dataclass(frozen=True, eq=False)
class Dense:
    entries: Array

    @property
    def size(self) -> int:
        return len(self.entries)

    def diagonal(self) -> Array:
        return self.entries.diagonal()

    def multiply(self, u: Array, transposed: bool = False) -> Array:
        return (self.entries.T if transposed else self.entries) @ u

    def plus(self, band: Array) -> "Dense":
        """With a matrix of finite elements added, given as by `Line.band`."""
        entries = self.entries.astype(np.result_type(band, self.entries), order="C")
        own, square = _band_places(self.size, band.shape[1] // 2)
        entries.ravel()[square] += band.ravel()[own]
        return Dense(entries)

    def factorise(self, held: Mask) -> Solve:
        """Without the rows and columns of the held nodes, at which solutions are zero."""
        if not held.any():
            return _factorised(self.entries)
        if held.all():
            return lambda b, _: np.zeros(b.shape, self.entries.dtype)
        free = np.flatnonzero(~held)
        inner = _factorised(self.entries.take(free, axis=0).take(free, axis=1))

        def solve(b: Array, transposed: bool) -> Array:
            x = np.zeros(b.shape, self.entries.dtype)
            x[free] = inner(b[free], transposed)
            return x

        return solve


@dataclass(frozen=True, eq=False)
class Split:
    """[[first, U Vᵀ], [U Vᵀ, second]], with (U, V) `upper` and `lower`.

    The first block ends with a vertex, which is all that finite elements couple to the second.
    """

    first: "Hierarchy"
    second: "Hierarchy"
    upper: tuple[Array, Array]
    lower: tuple[Array, Array]

    @property
    def size(self) -> int:
        return len(self.upper[0]) + len(self.upper[1])

    def diagonal(self) -> Array:
        return np.concatenate([self.first.diagonal(), self.second.diagonal()])

    def _corners(self, transposed: bool) -> Any:
        return (self.lower[::-1], self.upper[::-1]) if transposed else (self.upper, self.lower)

    def multiply(self, u: Array, transposed: bool = False) -> Array:
        (u1, v1), (u2, v2) = self._corners(transposed)
        head, tail = u[: len(u1)], u[len(u1) :]
        return np.concatenate(
            [
                self.first.multiply(head, transposed) + u1 @ (v1.T @ tail),
                self.second.multiply(tail, transposed) + u2 @ (v2.T @ head),
            ]
        )

    def plus(self, band: Array) -> "Split":
        cut, half = self.first.size, band.shape[1] // 2
        vertex, (row, column) = np.zeros(cut), np.zeros((2, self.second.size), band.dtype)
        own = np.arange(half)
        vertex[-1], row[own], column[own] = (
            1,
            band[cut - 1, -half:],
            band[cut + own, half - 1 - own],
        )
        return Split(
            self.first.plus(band[:cut]),
            self.second.plus(band[cut:]),
            (np.column_stack([self.upper[0], vertex]), np.column_stack([self.upper[1], row])),
            (np.column_stack([self.lower[0], column]), np.column_stack([self.lower[1], vertex])),
        )

    def factorise(self, held: Mask) -> Solve:
        """By Woodbury's identity, from the factors of the two diagonal blocks."""
        cut = self.first.size
        first, second = self.first.factorise(held[:cut]), self.second.factorise(held[cut:])

        @cache
        def coupling(transposed: bool) -> tuple[Array, Array, Array, Array, Solve]:
            (u1, v1), (u2, v2) = self._corners(transposed)
            y1, y2 = first(u1, transposed), second(u2, transposed)
            small = [[np.eye(y1.shape[1]), v1.T @ y2], [v2.T @ y1, np.eye(y2.shape[1])]]
            return v1, v2, y1, y2, _factorised(np.block(small))

        def solve(b: Array, transposed: bool) -> Array:
            v1, v2, y1, y2, small = coupling(transposed)
            head, tail = first(b[:cut], transposed), second(b[cut:], transposed)
            weights, rank = small(np.concatenate([v1.T @ tail, v2.T @ head]), False), y1.shape[1]
            return np.concatenate([head - y1 @ weights[:rank], tail - y2 @ weights[rank:]])

        return solve


Hierarchy = Dense | Split
