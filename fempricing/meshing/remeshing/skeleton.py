"""What a remesher must keep: the exterior and the named faces, in flat patches."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.refinement import shared_numbers
from fempricing.support.arrays import Array, Indices, Mask, invert

ROUNDING = 64 * np.finfo(float).eps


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

    `joints` are the simplices of one dimension less on which the groups end. At the `seams` among
    them, the name alone changes.
    """

    simplices: Indices
    groups: Indices
    joints: Indices
    seams: Mask

    @cached_property
    def first(self) -> Indices:
        """One simplex of each group."""
        return np.unique(self.groups, return_index=True)[1]


@dataclass(frozen=True)
class Skeleton:
    """Straight simplices with their patches, in 3D the ridges between those, and the corners.

    `exterior` and each of the `names` are masks of the patches.
    """

    points: Array
    cells: Indices
    patches: Pieces
    ridges: Pieces | None
    corners: Indices
    exterior: Mask
    names: dict[str, Mask]

    @cached_property
    def chains(self) -> list[Indices]:
        """The vertices along each patch of a plane mesh, from corner to corner or right round."""
        patches, corners = self.patches, set(self.corners.tolist())
        links: list[dict[int, list[int]]] = [{} for _ in patches.first]
        for (a, b), group in zip(patches.simplices.tolist(), patches.groups.tolist(), strict=True):
            links[group].setdefault(a, []).append(b)
            links[group].setdefault(b, []).append(a)
        chains = []
        for link in links:
            start = min(link.keys() & corners or link)
            chain = [start, link[start][0]]
            while chain[-1] != start and len(link[chain[-1]]) == 2:
                chain.append(sum(link[chain[-1]]) - chain[-2])
            chains.append(np.array(chain))
        return chains


def kept_faces(mesh: Mesh) -> tuple[Indices, Mask]:
    """Each exterior or named face once, as a position in a flattened mask of the mesh.

    With them comes whether each is exterior, and whether it bears each name, (1 + names, faces).
    """
    numbers = mesh.face_numbers()
    named = np.zeros((1 + len(mesh.boundaries), numbers.max() + 1), dtype=bool)
    for row, mask in zip(named, [mesh.exterior, *mesh.boundaries.values()], strict=True):
        row[numbers[mask]] = True
    kept = named.sum(axis=0) > 0
    return np.unique(numbers, return_index=True)[1][kept], named[:, kept]


def find_skeleton(mesh: Mesh, smooth: Mask | None = None, sharp: Indices | None = None) -> Skeleton:
    """In 2D, a patch runs on through the `smooth` vertices, and ends at the `sharp` ones."""
    faces, named = kept_faces(mesh)
    facets = mesh.cells[:, mesh.cell.faces].reshape(-1, mesh.dimension)[faces]
    points = mesh.points / np.ptp(mesh.points, axis=1, keepdims=True)
    patches = _group(
        points, facets, np.unique(named, axis=1, return_inverse=True)[1].ravel(), smooth, sharp
    )
    ridges, corners = None, patches.joints[:, 0]
    if mesh.dimension == 3:
        sides = _sides(facets).reshape(-1, 2)
        edges, joints = np.split(_numbers(np.vstack([sides, patches.joints])), [len(sides)])
        groups = np.repeat(patches.groups, 3)
        # Edges are of one kind if the same patches end on them: sum a random label of each patch.
        kinds = np.zeros(edges.max() + 1, dtype=np.int64)
        np.add.at(kinds, edges, np.random.default_rng(0).integers(2**56, size=len(facets))[groups])
        ridges = _group(points, patches.joints, kinds[joints])
        # A vertex inside one patch that another one touches is a corner too.
        size = points.shape[1]
        pairs = groups[:, None] * size + sides
        inner = np.setdiff1d(pairs, pairs[np.isin(edges, joints)]) % size
        touched = inner[np.bincount(np.unique(pairs) % size)[inner] > 1]
        corners = np.union1d(ridges.joints, touched)
    exterior, *masks = named[:, patches.first]
    names = dict(zip(mesh.boundaries, masks, strict=True))
    return Skeleton(mesh.points, mesh.cells, patches, ridges, corners, exterior, names)


def signed_volumes(points: Array, cells: Indices) -> Array:
    """Times d!."""
    return invert((points[:, cells[:, 1:]] - points[:, cells[:, :1]]).swapaxes(1, 2))[1]


def oriented(points: Array, cells: Indices) -> Indices:
    """The cells with their vertices in the order that makes the volumes positive."""
    flipped, cells = signed_volumes(points, cells) < 0, cells.copy()
    cells[flipped, :2] = cells[flipped, 1::-1]
    return cells


def measures(points: Array, simplices: Indices) -> Array:
    """The length, area or volume of simplices of any dimension, times its factorial."""
    edges = np.moveaxis(points[:, simplices[:, 1:]] - points[:, simplices[:, :1]], 0, 1)
    d, k = edges.shape[1:]
    minors = [np.linalg.det(edges[:, rows]) for rows in itertools.combinations(range(d), k)]
    return np.linalg.norm(minors, axis=0)


def incidence(facets: Indices, edges: Indices) -> Indices:
    """How many of the triangles each edge is a side of."""
    numbers = _numbers(np.vstack([edges, _sides(facets).reshape(-1, 2)]))
    return np.bincount(numbers[len(edges) :], minlength=numbers.max() + 1)[numbers[: len(edges)]]


def _numbers(simplices: Indices) -> Indices:
    return shared_numbers(simplices, np.ones((1, simplices.shape[1]), dtype=int))[:, 0]


def _sides(simplices: Indices) -> Indices:
    """The side opposite each vertex, shape (k, vertices, vertices − 1)."""
    count = simplices.shape[1]
    return simplices[:, [np.delete(np.arange(count), i) for i in range(count)]]


def components(count: int, rows: Indices, columns: Indices) -> Indices:
    """The connected part of a graph that each of its nodes is in."""
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(int)


def _group(
    points: Array,
    simplices: Indices,
    kinds: Indices,
    smooth: Mask | None = None,
    sharp: Indices | None = None,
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
    flat = measures(points, spanned) <= ROUNDING * np.abs(points).max() * sum(
        measures(points, side) for side in _sides(spanned).swapaxes(0, 1)
    )
    # Nor does one fold back onto the other, as the lips of a slit do: the simplices that each
    # far vertex spans with the side have opposite orientations.
    base = points[:, sides[one, :1]]
    frames = [
        np.moveaxis(
            points[:, np.column_stack([sides[one, 1:], simplices.ravel()[far]])] - base, 0, 1
        )
        for far in (one, other)
    ]
    flat &= np.linalg.det(frames[0].swapaxes(1, 2) @ frames[1]) < 0
    if smooth is not None:
        flat |= smooth[sides[one, 0]]
    if sharp is not None:
        flat &= ~np.isin(sides[one, 0], sharp)
    joined = flat & (kinds[a] == kinds[b])
    groups = components(len(simplices), a[joined], b[joined])
    ends = np.ones(numbers.max() + 1, dtype=bool)
    ends[numbers[one[joined]]] = False
    joints = np.unique(numbers, return_index=True)[1][ends]
    return Pieces(simplices, groups, sides[joints], np.isin(joints, one[flat]))
