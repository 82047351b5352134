"""Checks of a remesher's answer, since the libraries report success whatever they have done."""

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing.skeleton import Draft, Skeleton, measures
from fempricing.support.arrays import Array, invert

_KEPT = 1e-9


class RemeshError(RuntimeError):
    """The remesher failed, or made a mesh that is not a valid one of the same region."""


def signed_volumes(mesh: Mesh) -> Array:
    """Of the straight simplices, times d!."""
    edges = mesh.points[:, mesh.cells[:, 1:]] - mesh.points[:, mesh.cells[:, :1]]
    return invert(edges.swapaxes(1, 2))[1]


def check_cells(mesh: Mesh, draft: Draft, skeleton: Skeleton) -> None:
    """Positive cells that meet face to face, and whose exterior is that of the patches."""
    if not (signed_volumes(mesh) > 0).all():
        raise RemeshError("it made a cell that is flat or inside out")
    if np.bincount(mesh.face_numbers().ravel()).max() > 2:
        raise RemeshError("it made cells that overlap")
    outer = mesh.faces_among(draft.facets[skeleton.exterior[draft.patches]])
    if not np.array_equal(outer, mesh.exterior):
        raise RemeshError("it made cells that do not meet face to face")


def check_measures(old: Mesh, new: Mesh, draft: Draft, skeleton: Skeleton) -> None:
    """The volume, and the size of each patch, are as they were."""
    if abs(signed_volumes(new).sum() / np.abs(signed_volumes(old)).sum() - 1) > _KEPT:
        raise RemeshError("it changed the volume of the domain")
    patches, extent = skeleton.patches, np.ptp(old.points, axis=1, keepdims=True)
    before = np.bincount(patches.groups, measures(old.points / extent, patches.simplices))
    if len(np.unique(new.face_numbers()[new.faces_among(draft.facets)])) != len(draft.facets):
        raise RemeshError("it lost a face of a boundary")
    after = np.bincount(draft.patches, measures(new.points / extent, draft.facets), len(before))
    if (np.abs(after - before) > _KEPT * (before + 1e-3)).any():
        raise RemeshError("it changed the shape of a boundary")
