"""What a remesher must keep: the exterior and the named faces, in flat patches."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.refinement import shared_numbers
from fempricing.support.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Draft:
    """A remesher's answer: simplices, and the facets that lie in each patch."""

    points: Array
    cells: Indices
    facets: Indices
    patches: Indices


@dataclass(frozen=True)
class Pieces:
    """Simplices (k, vertices) in groups with no bend, branch or change of name inside them.

    `joints` are the simplices of one dimension less on which the groups end.
    """

    simplices: Indices
    groups: Indices
    joints: Indices

    @cached_property
    def first(self) -> Indices:
        """One simplex of each group."""
        return np.unique(self.groups, return_index=True)[1]


class Skeleton:
    """The patches of a simplex mesh, in 3D the straight ridges between them, and the corners.

    `rounding` is the uncertainty of a coordinate. In 2D, a patch runs on through the `smooth`
    vertices, where it may bend.
    """

    def __init__(self, mesh: Mesh, rounding: float, smooth: Mask | None = None) -> None:
        self.mesh = mesh
        numbers = mesh.face_numbers()
        named = np.zeros((1 + len(mesh.boundaries), numbers.max() + 1), dtype=bool)
        for row, mask in zip(named, [mesh.exterior, *mesh.boundaries.values()], strict=True):
            row[numbers[mask]] = True
        kept = named.sum(axis=0) > 0
        self.faces = np.unique(numbers, return_index=True)[1][kept]
        """Each kept facet as a position in the flattened masks of the mesh."""
        facets = mesh.cells[:, mesh.cell.faces].reshape(-1, mesh.dimension)[self.faces]
        kinds = np.unique(named[:, kept], axis=1, return_inverse=True)[1].ravel()
        self.patches = _group(mesh.points, facets, kinds, rounding, smooth)
        self.exterior, *names = named[:, kept][:, self.patches.first]
        self.names = dict(zip(mesh.boundaries, names, strict=True))
        """Which patches bear each name."""

        self.ridges: Pieces | None = None
        self.corners = self.patches.joints[:, 0]
        if mesh.dimension == 3:
            self.ridges = _group(mesh.points, self.patches.joints, self._ridge_kinds(), rounding)
            self.corners = np.union1d(self.ridges.joints, self._contacts(self.ridges))

        rows, faces = np.nonzero(~kept[numbers])
        self.regions = _components(len(mesh.cells), rows, mesh.neighbours[rows, faces])
        """The part of the domain, as the patches cut it up, that each cell is in."""

    def _ridge_kinds(self) -> Indices:
        """Equal numbers for the ridge edges on which the same patches end."""
        patches = self.patches
        edges = np.vstack([patches.joints, _sides(patches.simplices).reshape(-1, 2)])
        numbers, count = _numbers(edges), len(patches.joints)
        labels = np.random.default_rng(0).integers(2**62, size=len(patches.first))
        sums = np.zeros(numbers.max() + 1, dtype=np.int64)
        np.add.at(sums, numbers[count:], np.repeat(labels[patches.groups], 3))
        return sums[numbers[:count]]

    def _contacts(self, ridges: Pieces) -> Indices:
        """Vertices at which a patch touches another, with no edge in common there."""
        patches, size = self.patches, self.mesh.points.shape[1]
        pairs = np.unique(patches.groups[:, None] * size + patches.simplices)
        sides = _sides(patches.simplices).reshape(-1, 2)
        numbers = _numbers(np.vstack([sides, ridges.simplices]))
        on_ridge = np.isin(numbers[: len(sides)], numbers[len(sides) :])
        ending = (np.repeat(patches.groups, 3)[:, None] * size + sides)[on_ridge]
        inner = np.setdiff1d(pairs, ending) % size
        return inner[np.bincount(pairs % size)[inner] > 1]


def measures(points: Array, simplices: Indices) -> Array:
    """The length, area or volume of simplices of any dimension, times its factorial."""
    edges = np.moveaxis(points[:, simplices[:, 1:]] - points[:, simplices[:, :1]], 0, 1)
    d, k = edges.shape[1:]
    minors = [np.linalg.det(edges[:, rows]) for rows in itertools.combinations(range(d), k)]
    return np.linalg.norm(minors, axis=0)


def _numbers(simplices: Indices) -> Indices:
    return shared_numbers(simplices, np.ones((1, simplices.shape[1]), dtype=int))[:, 0]


def _sides(simplices: Indices) -> Indices:
    """The side opposite each vertex, shape (k, vertices, vertices − 1)."""
    count = simplices.shape[1]
    return simplices[:, [np.delete(np.arange(count), i) for i in range(count)]]


def _components(count: int, rows: Indices, columns: Indices) -> Indices:
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(int)


def _group(
    points: Array, simplices: Indices, kinds: Indices, rounding: float, smooth: Mask | None = None
) -> Pieces:
    """Join two simplices of one kind across a side that they alone share, if they are flat."""
    count = simplices.shape[1]
    sides = _sides(simplices).reshape(-1, count - 1)
    numbers = _numbers(sides)
    order = np.argsort(numbers, kind="stable")
    one, other = order[np.bincount(numbers)[numbers[order]] == 2].reshape(-1, 2).T
    a, b = one // count, other // count
    # The simplex that the two span has no volume, but for what rounding its vertices gives it.
    spanned = np.column_stack([simplices[a], simplices.ravel()[other]])
    size = measures(points, simplices)
    flat = measures(points, spanned) <= rounding * sum(
        measures(points, side) for side in _sides(spanned).swapaxes(0, 1)
    )
    # Nor does one fold back onto the other, as the lips of a slit do.
    across = measures(points, np.column_stack([spanned[:, -1], simplices.ravel()[one]]))
    flat &= (count > 2) | (across > np.maximum(size[a], size[b]))
    if smooth is not None:
        flat |= smooth[sides[one, 0]]
    joined = flat & (kinds[a] == kinds[b])
    groups = _components(len(simplices), a[joined], b[joined])
    ends = np.ones(numbers.max() + 1, dtype=bool)
    ends[numbers[one[joined]]] = False
    return Pieces(simplices, groups, sides[np.unique(numbers, return_index=True)[1][ends]])
