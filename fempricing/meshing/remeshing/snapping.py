"""Putting a remesher's vertices back on the flat patches, which it keeps to rounding at best."""

import numpy as np
from scipy.spatial import KDTree

from fempricing.meshing.remeshing.skeleton import ROUNDING, Draft, Skeleton, measures
from fempricing.support.arrays import Array, Mask


def snapped(draft: Draft, skeleton: Skeleton, flat: Mask) -> Array:
    """The draft's points on the `flat` patches.

    Corners, and coordinates that are constant on a patch, are as they were to the last bit.
    """
    old, d, patches = skeleton.points, len(skeleton.points), skeleton.patches
    extent = np.ptp(old, axis=1, keepdims=True)
    points, size = draft.points.copy(), draft.points.shape[1]
    groups, vertices = np.divmod(np.unique(draft.patches[:, None] * size + draft.facets), size)
    groups, vertices = groups[flat[groups]], vertices[flat[groups]]

    # A patch's normal is the sum of its facets' normals: errors in the inner vertices cancel.
    edges = (old[:, patches.simplices[:, 1:]] - old[:, patches.simplices[:, :1]]) / extent[
        ..., None
    ]
    if d == 2:
        normals = np.array([edges[1, :, 0], -edges[0, :, 0]])
    else:
        normals = np.cross(edges[:, :, 0], edges[:, :, 1], axis=0)
    order = np.lexsort((-measures(old / extent, patches.simplices), patches.groups))
    largest = order[np.unique(patches.groups[order], return_index=True)[1]]
    normals *= np.sign((normals * normals[:, largest[patches.groups]]).sum(axis=0))
    normals = np.array([np.bincount(patches.groups, row) for row in normals])[:, groups]
    normals /= np.linalg.norm(normals, axis=0)
    anchors = old[:, patches.simplices[largest[groups], 0]]

    # The shortest step onto all of a vertex's planes at once.
    gaps = (normals * (anchors - points[:, vertices]) / extent).sum(axis=0)
    moved, rows = np.unique(vertices, return_inverse=True)
    matrices, loads = np.zeros((len(moved), d, d)), np.zeros((len(moved), d, 1))
    np.add.at(matrices, rows, np.einsum("in,jn->nij", normals, normals))
    np.add.at(loads, rows, (normals * gaps).T[:, :, None])
    steps = np.linalg.pinv(matrices, rcond=1e-8, hermitian=True) @ loads
    points[:, moved] += extent * steps[:, :, 0].T

    corners = old[:, skeleton.corners]
    points[:, KDTree((points / extent).T).query((corners / extent).T)[1]] = corners
    for x, new in zip(old, points, strict=True):
        level = x[patches.simplices[largest, 0]]
        differs = np.abs(level[patches.groups] - x[patches.simplices].T) > ROUNDING * abs(x).max()
        constant = np.bincount(patches.groups, differs.any(axis=0))[groups] == 0
        new[vertices[constant]] = level[groups[constant]]
    return points
