"""Conforming subdivision of cells: longest-edge bisection, halving, and cubes into simplices."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from fempricing.meshing.cells import Cell, lagrange
from fempricing.support.arrays import Array, Indices


@dataclass(frozen=True)
class Children:
    """New cells, each with its parent and its corners (d, m, corners) in the parent's reference."""

    cell: Cell
    points: Array
    cells: Indices
    parents: Indices
    corners: Array


def shared_numbers(cells: Indices, weights: Indices) -> Indices:
    """Number the weighted sums of each cell's vertices, equal sums alike, shape (m, sums).

    Summing a 64-bit label of each vertex makes the key independent of the vertices' order, so
    shared edges and faces need no orientation.
    """
    labels = np.random.default_rng(0).integers(2**64, size=cells.max() + 1, dtype=np.uint64)
    keys = labels[cells] @ weights.T.astype(np.uint64)
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)


def bisect(cell: Cell, points: Array, cells: Indices, times: Indices) -> Children:
    """Bisect each simplex so many times along its longest edge, and others until none hangs.

    This is Rivara's method. Ties go by vertex number, so neighbours agree on a shared face.
    """
    ends = np.array(list(itertools.combinations(range(cell.dimension + 1), 2)))
    parents = np.arange(len(cells))
    corners = np.repeat(cell.vertices[:, None], len(cells), axis=1)
    cut, middles = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    while True:
        pairs = np.sort(cells[:, ends], axis=2).astype(np.int64)
        edges = pairs[:, :, 0] << 32 | pairs[:, :, 1]
        active = (times > 0) | np.isin(edges, cut).any(axis=1)
        if not active.any():
            return Children(cell, points, cells, parents, corners)
        lengths = (np.diff(points[:, pairs[active]], axis=3)[..., 0] ** 2).sum(axis=0)
        ranked = np.where(lengths == lengths.max(axis=1, keepdims=True), edges[active], -1)
        longest = ranked.max(axis=1)

        new = np.setdiff1d(longest, cut)
        cut = np.append(cut, new)
        middles = np.append(middles, points.shape[1] + np.arange(len(new)))
        points = np.hstack([points, (points[:, new >> 32] + points[:, new & (2**32 - 1)]) / 2])
        order = np.argsort(cut)
        cut, middles = cut[order], middles[order]

        rows, (i, j) = np.arange(len(longest)), ends[ranked.argmax(axis=1)].T
        halves = np.concatenate([np.flatnonzero(active)] * 2 + [np.flatnonzero(~active)])
        cells, corners = cells[halves], corners[:, halves]
        parents, times = parents[halves], (times - active)[halves]
        midpoint = (corners[:, rows, i] + corners[:, rows, j]) / 2
        for half, replaced in ((rows, i), (rows + len(rows), j)):
            cells[half, replaced] = middles[np.searchsorted(cut, longest)]
            corners[:, half, replaced] = midpoint


def halve(cell: Cell, points: Array, cells: Indices) -> Children:
    """Cut every cube in two along each axis."""
    d = cell.dimension
    quadratic = lagrange(cell, 2)
    numbers = shared_numbers(cells, quadratic.weights)
    new_points = np.empty((d, numbers.max() + 1))
    new_points[:, numbers] = points[:, cells] @ lagrange(cell, 1).values(quadratic.nodes).T
    offsets = 3 ** np.arange(d)[::-1] @ cell.vertices.astype(int)
    return _pattern(cell, new_points, numbers, quadratic.nodes, offsets[:, None] + offsets)


def triangulate(cell: Cell, points: Array, cells: Indices) -> Children:
    """Cut each cube into d! simplices, which meet face to face however the cubes lie.

    A cube is the cone from its vertex of least number over the faces opposite, each cut in the same
    way. So two cubes agree on the face between them. On a grid this gives Kuhn's simplices.
    """
    d, rows = cell.dimension, np.arange(len(cells))
    corners = np.arange(2**d)
    local = np.empty((len(cells), math.factorial(d), d + 1), dtype=int)
    for k, axes in enumerate(itertools.permutations(2 ** np.arange(d))):
        face = np.ones(cells.shape, dtype=bool)
        for step, axis in enumerate([*axes, 0]):
            apex = local[:, k, step] = np.where(face, cells, cells.max() + 1).argmin(axis=1)
            face &= ((corners ^ apex[:, None]) & axis) > 0
    parents = np.repeat(rows, math.factorial(d))
    chosen = local.reshape(-1, d + 1)
    simplices = cells[parents[:, None], chosen]
    return Children(Cell(d, True), points, simplices, parents, cell.vertices[:, chosen])


def _pattern(cell: Cell, points: Array, numbers: Indices, nodes: Array, local: Indices) -> Children:
    parents = np.repeat(np.arange(len(numbers)), len(local))
    cells = numbers[:, local].reshape(-1, local.shape[1])
    return Children(cell, points, cells, parents, np.tile(nodes[:, local], (1, len(numbers), 1)))


def parent_faces(parent: Cell, children: Children) -> Indices:
    """The parent's face that each child's face lies in, or −1, shape (m, faces)."""
    centres = children.corners[:, :, children.cell.faces].mean(axis=3)
    distances = parent.face_distances(centres)
    return np.where(distances.min(axis=0) < 1e-15, distances.argmin(axis=0), -1)
