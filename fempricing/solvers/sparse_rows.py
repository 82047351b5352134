"""Matrices in compressed rows: summing cells' blocks into them, and their incomplete factors."""

import numpy as np

from fempricing.support.arrays import Array, Indices
from fempricing.support.compilation import compiled

_index = np.uint64  # numba's test for negative indices is dear in these loops
_LEAST_PIVOT = 1e-3
"""As a part of the diagonal entry. A smaller or negative one spoils the preconditioner."""


class SparseRows:
    """The pattern that couples each row of `numbers`. A negative number is left out."""

    def __init__(self, numbers: Indices, size: int) -> None:
        self._numbers, flat = np.ascontiguousarray(numbers), numbers.ravel()
        # For each row, the places in `numbers` that hold it.
        self._places = np.argsort(flat, kind="stable")
        self._firsts = np.searchsorted(flat[self._places], np.arange(size + 1))
        self.starts, self.columns, self._diagonal = _pattern(
            self._numbers, self._places, self._firsts
        )

    def assemble(self, blocks: Array, shapes: Array, scales: Array) -> Array:
        """The entries of Σ block + scale·shape, with one shape for all cells or one for each."""
        entries = np.zeros(len(self.columns), np.result_type(blocks, scales))
        layout = self._numbers, self._places, self._firsts, self.starts, self.columns
        _assemble(*layout, blocks, shapes, scales, entries)
        return entries

    def multiply(self, entries: Array, x: Array, transposed: bool) -> Array:
        return _multiply(self.starts, self.columns, entries, x, transposed)

    def incomplete_lu(self, entries: Array, boost: float) -> Array | None:
        """With the diagonal times 1 + boost, and 1 / pivot on the factors'. None if it fails."""
        factors = entries.copy()
        factors[self._diagonal] *= 1 + boost
        return factors if _factorise(self.starts, self.columns, self._diagonal, factors) else None

    def substitute(self, factors: Array, x: Array, transposed: bool) -> Array:
        """Overwrites x."""
        _substitute(self.starts, self.columns, self._diagonal, factors, x, transposed)
        return x


@compiled
def _pattern(
    numbers: Indices, places: Indices, firsts: Indices
) -> tuple[Indices, Indices, Indices]:
    """The rows' starts, their columns and the diagonal's places.

    The pattern is symmetric, so entering row after row as a column leaves the columns sorted.
    """
    size, n = len(firsts) - 1, numbers.shape[1]
    starts, diagonal = np.zeros(size + 1, np.int64), np.empty(size, np.int64)
    columns, filled = np.empty(0, np.int32), np.zeros(size, np.int64)
    for entering in (False, True):
        seen = np.full(size, -1)
        for i in range(size):
            for place in places[firsts[i] : firsts[i + 1]]:
                for j in numbers[place // n]:
                    if j >= 0 and seen[j] != i:
                        if entering:
                            columns[filled[j]] = i
                        if j == i:
                            diagonal[i] = filled[j]
                        seen[j] = i
                        filled[j] += 1
        if not entering:
            starts[1:] = np.cumsum(filled)
            columns, filled = np.empty(starts[-1], np.int32), starts[:-1].copy()
    return starts, columns, diagonal


@compiled
def _assemble(
    numbers: Indices,
    places: Indices,
    firsts: Indices,
    starts: Indices,
    columns: Indices,
    blocks: Array,
    shapes: Array,
    scales: Array,
    entries: Array,
) -> None:
    n, where = numbers.shape[1], np.empty(len(starts), np.uint64)
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            where[_index(columns[k])] = k
        for place in places[firsts[i] : firsts[i + 1]]:
            cell, row = place // n, place % n
            block, shape = blocks[cell, row], shapes[cell % len(shapes), row]
            for j in range(n):
                if numbers[cell, j] >= 0:
                    entries[where[_index(numbers[cell, j])]] += block[j] + scales[cell] * shape[j]


@compiled
def _dot(columns: Indices, entries: Array, start: int, stop: int, x: Array) -> float:
    total = x[0] * 0
    for k in range(_index(start), _index(stop)):
        total += entries[k] * x[np.uint32(columns[k])]
    return total


@compiled
def _add(columns: Indices, entries: Array, start: int, stop: int, x: Array, factor: float) -> None:
    for k in range(_index(start), _index(stop)):
        x[np.uint32(columns[k])] += entries[k] * factor


@compiled
def _multiply(
    starts: Indices, columns: Indices, entries: Array, x: Array, transposed: bool
) -> Array:
    product = np.zeros_like(x)
    for i in range(len(x)):
        if transposed:
            _add(columns, entries, starts[i], starts[i + 1], product, x[i])
        else:
            product[i] = _dot(columns, entries, starts[i], starts[i + 1], x)
    return product


@compiled
def _factorise(starts: Indices, columns: Indices, diagonal: Indices, a: Array) -> bool:
    row = np.zeros(len(diagonal), a.dtype)  # what lands outside the row's pattern is never read
    for i in range(len(diagonal)):
        for k in range(starts[i], starts[i + 1]):
            row[columns[k]] = a[k]
        for k in range(starts[i], diagonal[i]):
            j = columns[k]
            row[j] *= a[diagonal[j]]
            _add(columns, a, diagonal[j] + 1, starts[j + 1], row, -row[j])
        if a[diagonal[i]] == 0 or not (row[i] / a[diagonal[i]]).real > _LEAST_PIVOT:
            return False
        row[i] = 1 / row[i]
        for k in range(starts[i], starts[i + 1]):
            a[k] = row[columns[k]]
    return True


@compiled
def _substitute(
    starts: Indices, columns: Indices, diagonal: Indices, a: Array, x: Array, transposed: bool
) -> None:
    for i in range(len(x)):
        if transposed:
            x[i] *= a[diagonal[i]]
            _add(columns, a, diagonal[i] + 1, starts[i + 1], x, -x[i])
        else:
            x[i] -= _dot(columns, a, starts[i], diagonal[i], x)
    for i in range(len(x) - 1, -1, -1):
        if transposed:
            _add(columns, a, starts[i], diagonal[i], x, -x[i])
        else:
            x[i] = (x[i] - _dot(columns, a, diagonal[i] + 1, starts[i + 1], x)) * a[diagonal[i]]
