"""Continuous piecewise polynomials along one axis, with the nodes in rising order."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.polynomials import gauss, legendre_values, lobatto
from fempricing.support.arrays import Array, Indices


@cache
def sampled_basis(degree: int, count: int) -> tuple[Array, Array, Array, Array]:
    """A Gauss rule on [0, 1], and the basis and its slopes there, each (points, nodes)."""
    (x, w), element = gauss(count), lagrange(Cell(1, simplex=False), degree)
    return x, w, element.values(x[None]), element.gradients(x[None])[0]


@cache
def _slopes(degree: int) -> Array:
    """∫ φ′ Pₐ over a cell of any length, shape (nodes, degree)."""
    x, w, _, slopes = sampled_basis(degree, degree)
    return (w[:, None] * slopes).T @ legendre_values(x, degree)


def gathered(local: Array) -> Array:
    """The sums at the nodes of contributions (cells, nodes of a cell, ...)."""
    cells, degree = len(local), local.shape[1] - 1
    total = np.zeros((cells * degree + 1, *local.shape[2:]))
    total[:-1] = local[:, :-1].reshape(cells * degree, *local.shape[2:])
    total[degree::degree] += local[:, -1]
    return total


def against_slopes(series: Array, degree: int) -> Array:
    """∫ f φ′ for each node's φ. A column holds the Legendre series of one f, cell by cell."""
    return gathered(_slopes(degree) @ series.reshape(-1, degree, series.shape[1]))


@dataclass(frozen=True, eq=False)
class Line:
    edges: Array
    degree: int

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * self.degree + 1

    @cached_property
    def nodes(self) -> Array:
        inner = self.edges[:-1, None] + np.diff(self.edges)[:, None] * lobatto(self.degree + 1)[0]
        return np.append(inner[:, :-1], self.edges[-1])

    @cached_property
    def dofs(self) -> Indices:
        return self.degree * np.arange(len(self.edges) - 1)[:, None] + np.arange(self.degree + 1)

    def cell_matrices(self, reaction: float, advection: float = 0, diffusion: float = 0) -> Array:
        """Of ∫ reaction·u v + advection·u′ v + diffusion·u′ v′."""
        _, w, values, slopes = sampled_basis(self.degree, self.degree + 1)
        h, tests = np.diff(self.edges)[:, None, None], w * values.T
        stiffness = (w * slopes.T) @ slopes
        return (
            reaction * h * (tests @ values) + advection * tests @ slopes + diffusion / h * stiffness
        )

    def band(self, local: Array, dofs: Indices) -> Array:
        """Cell matrices on these nodes as rows, with the entry (i, j) at [i, degree + j − i]."""
        width = 2 * self.degree + 1
        places = (width - 1) * dofs[:, :, None] + dofs[:, None] + self.degree
        total: Any = np.bincount(places.ravel(), local.ravel(), self.size * width)
        return total.reshape(-1, width)

    def mass(self) -> sparse.csr_array:
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None])
        return sparse.csr_array((self.cell_matrices(1).ravel(), (rows.ravel(), columns.ravel())))
