"""The curved patches of a plane mesh, as piecewise polynomial curves that can be cut anew."""

from functools import cached_property

import numpy as np

from fempricing.meshing.cells import Cell, Lagrange, lagrange
from fempricing.meshing.polynomials import gauss
from fempricing.support.arrays import Array, Indices


def line(order: int) -> Lagrange:
    """The basis on a face, with its nodes in order along it."""
    return lagrange(Cell(1, simplex=False), order)


def face_nodes(order: int) -> Indices:
    """The nodes along each face of a triangle, from its first vertex to its second, (3, nodes)."""
    basis = lagrange(Cell(2, simplex=True), order)
    on_faces = [np.flatnonzero(on) for on in basis.on_face]
    return np.array(
        [
            nodes[np.argsort(basis.weights[nodes, end])]
            for nodes, end in zip(on_faces, basis.cell.faces[:, 1], strict=True)
        ]
    )


def cross(a: Array, b: Array) -> Array:
    return a[0] * b[1] - a[1] * b[0]


class Arc:
    """Faces end to end, by their nodes (2, faces, k). A place is a face number plus a fraction.

    Lengths and angles are taken with each axis in its `unit` (2, 1).
    """

    def __init__(self, nodes: Array, unit: Array) -> None:
        self.unit, self.count, self.basis = unit, nodes.shape[1], line(nodes.shape[2] - 1)
        self._starts, self._offsets = nodes[:, :, 0], nodes - nodes[:, :, :1]

    def split(self, places: Array) -> tuple[Indices, Array]:
        faces = np.clip(places.astype(int), 0, self.count - 1)
        return faces, places - faces

    def points(self, places: Array) -> Array:
        faces, fractions = self.split(places.ravel())
        offsets = (self._offsets[:, faces] * self.basis.values(fractions[None])).sum(axis=2)
        return (self._starts[:, faces] + offsets).reshape(2, *places.shape)

    def derivative(self, faces: Indices, fractions: Array, times: int = 1) -> Array:
        """By the place, in units."""
        matrix = np.linalg.matrix_power(self.basis.derivatives[0], times)
        values = self.basis.values(fractions[None]) @ matrix
        return (self._offsets[:, faces] * values).sum(axis=2) / self.unit

    def distances(self, places: Array) -> Array:
        """From the start, along the arc."""
        faces, fractions = self.split(places)
        return self._marks[faces] + self._lengths(faces, fractions)

    def places(self, distances: Array) -> Array:
        """The inverse of `distances`, by Newton's method."""
        faces, fractions = self.split(np.interp(distances, self._marks, np.arange(self.count + 1)))
        for _ in range(4):
            excess = self._marks[faces] + self._lengths(faces, fractions) - distances
            fractions = fractions - excess / np.hypot(*self.derivative(faces, fractions))
        return faces + fractions

    def between(self, starts: Array, ends: Array, fractions: Array) -> Array:
        """Points (2, n, fractions) of a smooth parametrisation from each start to its end.

        Within one face that is the face's own, which a polynomial renders exactly. The faces'
        parametrisations do not join smoothly, so across several it is by length.
        """
        places = starts[:, None] + (ends - starts)[:, None] * fractions
        several = np.ceil(np.maximum(starts, ends)) - np.floor(np.minimum(starts, ends)) > 1
        first, last = self.distances(starts[several]), self.distances(ends[several])
        distances = first[:, None] + (last - first)[:, None] * fractions
        places[several] = self.places(distances.ravel()).reshape(distances.shape)
        return self.points(places)

    @cached_property
    def _marks(self) -> Array:
        lengths = self._lengths(np.arange(self.count), np.ones(self.count))
        return np.concatenate([[0], np.cumsum(lengths)])

    def _lengths(self, faces: Indices, fractions: Array) -> Array:
        x, weights = gauss(self.basis.size)
        tangents = self.derivative(np.repeat(faces, len(x)), np.outer(fractions, x).ravel())
        return fractions * (np.hypot(*tangents).reshape(-1, len(x)) @ weights)
