"""Compiled intersection and gradation of metrics."""

import numpy as np

from fempricing.support.arrays import Array, Indices
from fempricing.support.compilation import compiled

_SETTLED = 0.02
"""Gradation does not pass on a change in an eigenvalue that is smaller than this fraction."""


@compiled
def diagonalise(c: Array, vectors: Array) -> None:
    """Jacobi's rotations: c becomes diagonal, and the columns of `vectors` are rotated with it."""
    d = len(c)
    for _ in range(12):
        rotated = False
        for p in range(d):
            for q in range(p + 1, d):
                if abs(c[p, q]) > 1e-15:
                    rotated = True
                    ratio = (c[q, q] - c[p, p]) / (2 * c[p, q])
                    tangent = np.copysign(1.0, ratio) / (abs(ratio) + np.sqrt(1 + ratio * ratio))
                    cos = 1 / np.sqrt(1 + tangent * tangent)
                    sin = tangent * cos
                    for matrix in (c, vectors):
                        for k in range(d):
                            left, right = matrix[k, p], matrix[k, q]
                            matrix[k, p] = cos * left - sin * right
                            matrix[k, q] = sin * left + cos * right
                    for k in range(d):
                        left, right = c[p, k], c[q, k]
                        c[p, k], c[q, k] = cos * left - sin * right, sin * left + cos * right
        if not rotated:
            return


@compiled
def intersect_one(a: Array, b: Array, factor: float, slack: float, work: Array) -> bool:
    """Replace a by its intersection with factor·b, unless that changes it by less than `slack`.

    In the basis that makes their sum L Lᵀ the identity and a diagonal, a is μ and the other 1 − μ.
    """
    d, lower, c = len(a), work[0], work[1]
    for i in range(d):
        for j in range(d):
            total = a[i, j] + factor * b[i, j]
            own = total
            for k in range(min(i, j)):
                own -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = own / lower[j, j]
            else:
                lower[i, j] = np.sqrt(max(own, 1e-14 * total, 1e-300)) if i == j else 0.0
            c[i, j] = a[i, j]
    for _ in range(2):  # c = L⁻¹ a L⁻ᵀ, one side at a time
        for j in range(d):
            for i in range(d):
                for k in range(i):
                    c[i, j] -= lower[i, k] * c[k, j]
                c[i, j] /= lower[i, i]
        for i in range(d):
            for j in range(i):
                c[i, j], c[j, i] = c[j, i], c[i, j]
    diagonalise(c, lower)
    changes = False
    for k in range(d):
        changes |= 1 - c[k, k] > (1 + slack) * c[k, k]
    if changes:
        for i in range(d):
            for j in range(d):
                a[i, j] = 0.0
                for k in range(d):
                    a[i, j] += lower[i, k] * lower[j, k] * max(c[k, k], 1 - c[k, k])
    return changes


@compiled
def intersect(a: Array, b: Array) -> None:
    """In place in a, at each of the vertices."""
    work = np.zeros((2, a.shape[1], a.shape[1]))
    for vertex in range(len(a)):
        intersect_one(a[vertex], b[vertex], 1.0, 0.0, work)


@compiled
def grade(
    tensors: Array, points: Array, starts: Indices, ends: Indices, order: Indices, rate: float
) -> None:
    """In place: each vertex imposes its metric on its neighbours, with sizes 1 + rate·ℓ as large.

    ℓ is the edge's length in that metric. Vertex p's neighbours are ends[starts[p]:starts[p + 1]].
    """
    d = len(points)
    work, waiting = np.zeros((2, d, d)), np.ones(len(tensors), dtype=np.bool_)
    for _ in range(200):
        settled = True
        for p in order:
            if not waiting[p]:
                continue
            waiting[p] = False
            for q in ends[starts[p] : starts[p + 1]]:
                square = 0.0
                for i in range(d):
                    for j in range(d):
                        along = (points[i, q] - points[i, p]) * (points[j, q] - points[j, p])
                        square += along * tensors[p, i, j]
                factor = 1 / (1 + rate * np.sqrt(max(square, 0.0))) ** 2
                if intersect_one(tensors[q], tensors[p], factor, _SETTLED, work):
                    waiting[q], settled = True, False
        if settled:
            return
