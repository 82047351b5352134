"""Point location in straight simplices, compiled: a walk from the last point's cell, or a tree.

A cell's row of `maps` holds its first corner and then, by rows, its inverse Jacobian.
"""

import numpy as np

from fempricing.support.arrays import Array, Indices
from fempricing.support.compilation import compiled


@compiled
def barycentric(maps: Array, cell: int, points: Array, i: int, weights: Array) -> float:
    """Fill in the weights of point i in the cell, and return the least."""
    d = len(points)
    rest, least = 1.0, np.inf
    for k in range(d):
        weight = 0.0
        for j in range(d):
            weight += maps[cell, d + d * k + j] * (points[j, i] - maps[cell, j])
        weights[k + 1] = weight
        rest -= weight
        least = min(least, weight)
    weights[0] = rest
    return min(least, rest) if np.isfinite(rest) else -np.inf


@compiled
def walk(
    maps: Array, neighbours: Indices, points: Array, margin: float, found: Indices, reference: Array
) -> None:
    """Find the points that lie deeper than `margin` in a cell. The others are left as they are."""
    d = len(points)
    weights = np.empty(d + 1)
    longest = 20 + int(8 * len(maps) ** (1 / d))
    cell, state = 0, 1
    for i in range(points.shape[1]):
        for step in range(longest):
            least = barycentric(maps, cell, points, i, weights)
            if least > margin:
                found[i] = cell
                for k in range(d):
                    reference[k, i] = weights[k + 1]
            if least > -margin:
                break
            # Always leaving by the farthest face can go round in circles, unless the mesh is
            # Delaunay's. So every few steps, a face is drawn from those that the point is beyond.
            following, farthest = -1, 0.0
            for face in range(d + 1):
                if weights[face] < 0 and neighbours[cell, face] >= 0:
                    state = state * 48271 % 2147483647
                    distance = float(state) if step % 4 == 3 else -weights[face]
                    if distance > farthest:
                        following, farthest = neighbours[cell, face], distance
            if following < 0:
                break
            cell = following


@compiled
def search(
    maps: Array,
    boxes: Array,
    leaves: Indices,
    points: Array,
    margin: float,
    found: Indices,
    reference: Array,
) -> None:
    """Give each point not yet found the cell that it is deepest in, if within `margin` of one.

    `boxes` is a binary heap of lower and upper corners, whose last level holds the cells `leaves`.
    """
    d = len(points)
    weights, stack = np.empty(d + 1), np.empty(64, dtype=np.int64)
    inner = len(leaves) - 1
    for i in range(points.shape[1]):
        if found[i] >= 0:
            continue
        best, stack[0], top = -margin, 0, 1
        while top:
            top -= 1
            node, inside = stack[top], True
            for k in range(d):
                inside &= boxes[node, k] <= points[k, i] <= boxes[node, d + k]
            if inside and node < inner:
                stack[top], stack[top + 1] = 2 * node + 1, 2 * node + 2
                top += 2
            elif inside:
                cell = leaves[node - inner]
                depth = barycentric(maps, cell, points, i, weights)
                if depth > best:
                    best, found[i] = depth, cell
                    for k in range(d):
                        reference[k, i] = weights[k + 1]
