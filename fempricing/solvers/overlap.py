"""Quadrature on each cell for a function of the mesh that is read at moved points.

That function has kinks where the cell's image crosses the mesh's faces. A Gauss rule that ignores
them makes the characteristic-Galerkin method unstable (Morton, Priestley and Süli, 1988): at degree
5, rough modes can grow 400-fold for each cell that they cross. So the cell is cut along the kinks,
which are placed by linear interpolation of the map.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.polynomials import gauss
from fempricing.meshing.tensor import TensorMesh
from fempricing.support.arrays import Array, Indices, PointFunction, invert

_SLIVER = 1e-9
_BISECTIONS = 44


@dataclass(frozen=True)
class Rule:
    """Points as their cells and reference coordinates (d, n), and weights in the reference cell."""

    cells: Indices
    reference: Array
    weights: Array


def cut_rule(
    mesh: Mesh, cells: Indices, move: PointFunction, count: int, bisected: bool = False
) -> Rule:
    """With `count` points an axis on each piece of the given cells.

    On a tensor mesh the cuts can be `bisected` instead, for a map that is far from linear.
    Curved cells, and simplices whose image leaves the mesh, are not cut: they get more points.
    """
    if isinstance(mesh, TensorMesh):
        return _by_axes(mesh, cells, move, count, bisected)
    d = mesh.dimension
    owners, corners = _pieces(mesh, cells[~mesh.curved[cells] & mesh.cell.simplex], move)
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    tiled = np.abs(np.bincount(owners, volumes, len(mesh.cells)) - 1) < 1e3 * _SLIVER
    volumes /= np.bincount(owners, volumes, len(mesh.cells))[owners]
    kept = tiled[owners]
    owners, corners, volumes = owners[kept], corners[kept], volumes[kept]
    points, weights = mesh.cell.quadrature(count)
    inside = corners[:, :1] + points.T @ (corners[:, 1:] - corners[:, :1])
    whole, (more, their) = cells[~tiled[cells]], mesh.cell.quadrature(2 * count)
    return Rule(
        np.concatenate([np.repeat(owners, len(weights)), np.repeat(whole, len(their))]),
        np.hstack([inside.reshape(-1, d).T, np.tile(more, len(whole))]),
        np.concatenate([np.outer(volumes, weights).ravel(), np.tile(their, len(whole))]),
    )


def _crossings(
    mesh: TensorMesh, cells: Indices, reference: Array, move: PointFunction, k: int, faces: Array
) -> Array:
    """Where on the lines along an axis through the points the image reaches those faces."""
    reference[k] = 0
    for n in range(1, _BISECTIONS):
        reference[k] += 0.5**n
        reference[k] -= 0.5**n * (move(mesh.map_points(cells, reference)[0])[k] > faces)
    return reference[k]


def _by_axes(
    mesh: TensorMesh, cells: Indices, move: PointFunction, count: int, bisected: bool
) -> Rule:
    """One axis after another, each cut on the line through the points of those before it."""
    nodes, factors = gauss(count)
    reference, weights = np.full((mesh.dimension, len(cells)), 0.5), np.ones(len(cells))
    for k, axis in enumerate(mesh.axes):
        ends = np.tile(reference, 2)
        ends[k] = np.repeat([0, 1], len(cells))
        low, high = move(mesh.map_points(np.tile(cells, 2), ends)[0])[k].reshape(2, -1)
        length = np.maximum(high - low, 1e-300)
        first = np.searchsorted(axis, low + _SLIVER * length, side="right")
        pieces = 1 + np.maximum(np.searchsorted(axis, high - _SLIVER * length) - first, 0)
        lines = np.repeat(np.arange(len(cells)), pieces)
        rank = np.arange(len(lines)) - (np.cumsum(pieces) - pieces)[lines]
        crossings = axis[np.maximum(first[lines] + rank - 1, 0)] - low[lines]
        starts = np.where(rank > 0, crossings, 0) / length[lines]
        if bisected and (cut := np.flatnonzero(rank > 0)).size:
            own, faces = lines[cut], (crossings + low[lines])[cut]
            starts[cut] = _crossings(mesh, cells[own], reference[:, own], move, k, faces)
        widths = np.where(rank + 1 < pieces[lines], np.roll(starts, -1), 1) - starts
        weights = np.outer(weights[lines] * widths, factors).ravel()
        lines = np.repeat(lines, count)
        cells, reference = cells[lines], reference[:, lines]
        reference[k] = (starts[:, None] + widths[:, None] * nodes).ravel()
    return Rule(cells, reference, weights)


def _pieces(mesh: Mesh, cells: Indices, move: PointFunction) -> tuple[Indices, Array]:
    """The parts of straight simplices whose images lie in one cell each, shape (n, d + 1, d).

    The cells that an image meets are found from neighbour to neighbour.
    """
    d, total = mesh.dimension, len(mesh.cells)
    found: list[tuple[Indices, Array]] = [(cells[:0], np.empty((0, d + 1, d)))]
    if not len(cells):
        return found[0]
    images = move(mesh.points)[:, mesh.cells]
    corners = mesh.points[:, mesh.cells]
    inverse = invert(np.moveaxis(corners[:, :, 1:] - corners[:, :, :1], 2, 1))[0]
    met = mesh.locate(images[:, cells].mean(axis=2))[0]
    pairs = seen = (cells * total + met)[met >= 0]
    while len(pairs):
        own, other = np.divmod(pairs, total)
        offsets = images[:, own] - corners[:, other, :1]
        local = np.einsum("ain,inc->nca", inverse[:, :, other], offsets)
        # Each corner carries its reference coordinates, and then its weights in the other cell.
        shape = np.broadcast_to(mesh.cell.vertices.T, local.shape)
        parts = np.concatenate([shape, 1 - local.sum(axis=2, keepdims=True), local], axis=2)
        rows, parts = _clipped(parts, d)
        found.append((own[rows], parts[:, :, :d]))
        rows = np.unique(rows)
        beside = mesh.neighbours[other[rows]]
        pairs = np.setdiff1d((own[rows, None] * total + beside)[beside >= 0], seen)
        seen = np.concatenate([seen, pairs])
    owners, shapes = zip(*found, strict=True)
    return np.concatenate(owners), np.concatenate(shapes)


def _clipped(parts: Array, d: int) -> tuple[Indices, Array]:
    """Simplices that make up where all weights are positive, and the row that each comes from."""
    rows = np.arange(len(parts))
    for column in range(d, 2 * d + 1):
        parts[:, :, column] *= np.abs(parts[:, :, column]) > 1e-3 * _SLIVER
        kept = parts[:, :, column].max(axis=1) > 0
        rows, parts = rows[kept], parts[kept]
        for i, j in itertools.combinations(range(d + 1), 2):
            cut = np.flatnonzero(parts[:, i, column] * parts[:, j, column] < 0)
            one, other = parts[cut, i], parts[cut, j]
            middle = (
                one + (other - one) * (one / np.where(one == other, 1, one - other))[:, [column]]
            )
            middle[:, column] = 0
            halves = parts[cut]
            parts[cut, i] = halves[:, j] = middle
            rows, parts = np.concatenate([rows, rows[cut]]), np.concatenate([parts, halves])
        kept = parts[:, :, column].max(axis=1) > 0
        rows, parts = rows[kept], parts[kept]
    return rows, parts
