"""Reference cells, and Lagrange polynomials of any degree on them."""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from fempricing.meshing.polynomials import gauss, legendre_values, lobatto
from fempricing.support.arrays import Array, Indices, Mask, grid


@dataclass(frozen=True)
class Cell:
    """The unit simplex or the unit cube.

    A simplex's face f lies opposite its vertex f. A cube's vertices run with the last axis fastest,
    and its faces 2k and 2k + 1 are the low and the high side of axis k.
    """

    dimension: int
    simplex: bool

    @property
    def vertices(self) -> Array:
        return lagrange(self, 1).nodes

    @property
    def faces(self) -> Indices:
        """The vertices of each face."""
        return _faces(self)

    @property
    def normals(self) -> Array:
        """Outward, shape (d, faces). A slanted face's has the length of that face's stretch."""
        d = self.dimension
        return (
            np.hstack([np.ones((d, 1)), -np.eye(d)])
            if self.simplex
            else np.kron(np.eye(d), [-1, 1])
        )

    def quadrature(self, count: int) -> tuple[Array, Array]:
        """A Gauss rule with `count` points an axis, collapsed onto the cell if it is a simplex."""
        return _quadrature(self, count)

    def from_cube(self, s: Array) -> tuple[Array, Any]:
        """Duffy's map from the unit cube onto the cell, and its Jacobian determinant."""
        if not self.simplex:
            return s, 1.0
        points, left, determinant = np.empty_like(s), np.ones_like(s[0]), np.ones_like(s[0])
        for k in range(self.dimension):
            points[k] = left * s[k]
            determinant = determinant * left
            left = left - points[k]
        return points, determinant

    def face_distances(self, points: Array) -> Array:
        """How far inside each face the points (d, ...) are, shape (faces, ...)."""
        if self.simplex:
            return np.concatenate([1 - points.sum(axis=0, keepdims=True), points])
        return np.stack([points, 1 - points], axis=1).reshape(2 * len(points), *points.shape[1:])

    def depth(self, points: Array) -> Array:
        """How far inside the cell the points are; negative outside."""
        far = points.sum(axis=0) if self.simplex else points.max(axis=0)
        return np.minimum(points.min(axis=0), 1 - far)


@cache
def _faces(cell: Cell) -> Indices:
    d = cell.dimension
    if cell.simplex:
        return np.array([np.delete(np.arange(d + 1), f) for f in range(d + 1)])
    return np.array([np.flatnonzero(cell.vertices[k] == end) for k in range(d) for end in (0, 1)])


@cache
def _quadrature(cell: Cell, count: int) -> tuple[Array, Array]:
    x, w = gauss(count)
    points, determinant = cell.from_cube(grid(*[x] * cell.dimension))
    return points, grid(*[w] * cell.dimension).prod(axis=0) * determinant


class Lagrange:
    """The nodal basis of P_degree on a simplex or Q_degree on a cube, at Lobatto-type nodes."""

    def __init__(self, cell: Cell, degree: int) -> None:
        self.cell, self.degree = cell, degree
        d = cell.dimension
        lattice = list(itertools.product(range(degree + 1), repeat=d))
        self.weights: Indices
        """Each node as whole-number weights of the vertices, the same from every cell it is in."""
        if cell.simplex:
            self.weights = np.array(
                [(degree - sum(i), *i[::-1]) for i in lattice if sum(i) <= degree]
            )
            self.nodes = np.array([_simplex_node(tuple(row))[1:] for row in self.weights]).T
            self._inverse = np.linalg.inv(self._bernstein(self.nodes))
        else:
            index = np.array(lattice)[:, None]
            corners = np.array(list(itertools.product((False, True), repeat=d)))
            self.weights = np.where(corners, index, degree - index).prod(axis=2)
            line = lobatto(degree + 1)[0]
            self.nodes = grid(*[line] * d)
            self._inverse = np.linalg.inv(legendre_values(line, degree + 1))
        self.size = len(self.weights)

    def values(self, points: Array) -> Array:
        """Shape (points, size)."""
        if self.degree == 1 and self.cell.simplex:
            return np.vstack([1 - points.sum(axis=0), points]).T
        if self.cell.simplex:
            return self._bernstein(points) @ self._inverse
        result, *others = legendre_values(points, self.degree + 1) @ self._inverse
        for factor in others:
            result = (result[:, :, None] * factor[:, None]).reshape(
                len(result), result.shape[1] * factor.shape[1]
            )
        return result

    def gradients(self, points: Array) -> Array:
        """Shape (d, points, size)."""
        return self.values(points) @ self.derivatives

    @cached_property
    def derivatives(self) -> Array:
        """Nodal values to the nodal values of each partial derivative, shape (d, size, size)."""
        step = 1e-30  # a complex step differentiates a polynomial exactly
        directions = 1j * step * np.eye(self.cell.dimension)[:, :, None]
        return np.array([self.values(self.nodes + e).imag / step for e in directions])

    @cached_property
    def on_face(self) -> Mask:
        """Which nodes lie on each face, shape (faces, size)."""
        return self.weights.sum(axis=1) == self.weights[:, self.cell.faces].sum(axis=2).T

    def _bernstein(self, points: Array) -> Array:
        barycentric = np.vstack([1 - points.sum(axis=0), points])
        powers = np.ones((self.degree + 1, *barycentric.shape), dtype=barycentric.dtype)
        for n in range(1, self.degree + 1):
            powers[n] = powers[n - 1] * barycentric / n
        factors = [powers[exponents, k] for k, exponents in enumerate(self.weights.T)]
        return math.factorial(self.degree) * np.prod(factors, axis=0).T


@cache
def lagrange(cell: Cell, degree: int) -> Lagrange:
    return Lagrange(cell, degree)


@cache
def _simplex_node(weights: tuple[int, ...]) -> tuple[float, ...]:
    """Barycentric coordinates by Isaac's recursion: a mean of the nodes on the faces.

    Unlike equally spaced nodes, these keep interpolation stable at high degree.
    """
    total = sum(weights)
    if len(weights) == 1 or total == 0:
        return (1 / len(weights),) * len(weights)
    line = lobatto(total + 1)[0]
    node = sum(
        line[total - weight] * np.insert(_simplex_node(weights[:i] + weights[i + 1 :]), i, 0)
        for i, weight in enumerate(weights)
    )
    return tuple(node / np.sum(node))
