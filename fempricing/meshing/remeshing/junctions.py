"""Making up for how MMG treats junctions: the lines in 3D that do not have two patches on them.

It never divides one inside the domain. On any, it asks for the smallest size in every direction.
"""

from dataclasses import replace

import numpy as np

from fempricing.meshing.remeshing.equidistribution import divide, end_lengths
from fempricing.meshing.remeshing.skeleton import Pieces, Skeleton, incidence
from fempricing.meshing.remeshing.tensors import spectral
from fempricing.support.arrays import Array, Indices

_STRETCH = 4
"""The largest aspect ratio on a junction, and so how many times too fine it can be."""


def prepared(skeleton: Skeleton, ridges: Pieces, tensors: Array) -> tuple[Skeleton, Array]:
    """The mesh with its inner junctions divided, and a metric that is nearly isotropic on all."""
    points, cells, patches = skeleton.points, skeleton.cells, skeleton.patches
    junction = incidence(patches.simplices, ridges.simplices) != 2
    inner = incidence(patches.simplices[skeleton.exterior[patches.groups]], ridges.simplices) == 0
    facets = np.column_stack([patches.simplices, patches.groups])
    edges = np.column_stack([ridges.simplices, np.arange(len(junction))])
    start, end = end_lengths(points, tensors, ridges.simplices)
    for i in np.flatnonzero(junction & inner & (np.maximum(start, end) > 1.5)):
        ends, cuts = ridges.simplices[i], divide(start[[i]], end[[i]])[1:-1]
        path = np.array([ends[0], *range(len(tensors), len(tensors) + len(cuts)), ends[1]])
        cells, facets, edges = (
            _split(rows, count, path) for rows, count in ((cells, 4), (facets, 3), (edges, 2))
        )
        weights = np.array([1 - cuts, cuts])
        roots = np.einsum("kn,kij->nij", weights, spectral(lambda x: x**-0.5, tensors[ends]))
        points = np.hstack([points, points[:, ends] @ weights])
        tensors = np.concatenate([tensors, spectral(lambda x: x**-2, roots)])
    edges, parents = edges[:, :2], edges[:, 2]

    lines, largest = edges[junction[parents]], np.full(len(tensors), np.inf)
    along = (
        end_lengths(points, tensors, lines) / np.linalg.norm(np.diff(points[:, lines]), axis=0).T
    )
    np.minimum.at(largest, lines.T, (_STRETCH * along) ** 2)
    on, tensors = np.unique(lines), tensors.copy()
    tensors[on] = spectral(lambda x: np.minimum(x, largest[on, None]), tensors[on])
    return replace(
        skeleton,
        points=points,
        cells=cells,
        patches=Pieces(facets[:, :3], facets[:, 3], edges, patches.seams[parents]),
        ridges=replace(ridges, simplices=edges, groups=ridges.groups[parents]),
    ), tensors


def _split(rows: Indices, count: int, path: Indices) -> Indices:
    """Cut the simplices on an edge at a path of vertices along it. Further columns are copied."""
    first, last = ((rows == end) & (np.arange(rows.shape[1]) < count) for end in path[[0, -1]])
    on = first.any(axis=1) & last.any(axis=1)
    pieces = np.where(first[on], path[:-1, None, None], rows[on])
    pieces = np.where(last[on], path[1:, None, None], pieces)
    return np.vstack([rows[~on], *pieces])
