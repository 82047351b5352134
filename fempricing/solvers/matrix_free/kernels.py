"""Compiled work along one axis, for all the lines across it at once."""

import numpy as np

from fempricing.support.arrays import Array, Indices
from fempricing.support.compilation import compiled

_BLOCK = 256
"""Lines taken together, so that their work stays in the cache."""


@compiled
def apply_along(
    matrix: Array, reaction: Array, starts: Indices, jets: Array, u: Array, transposed: bool
) -> Array:
    """To the axis's points, through the coefficients there, and back to its nodes.

    `u` (d, nodes, lines) holds the function and its derivatives along the other axes. Point i sees
    the nodes from starts[i] on, with the values and slopes jets[:, i]. `reaction` stands for
    matrix[0, 0].
    """
    d, _, lines = u.shape
    result = np.zeros_like(u)
    jet, flux = np.empty((d + 1, _BLOCK), u.dtype), np.empty((d + 1, _BLOCK), u.dtype)
    for first in range(0, lines, _BLOCK):
        last = min(first + _BLOCK, lines)
        count = last - first
        for i in range(len(starts)):
            for a in range(d + 1):
                own = jet[a]
                own[:] = 0
                for j in range(jets.shape[2]):
                    weight, row = jets[int(a == 1), i, j], u[max(a - 1, 0), starts[i] + j, first:]
                    for r in range(count):
                        own[r] += weight * row[r]
            for a in range(d + 1):
                own = flux[a]
                own[:] = 0
                for b in range(d + 1):
                    given = jet[b]
                    if a + b == 0:
                        plain = reaction[i, first:]
                        for r in range(count):
                            own[r] += plain[r] * given[r]
                    else:
                        factor = matrix[b, a, i, first:] if transposed else matrix[a, b, i, first:]
                        for r in range(count):
                            own[r] += factor[r] * given[r]
                for j in range(jets.shape[2]):
                    weight = jets[int(a == 1), i, j]
                    row = result[max(a - 1, 0), starts[i] + j, first:]
                    for r in range(count):
                        row[r] += weight * own[r]
    return result


@compiled
def assemble_bands(matrix: Array, starts: Indices, jets: Array, size: int) -> Array:
    """Entry (i, j) of each line's matrix at [i, j − i + degree], from (2, 2, points, lines)."""
    p, lines = jets.shape[2] - 1, matrix.shape[3]
    bands = np.zeros((size, 2 * p + 1, lines), matrix.dtype)
    for q in range(len(starts)):
        for i in range(p + 1):
            for j in range(p + 1):
                entry = bands[starts[q] + i, j - i + p]
                for a in range(2):
                    for b in range(2):
                        weight, factor = jets[a, q, i] * jets[b, q, j], matrix[a, b, q]
                        for r in range(lines):
                            entry[r] += weight * factor[r]
    return bands


@compiled
def factorise_bands(bands: Array) -> None:
    """LU in place, without pivoting, and with the reciprocals of the pivots on the diagonal."""
    size, p, lines = len(bands), bands.shape[1] // 2, bands.shape[2]
    for k in range(size):
        pivot, reach = bands[k, p], min(p + 1, size - k)
        for r in range(lines):
            pivot[r] = 1 / pivot[r]
        for i in range(1, reach):
            factor = bands[k + i, p - i]
            for r in range(lines):
                factor[r] *= pivot[r]
            for j in range(1, reach):
                entry, above = bands[k + i, p - i + j], bands[k, p + j]
                for r in range(lines):
                    entry[r] -= factor[r] * above[r]


@compiled
def solve_bands(bands: Array, x: Array, transposed: bool) -> None:
    """In place, for x of shape (size, lines)."""
    size, p, lines = len(bands), bands.shape[1] // 2, bands.shape[2]
    for way in (1, -1):
        for step in range(size):
            k = step if way > 0 else size - 1 - step
            own = x[k]
            for i in range(1, min(p, step) + 1):
                other = k - way * i
                entry = bands[other, p + k - other] if transposed else bands[k, p + other - k]
                known = x[other]
                for r in range(lines):
                    own[r] -= entry[r] * known[r]
            if transposed == (way > 0):
                pivot = bands[k, p]
                for r in range(lines):
                    own[r] *= pivot[r]
