"""Continuous piecewise polynomials on a mesh."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from fempricing.meshing.cells import Lagrange, lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.polynomials import lobatto
from fempricing.solvers import products
from fempricing.support.arrays import Array, Indices, Mask, invert

_MANY_POINTS = 50


class Space:
    """Lagrange elements of one degree. A function in it is the vector of its nodal values."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        self.element = lagrange(mesh.cell, degree)
        self.dofs = np.ascontiguousarray(mesh.numbering(degree))
        self.size = int(self.dofs.max()) + 1

    @cached_property
    def nodes(self) -> Array:
        """Where each degree of freedom sits, shape (d, size)."""
        nodes = np.empty((self.mesh.dimension, self.size))
        nodes[:, self.dofs] = self.mesh.map(self.element.nodes)
        return nodes

    def dofs_on(self, faces: Mask) -> Indices:
        cells, sides = np.nonzero(faces)
        return np.unique(self.dofs[cells][self.element.on_face[sides]])

    def gather(self, local: Array, cells: Indices | slice = slice(None)) -> Array:
        """The global vector that sums contributions (cells, nodes)."""
        total: Any = np.bincount(self.dofs[cells].ravel(), local.ravel(), self.size)
        return total

    def multiply(self, local: Array, u: Array, transposed: bool = False) -> Array:
        """A matrix, given cell by cell as (m, nodes, nodes), times u."""
        return products.multiply(local, np.ones(len(local)), self.dofs, u, transposed)

    def values(self, u: Array, cells: Indices, reference: Array) -> Array:
        """u at one reference point in each of the cells."""
        if len(cells) > _MANY_POINTS and not self.mesh.cell.simplex:
            line, points = lobatto(self.degree + 1)[0], np.ascontiguousarray(reference)
            return products.cube_values(u, self.dofs, cells, points, line)
        return np.einsum("nb,nb->n", u[self.dofs[cells]], self.element.values(reference))

    def derivatives(self, u: Array, cells: Indices, reference: Array) -> tuple[Array, Array]:
        """The gradient (d, n) and Hessian (d, d, n) of u at one reference point in each cell."""
        first, second = _reference_derivatives(self.element, u[self.dofs[cells]], reference)
        jacobian, curvature = _reference_derivatives(
            self.mesh.geometry, self.mesh.nodes[:, cells], reference
        )
        inverse = invert(jacobian.swapaxes(0, 1))[0]
        gradient = np.einsum("ain,an->in", inverse, first)
        if not self.mesh.affine:
            second = second - np.einsum("abin,in->abn", curvature, gradient)
        return gradient, np.einsum("ain,abn,bjn->ijn", inverse, second, inverse)


@dataclass(frozen=True)
class Masses:
    """Each cell's mass matrix, as its scale times a shape. Affine cells all have the same shape."""

    space: Space
    scales: Array
    shapes: Array
    """(1, nodes, nodes), or one for each cell."""

    def matrices(self) -> Array:
        return self.scales[:, None, None] * self.shapes

    def multiply(self, u: Array) -> Array:
        return products.multiply(self.shapes, self.scales, self.space.dofs, u, False)


def _reference_derivatives(
    element: Lagrange, local: Array, reference: Array
) -> tuple[Array, Array]:
    local = local - local[..., :1]
    first = element.gradients(reference)
    second = first[:, None] @ element.derivatives
    return np.einsum("anb,...nb->a...n", first, local), np.einsum(
        "acnb,...nb->ac...n", second, local
    )


@cache
def transfer(source: Lagrange, target: Lagrange) -> Array:
    """Interpolation between two elements on one cell: `local @ transfer(source, target)`."""
    return source.values(target.nodes).T.copy()
