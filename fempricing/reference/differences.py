"""Three-point differences for a diffusion in one variable, and solves with some values held.

A matrix is three rows: each equation's weights on the node below, its own, and the node above.
"""

import numpy as np
from scipy.linalg import solve_banded

from fempricing.support.arrays import Array, Mask


def interior(nodes: Array, variance: Array, drift: Array) -> Array:
    """−½ variance ∂² − drift ∂, with the coefficients at the nodes. The end rows are zero."""
    below, above, drift = np.diff(nodes)[:-1], np.diff(nodes)[1:], drift[1:-1]
    # The least added diffusion that keeps the scheme monotone; none on a fine grid.
    variance = np.maximum(variance[1:-1], np.maximum(drift * above, -drift * below))
    matrix = np.zeros((3, len(nodes)))
    matrix[0, 1:-1] = -(variance - drift * above) / (below * (below + above))
    matrix[2, 1:-1] = -(variance + drift * below) / (above * (below + above))
    matrix[1] = -matrix[0] - matrix[2]
    return matrix


def operator(spots: Array, vol: float, drift: float) -> Array:
    """−½ vol² S² ∂² − drift S ∂ on nodes from S = 0. At the last node the value is linear."""
    matrix = interior(spots, (vol * spots) ** 2, drift * spots)
    matrix[0, -1] = drift * spots[-1] / (spots[-1] - spots[-2])
    matrix[1, -1] = -matrix[0, -1]
    return matrix


def slope(nodes: Array) -> Array:
    """∂, to second order. The end rows are zero."""
    below, above = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    matrix = np.zeros((3, len(nodes)))
    matrix[0, 1:-1] = -above / (below * (below + above))
    matrix[2, 1:-1] = below / (above * (below + above))
    matrix[1] = -matrix[0] - matrix[2]
    return matrix


def apply(matrix: Array, values: Array) -> Array:
    """The matrix times each column of `values`."""
    below, own, above = matrix[:, :, None]
    result = own * values
    result[1:] += below[1:] * values[:-1]
    result[:-1] += above[:-1] * values[1:]
    return result


def implicit(matrix: Array, length: float) -> Array:
    """1 + length × matrix, which a negative rate must leave diagonally dominant."""
    system = length * matrix
    if (system.sum(axis=0) < -0.5 - 1e-14 * system[1]).any():
        raise ValueError("the steps are too long for the negative rate; take more steps")
    system[1] += 1
    return system


def solve_free(matrix: Array, rhs: Array) -> Array:
    """The solution for `rhs`, or for each of its columns."""
    bands = np.zeros_like(matrix)
    bands[0, 1:], bands[1], bands[2, :-1] = matrix[2, :-1], matrix[1], matrix[0, 1:]
    return solve_banded((1, 1), bands, rhs, check_finite=False)


def solve(matrix: Array, rhs: Array, held: Mask, values: Array) -> Array:
    """The solution that equals `values` where `held`, and meets the equations elsewhere."""
    rows = np.where(held, [[0.0], [1.0], [0.0]], matrix / matrix[1])
    return solve_free(rows, np.where(held, values, rhs / matrix[1]))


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
