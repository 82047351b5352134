"""The active set iteration, compiled, on the band solver's condensed cells.

`side` is −1 at the nodes held on the lower obstacle, 1 on the upper, and 0 at the free ones.
"""

from typing import Any

import numpy as np

from fempricing.solvers.elimination import (
    BLOCK,
    eliminate,
    profile,
    recover_inner,
    reduce_load,
    scatter,
    substitute,
)
from fempricing.support.arrays import Array, Indices
from fempricing.support.compilation import compiled

_NOISE = 1e-13
_MOST_ENTRIES = 30
"""A node taken in so often in one step stays. Without an M-matrix, the iteration could cycle."""


@compiled
def admit(lower: Array, upper: Array, side: Indices) -> None:
    """Fit the last step's active set to this step's obstacles."""
    for i in range(len(side)):
        if lower[i] >= upper[i]:
            side[i] = -1
        elif (side[i] < 0 and lower[i] == -np.inf) or (side[i] > 0 and upper[i] == np.inf):
            side[i] = 0


@compiled
def update(
    u: Array, push: Array, lower: Array, upper: Array, side: Indices, entries: Indices
) -> tuple[bool, float]:
    """Whether the active set changed, and the largest wrong `push` at a node that had to stay.

    `push` is the multiplier over K's diagonal.
    """
    changed, defect, size = False, 0.0, 0.0
    for i in range(len(u)):
        size = max(size, abs(u[i]))
    noise = _NOISE * size
    for i in range(len(u)):
        if side[i] == 0:
            if u[i] < lower[i] - noise or u[i] > upper[i] + noise:
                side[i], changed = -1 if u[i] < lower[i] else 1, True
                entries[i] += 1
        elif lower[i] < upper[i] and side[i] * push[i] > noise:
            if entries[i] < _MOST_ENTRIES:
                side[i], changed = 0, True
            else:
                defect = max(defect, abs(push[i]))
    return changed, defect


@compiled
def _condense(
    pencil: Any, dofs: Indices, inner: int, side: Indices, seen: Indices, factors: Array
) -> bool:
    """Condense the cells in which `side` is not as last `seen`, with unit rows at active nodes."""
    operator, shapes, scales, shift = pencil
    n = dofs.shape[1]
    first, last = np.zeros(n, np.int64), np.full(n, n)
    for cell in range(len(dofs)):
        stale = False
        for i in range(n):
            stale |= side[dofs[cell, i]] != seen[dofs[cell, i]]
        if not stale:
            continue
        kind, weight = min(cell, len(shapes) - 1), shift * scales[cell]
        for i in range(n):
            row, free = (cell * n + i) * n, side[dofs[cell, i]] == 0
            first[i] = 0 if free else i
            for j in range(n):
                entry = operator[cell, i, j] + weight * shapes[kind, i, j]
                factors[np.uint64(row + j)] = entry if free else 0.0
            if not free:
                factors[row + i] = 1.0
        if not eliminate(factors, cell * n * n, n, first, last, inner):
            return False
    return True


@compiled
def _push(pencil: Any, dofs: Indices, side: Indices, u: Array, b: Array, push: Array) -> None:
    """(K u − b) over K's diagonal, at the active nodes."""
    operator, shapes, scales, shift = pencil
    n, diagonal = dofs.shape[1], np.zeros(len(u))
    for i in range(len(u)):
        push[i] = -b[i]
    for cell in range(len(dofs)):
        kind, weight = min(cell, len(shapes) - 1), shift * scales[cell]
        for i in range(n):
            if side[dofs[cell, i]]:
                total = 0.0
                for j in range(n):
                    entry = operator[cell, i, j] + weight * shapes[kind, i, j]
                    total += entry * u[np.uint64(dofs[cell, j])]
                push[dofs[cell, i]] += total
                diagonal[dofs[cell, i]] += abs(operator[cell, i, i]) + weight * shapes[kind, i, i]
    for i in range(len(u)):
        push[i] = push[i] / diagonal[i] if side[i] else 0.0


@compiled
def _leave_out_active(
    blocks: Array,
    outer: Indices,
    shared: Indices,
    side: Indices,
    u: Array,
    rows: Indices,
    numbers: Indices,
    x: Array,
) -> int:
    """Number the free shared nodes, and put their loads, less the active ones' pull, in x."""
    size = 0
    for i in shared:
        rows[i], x[size] = -1 if side[i] else size, u[i]
        size += side[i] == 0
    for cell in range(len(outer)):
        for j in range(outer.shape[1]):
            numbers[cell, j] = rows[outer[cell, j]]
        for j in range(outer.shape[1]):
            if numbers[cell, j] < 0:
                for i in range(outer.shape[1]):
                    if numbers[cell, i] >= 0:
                        x[numbers[cell, i]] -= blocks[cell, i, j] * u[outer[cell, j]]
    return size


@compiled
def solve_banded(
    pencil: Any, layout: Any, b: Array, lower: Array, upper: Array, side: Indices
) -> tuple[Array, float]:
    """u and the defect that `update` reports, or −1 if the elimination needed pivoting.

    `pencil` is (A, the masses' shapes, their scales, the shift), with inner nodes first, and
    `layout` is the linear solver's `band_layout`.
    """
    dofs, inner, shared, band = layout
    (cells, n), stride = dofs.shape, 2 * band + BLOCK
    factors, a = np.empty(cells * n * n), np.empty(len(shared) * (stride + 1))
    u, push, x = np.empty(len(b)), np.empty(len(b)), np.empty(len(shared))
    seen, entries = np.full(len(b), 2, np.int8), np.zeros(len(b), np.int8)
    rows, numbers = np.empty(len(b), np.int64), np.empty((cells, n - inner), np.int64)
    blocks = factors.reshape(cells, n, n)[:, inner:, inner:]
    admit(lower, upper, side)
    while True:
        if not _condense(pencil, dofs, inner, side, seen, factors):
            return u, -1.0
        for i in range(len(b)):
            seen[i] = side[i]
            u[i] = b[i] if side[i] == 0 else lower[i] if side[i] < 0 else upper[i]
        reduce_load(factors, dofs, inner, u, False)
        size = _leave_out_active(blocks, dofs[:, inner:], shared, side, u, rows, numbers, x)
        first, last = profile(numbers, size)
        for i in range(size):
            for j in range(first[i], last[min(i + BLOCK, size - 1)]):
                a[np.uint64(band + i * stride + j)] = 0.0
        scatter(blocks, numbers, a, band, stride)
        if not eliminate(a, band, stride, first, last, size):
            return u, -1.0
        substitute(a, band, stride, first, last, x[:size], False)
        for i in shared:
            if side[i] == 0:
                u[i] = x[rows[i]]
        recover_inner(factors, dofs, inner, u, False)
        _push(pencil, dofs, side, u, b, push)
        changed, defect = update(u, push, lower, upper, side, entries)
        if not changed:
            for i in range(len(u)):
                u[i] = min(max(u[i], lower[i]), upper[i])
            return u, defect
