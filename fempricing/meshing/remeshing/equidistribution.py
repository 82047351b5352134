"""Equidistribution: cells of equal length in the metric, along a line or along a chain of edges."""

import itertools

import numpy as np

from fempricing.meshing.cells import Cell
from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, Indices


def end_lengths(points: Array, tensors: Array, edges: Indices) -> Array:
    """The length of each edge (n, 2) in the metric at either end, shape (2, n)."""
    vectors = points[:, edges[:, 1]] - points[:, edges[:, 0]]
    return np.sqrt(np.einsum("in,nkij,jn->kn", vectors, tensors[edges], vectors))


def edge_lengths(start: Array, end: Array) -> Array:
    """∫ ds/h for a size h that is linear along an edge, from its lengths in each end's metric."""
    growth = np.log(start / end)
    return start * np.divide(growth, np.expm1(growth), out=np.ones_like(growth), where=growth != 0)


def divide(start: Array, end: Array, at_least: int = 1) -> Array:
    """Cuts of a chain of edges into equal pieces, as edge number plus fraction, with both ends."""
    marks = np.concatenate([[0], np.cumsum(edge_lengths(start, end))])
    targets = np.linspace(0, marks[-1], max(round(marks[-1]), at_least) + 1)[1:-1]
    edge = np.searchsorted(marks, targets, side="right") - 1
    share = (targets - marks[edge]) / np.diff(marks)[edge]
    growth = np.log(start / end)[edge]
    fraction = np.divide(np.expm1(share * growth), np.expm1(growth), out=share, where=growth != 0)
    return np.concatenate([[0], edge + fraction, [len(start)]])


def equidistribute(mesh: Mesh, tensors: Array) -> Mesh:
    """A mesh of the same intervals, with a vertex on each end and on each named point."""
    x, density = mesh.points[0], np.sqrt(tensors[:, 0, 0])
    ends = mesh.cells[:, mesh.cell.faces[:, 0]]
    named = {name: x[ends[mask]] for name, mask in mesh.boundaries.items()}
    fixed = np.concatenate([x[ends[mesh.exterior]], *named.values()])
    cells = np.take_along_axis(mesh.cells, np.argsort(x[mesh.cells], axis=1), axis=1)
    cells = cells[np.argsort(x[cells[:, 0]])]
    starts = np.flatnonzero(np.isin(x[cells[:, 0]], fixed))
    pieces = []
    for first, last in itertools.pairwise([*starts, len(cells)]):
        chain = np.append(cells[first:last, 0], cells[last - 1, 1])
        widths = np.diff(x[chain])
        cuts = divide(widths * density[chain[:-1]], widths * density[chain[1:]])
        new = np.interp(cuts, np.arange(len(chain)), x[chain])
        pieces.append(np.column_stack([new[:-1], new[1:]]))
    intervals = np.vstack(pieces)
    points, numbers = np.unique(intervals, return_inverse=True)
    cell = Cell(1, simplex=True)
    faces = intervals[:, cell.faces[:, 0]]
    boundaries = {name: np.isin(faces, places) for name, places in named.items()}
    return Mesh(cell, points[None], numbers.reshape(-1, 2), boundaries)
