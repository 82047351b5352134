"""Three-point differences for the Black–Scholes operator, and solves with some values held.

A matrix is three rows: each equation's weights on the node below, its own, and the node above.
"""

import numpy as np
from scipy.linalg import solve_banded

from fempricing.support.arrays import Array, Mask


def operator(spots: Array, vol: float, drift: float) -> Array:
    """−½ vol² S² ∂² − drift S ∂ on nodes from S = 0. At the last node the value is linear."""
    s, below, above = spots[1:-1], np.diff(spots)[:-1], np.diff(spots)[1:]
    # The least added diffusion that keeps the scheme monotone; none on a fine grid.
    variance = np.maximum((vol * s) ** 2, np.maximum(drift * s * above, -drift * s * below))
    matrix = np.zeros((3, len(spots)))
    matrix[0, 1:-1] = -(variance - drift * s * above) / (below * (below + above))
    matrix[2, 1:-1] = -(variance + drift * s * below) / (above * (below + above))
    matrix[0, -1] = drift * spots[-1] / (spots[-1] - spots[-2])
    matrix[1] = -matrix[0] - matrix[2]
    return matrix


def solve(matrix: Array, rhs: Array, held: Mask, values: Array) -> Array:
    """The solution that equals `values` where `held`, and meets the equations elsewhere."""
    rows = np.where(held, [[0.0], [1.0], [0.0]], matrix / matrix[1])
    bands = np.zeros_like(rows)
    bands[0, 1:], bands[1], bands[2, :-1] = rows[2, :-1], rows[1], rows[0, 1:]
    return solve_banded((1, 1), bands, np.where(held, values, rhs / matrix[1]), check_finite=False)


def solve_between(
    matrix: Array, rhs: Array, lower: Array, upper: Array, low: Mask, high: Mask
) -> tuple[Array, Mask, Mask]:
    """The solution between two obstacles, and where it is on each, from a guess of those sets."""
    closed = lower >= upper
    low, high = low | closed, high & ~closed & np.isfinite(upper)
    for _ in range(len(rhs)):
        value = solve(matrix, rhs, low | high, np.where(low, lower, upper))
        wanted = rhs.copy()  # What each equation alone would make of its node.
        wanted[1:] -= matrix[0, 1:] * value[:-1]
        wanted[:-1] -= matrix[2, :-1] * value[1:]
        wanted /= matrix[1]
        # A tie keeps its side, or rounding would flip it for ever. No node goes straight across.
        tie = 1e-13 * np.abs(value)
        new_low = closed | (~high & (wanted < lower + np.where(low, tie, -tie)))
        new_high = ~low & (wanted > upper - np.where(high, tie, -tie))
        if np.array_equal(new_low, low) and np.array_equal(new_high, high):
            return value, low, high
        low, high = new_low, new_high
    raise ValueError("the finite differences did not settle between the bounds; take more steps")
