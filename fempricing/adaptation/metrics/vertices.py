"""A mesh seen from its vertices: their cells, their neighbours and their shares of the volume."""

from typing import Any

import numpy as np
import scipy.sparse

from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, Indices, invert


def incidence(rows: Indices, size: int) -> Any:
    """The sparse matrix whose row i is true in the columns rows[i]."""
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    entries = np.ones(rows.size, dtype=bool)
    return scipy.sparse.csr_array((entries, rows.flatten(), starts), (len(rows), size))


def neighbours(mesh: Mesh) -> Any:
    """The sparse matrix of the vertices that share a cell."""
    corners = incidence(mesh.cells, mesh.points.shape[1])
    return (corners.T @ corners).tocsr()


def cell_volumes(mesh: Mesh) -> Array:
    points, weights = mesh.cell.quadrature(2 if mesh.order == 1 else 4)
    return (np.abs(invert(mesh.jacobian(points))[1]) * weights).sum(axis=1)


def summed(mesh: Mesh, values: Array) -> Array:
    """At each vertex, the sum of the values (cells, ...) of its cells."""
    sums = incidence(mesh.cells, mesh.points.shape[1]).T @ values.reshape(len(values), -1)
    return sums.reshape(-1, *values.shape[1:])


def vertex_volumes(mesh: Mesh) -> Array:
    return summed(mesh, cell_volumes(mesh)) / mesh.cells.shape[1]


def averaged(mesh: Mesh, values: Array) -> Array:
    """At each vertex, the plain mean of the values (cells, ...) of its cells."""
    counts = np.maximum(summed(mesh, np.ones(len(values))), 1)
    return (summed(mesh, values).T / counts).T


def extent(mesh: Mesh) -> Array:
    """The sides of the bounding box."""
    return np.ptp(mesh.nodes, axis=(1, 2))
