"""From a form's coefficients at the quadrature points of the reference cell to cell matrices.

The coefficients have shape (d + 1, d + 1, cells, points), and include the quadrature weights.
"""

import itertools
from functools import cache

import numpy as np

from fempricing.meshing.cells import Cell, Lagrange, lagrange
from fempricing.meshing.polynomials import gauss
from fempricing.support.arrays import Array

_CHUNK = 2**21
"""Numbers in the largest temporary array."""


def quadrature_count(element: Lagrange) -> int:
    """Gauss points on each axis."""
    return element.degree + (2 if element.cell.simplex or element.cell.dimension < 3 else 1)


@cache
def cell_rule(element: Lagrange) -> tuple[Array, Array, Array, Array]:
    """Points, weights, the basis there (q, n), and the basis with its gradient (q, d + 1, n)."""
    points, weights = element.cell.quadrature(quadrature_count(element))
    basis = element.values(points)
    jets = np.concatenate([basis[None], element.gradients(points)])
    return points, weights, basis, np.ascontiguousarray(jets.swapaxes(0, 1))


def contract(matrix: Array, element: Lagrange) -> Array:
    """On any cell, in two matrix products."""
    jets = cell_rule(element)[3]
    (q, count, nodes), cells = jets.shape, matrix.shape[2]
    local = np.empty((cells, nodes, nodes))
    chunk = max(_CHUNK // jets.size, 1)
    for start in range(0, cells, chunk):
        part = matrix[:, :, start : start + chunk].transpose(3, 0, 2, 1).reshape(q, -1, count)
        trial = (part @ jets).reshape(q * count, -1)
        both = jets.reshape(q * count, nodes).T @ trial
        local[start : start + chunk] = both.reshape(nodes, -1, nodes).swapaxes(0, 1)
    return local


@cache
def _line_products(element: Lagrange, kinds: tuple[tuple[bool, bool], ...]) -> Array:
    """φᵢ φⱼ on one axis, each differentiated or not, shape (kinds × q, i × j)."""
    line = lagrange(Cell(1, simplex=False), element.degree)
    x = gauss(quadrature_count(element))[0][None]
    basis = line.values(x), line.gradients(x)[0]
    products = [basis[test][:, :, None] * basis[trial][:, None] for test, trial in kinds]
    return np.reshape(products, (-1, line.size**2))


def contract_by_axes(matrix: Array, element: Lagrange) -> Array:
    """On a cube, by sum factorisation: one axis at a time, from the last."""
    d, n, q = element.cell.dimension, element.degree + 1, quadrature_count(element)
    # Terms are known by which of the two functions is differentiated along each axis left.
    terms = {
        tuple((a == k + 1, b == k + 1) for k in range(d)): matrix[a, b].reshape(-1, q, 1)
        for a, b in itertools.product(range(d + 1), repeat=2)
    }
    for k in reversed(range(d)):
        summed = {}
        for rest in {key[:k] for key in terms}:
            keys = sorted(key for key in terms if key[:k] == rest)
            products = _line_products(element, tuple(key[k] for key in keys))
            stacked = np.concatenate([terms[key] for key in keys], axis=1)
            total = stacked[:, :, 0] @ products if k == d - 1 else products.T @ stacked
            summed[rest] = total.reshape(-1, q if k else 1, n ** (2 * (d - k)))
        terms = summed
    pairs = terms[()].reshape(-1, *[n] * (2 * d))
    local = pairs.transpose(0, *range(1, 2 * d, 2), *range(2, 2 * d + 1, 2))
    return np.ascontiguousarray(local).reshape(-1, element.size, element.size)
