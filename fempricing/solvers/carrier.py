"""The load of a function that is read at moved points, and the transpose of that."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.polynomials import lobatto
from fempricing.solvers import products
from fempricing.solvers.overlap import cut_rule
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array, Indices, PointFunction, invert

_BISECTIONS = 24
_CHUNK = 2**15
_EXTRA_POINTS = {1: 16, 2: 3, 3: 0}


class Carrier:
    """u → ∫ capacity·factor·u(move(x)) φᵢ over the given cells, for factor(x, move(x)).

    A point that is moved out of the mesh stops on its boundary. An `exact` rule is dearer, and
    suits a map that is far from linear on a cell. It follows the map beyond the mesh's bounding
    box to find where that is left, and then moves points onto the box.
    """

    def __init__(
        self,
        system: System,
        cells: Indices,
        move: PointFunction,
        factor: Callable[[Array, Array], Any] | None = None,
        exact: bool = False,
    ) -> None:
        space, mesh = system.space, system.space.mesh
        count = space.degree + 1 + (mesh.dimension < 3) + exact * _EXTRA_POINTS[mesh.dimension]
        rule = cut_rule(mesh, cells, move, count, exact)
        x, jacobian = mesh.map_points(rule.cells, rule.reference)
        if mesh.affine:
            volumes = system.assembler.dx.sum(axis=1)[rule.cells] / mesh.cell.quadrature(2)[1].sum()
        else:
            volumes = np.abs(invert(jacobian)[1])
        moved = mesh.clipped(move(x)) if exact else move(x)
        self._weights = rule.weights * volumes * system.problem.capacity_at(x)
        self._weights *= factor(x, moved) if factor else 1
        self._here = _Samples(space, rule.cells, rule.reference)
        self._there = _Samples(space, *stopped(mesh, x, moved)[:2])

    def __call__(self, u: Array) -> Array:
        return self._here.load(self._weights * self._there.values(u))

    def transposed(self, z: Array) -> Array:
        return self._there.load(self._weights * self._here.values(z))


def stopped(mesh: Mesh, inner: Array, outer: Array) -> tuple[Indices, Array, Array]:
    """Where each chord from a point of the mesh ends or leaves it, and the fraction inside."""
    cells, reference = mesh.locate(outer)
    left, fractions = np.flatnonzero(cells < 0), np.ones(len(cells))
    if left.size:
        start, chord, inside = inner[:, left], (outer - inner)[:, left], np.zeros(len(left))
        for k in range(1, _BISECTIONS + 1):
            inside += 0.5**k * (mesh.locate(start + (inside + 0.5**k) * chord)[0] >= 0)
        cells[left], reference[:, left] = mesh.locate(start + inside * chord)
        fractions[left] = inside
    return cells, reference, fractions


class _Samples:
    """A space's basis at points: compiled loops on cubes, and a sparse matrix on simplices."""

    def __init__(self, space: Space, cells: Indices, reference: Array) -> None:
        self._space, self._points = space, (cells, np.ascontiguousarray(reference))
        self._matrix = None
        if space.mesh.cell.simplex:
            from scipy.sparse import csr_array

            chunks = np.array_split(reference, len(cells) // _CHUNK + 1, axis=1)
            basis = np.concatenate([space.element.values(chunk) for chunk in chunks])
            starts = np.arange(len(cells) + 1) * space.element.size
            entries = basis.ravel(), space.dofs[cells].ravel(), starts
            self._matrix = csr_array(entries, (len(cells), space.size))

    def values(self, u: Array) -> Array:
        return self._space.values(u, *self._points) if self._matrix is None else self._matrix @ u

    def load(self, weights: Array) -> Array:
        if self._matrix is not None:
            return weights @ self._matrix
        space = self._space
        line = lobatto(space.degree + 1)[0]
        return products.cube_load(weights, space.size, space.dofs, *self._points, line)
