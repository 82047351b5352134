"""A mesh's edges and cells as lines and polygons in the plane."""

import itertools

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, Indices


def line_width(cells: int) -> float:
    return float(np.clip(12 / np.sqrt(cells + 1), 0.12, 0.5))


def _along(mesh: Mesh, corners: Array) -> Array:
    """Points along reference edges (2, edges, 2 ends) in every cell, shape (2, cells, edges, n)."""
    s = np.linspace(0, 1, 17 if len(mesh.cells) < 2000 else 4)
    lines = mesh.map((corners[:, :, :1] * (1 - s) + corners[:, :, 1:] * s).reshape(2, -1))
    return lines.reshape(2, len(mesh.cells), -1, len(s))


def edges(mesh: Mesh) -> Array:
    """Points along each edge of a plane mesh, once each, shape (2, edges, points)."""
    lines = _along(mesh, mesh.cell.vertices[:, mesh.cell.faces])
    first = np.unique(mesh.face_numbers(), return_index=True)[1]
    return lines.reshape(2, -1, lines.shape[3])[:, first]


def polygons(mesh: Mesh, height: float) -> tuple[Indices, Array]:
    """Cells and their outlines (d, cells, points); in 3D, of the cut at that last coordinate."""
    if mesh.dimension == 2:
        ring = np.array([0, 1, 2] if mesh.cell.simplex else [0, 1, 3, 2])
        lines = _along(mesh, mesh.cell.vertices[:, np.stack([ring, np.roll(ring, -1)], axis=1)])
        return np.arange(len(mesh.cells)), lines.reshape(2, len(mesh.cells), -1)
    corners = mesh.points[:, mesh.cells]
    above = corners[2] >= height if height > corners[2].min() else corners[2] > height
    cells = np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))
    pairs = np.array(list(itertools.combinations(range(above.shape[1]), 2)))
    if not mesh.cell.simplex:
        pairs = pairs[np.abs(np.diff(mesh.cell.vertices[:, pairs])).sum(axis=(0, 2)) == 1]
    low, high = (corners[:, cells][:, :, end] for end in pairs.T)
    cut = np.diff(above[cells][:, pairs])[..., 0]
    points = low + (high - low) * (height - low[2]) / np.where(cut, high[2] - low[2], 1)
    # An edge that is not cut repeats a point of one that is.
    points = np.where(cut, points, np.take_along_axis(points, cut.argmax(axis=1)[None, :, None], 2))
    offsets = points - points.mean(axis=2, keepdims=True)
    order = np.argsort(np.arctan2(offsets[1], offsets[0]), axis=1)
    return cells, np.take_along_axis(points, order[None], axis=2)
