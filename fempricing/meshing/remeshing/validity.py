"""Checks of a remesher's answer, since the libraries report success whatever they have done."""

import numpy as np

from fempricing.meshing.cells import Cell
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing.skeleton import Draft, Skeleton, measures, signed_volumes
from fempricing.support.arrays import invert

_KEPT, _KEPT_CURVED = 1e-10, 1e-8


class RemeshError(RuntimeError):
    """The remesher failed, or made a mesh that is not a valid one of the same region."""


def named_mesh(draft: Draft, skeleton: Skeleton) -> Mesh:
    """The draft as a mesh, if its cells are positive and meet face to face up to the exterior."""
    mesh = Mesh(Cell(len(draft.points), simplex=True), draft.points, draft.cells, {})
    if not (signed_volumes(draft.points, draft.cells) > 0).all():
        raise RemeshError("it made a cell that is flat or inside out")
    numbers = mesh.face_numbers()
    if np.bincount(numbers.ravel()).max() > 2:
        raise RemeshError("it made cells that overlap")
    found = mesh.facet_positions(draft.facets)
    if len(np.unique(found[found >= 0])) != len(draft.facets):
        raise RemeshError("it lost a face of a boundary")
    if len(np.unique(draft.patches)) != len(skeleton.exterior):
        raise RemeshError("it lost a part of a boundary")
    inside = found >= 0
    outer, *masks = (
        inside & patches[draft.patches[found]]
        for patches in (skeleton.exterior, *skeleton.names.values())
    )
    if not np.array_equal(outer, mesh.exterior):
        raise RemeshError("it made cells that do not meet face to face")
    mesh.boundaries = dict(zip(skeleton.names, masks, strict=True))
    return mesh


def check_measures(draft: Draft, skeleton: Skeleton) -> None:
    """The volume, and the size of each patch, are as they were."""
    patches, extent = skeleton.patches, np.ptp(skeleton.points, axis=1, keepdims=True)
    old, new = skeleton.points / extent, draft.points / extent
    volume = np.abs(signed_volumes(old, skeleton.cells)).sum()
    if abs(signed_volumes(new, draft.cells).sum() - volume) > _KEPT * np.abs(old).max():
        raise RemeshError("it changed the volume of the domain")
    before = np.bincount(patches.groups, measures(old, patches.simplices))
    after = np.bincount(draft.patches, measures(new, draft.facets))
    if np.abs(after - before).max() > _KEPT * np.abs(old).max():
        raise RemeshError("it changed the shape of a boundary")


def check_area(new: Mesh, old: Mesh) -> None:
    """Two curved plane meshes cover the same area."""

    def area(mesh: Mesh) -> float:
        bent, (x, weights) = mesh.curved, mesh.cell.quadrature(mesh.order)
        part = Mesh(mesh.cell, mesh.points, mesh.cells[bent], {}, mesh.nodes[:, bent], mesh.order)
        straight = np.abs(signed_volumes(mesh.points, mesh.cells[~bent])).sum() / 2
        return straight + np.abs(invert(part.jacobian(x))[1] @ weights).sum()

    if abs(area(new) - area(old)) > _KEPT_CURVED * np.ptp(old.points, axis=1).prod():
        raise RemeshError("it changed the area of the domain")
