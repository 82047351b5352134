"""Remeshing a plane mesh whose kept faces are curved.

The remeshers take straight cells. They are given each curve as a fine polygon, and a metric that
bounds the bulge of an edge along it. The new edges are then bent onto the curve, and their cells
with them. Where a cell then folds, it is all done again, finer there.
"""

import itertools
from collections.abc import Callable

import numpy as np

from fempricing.meshing.cells import lagrange
from fempricing.meshing.gmsh_session import CURVED_ORDER
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing.arcs import Arc, cross, face_nodes, line
from fempricing.meshing.remeshing.bending import bend, least_jacobians
from fempricing.meshing.remeshing.polygons import TooCurvedError, polygonal, sample
from fempricing.meshing.remeshing.programs import TimeIsUpError
from fempricing.meshing.remeshing.skeleton import (
    Draft,
    Skeleton,
    find_skeleton,
    kept_faces,
)
from fempricing.meshing.remeshing.validity import RemeshError, check_area, named_mesh
from fempricing.support.arrays import Array, Indices, Mask

_CORNER = 1e-6
"""A jump in a curve's direction above this makes a corner, which stays a vertex."""
_NEARLY_FOLDED = 0.15
"""The least Jacobian of a curved cell, relative to its mean. Each try asks for less."""
_FLAT = 1e-7
_TRIES = 7


def has_curves(mesh: Mesh) -> bool:
    return mesh.order > 1 and bool(_bent(mesh, _kept(mesh)[1]).any())


def remesh_curved(
    mesh: Mesh, tensors: Array, generate: Callable[[Skeleton, Array, Mask], Draft]
) -> Mesh:
    """`generate` remeshes a straight skeleton, of which it is told the flat patches."""
    curved = np.flatnonzero(mesh.curved)
    if (folded := curved[mesh.least_jacobians(curved) < _FLAT]).size:
        raise RemeshError(
            f"its cell at {mesh.centres()[:, folded[0]].tolist()} is folded or has a corner with "
            "no angle, as where a curve touches another; refine it by bisection instead"
        )
    if mesh.order < CURVED_ORDER[2]:
        mesh = mesh.with_order(CURVED_ORDER[2])
    for _ in range(_TRIES):
        try:
            return _remesh(mesh, tensors, generate)
        except TooCurvedError as error:  # smaller cells are straighter
            place, finer = mesh.centres()[:, error.cells.argmax()], mesh.bisected(error.cells, 2)
            cells, reference = mesh.locate(finer.points[:, len(tensors) :])
            weights = lagrange(mesh.cell, 1).values(reference.clip(0, 1)).clip(0)
            new = np.einsum("nk,nkij->nij", weights, tensors[mesh.cells[cells]])
            mesh, tensors = finer, np.concatenate([tensors, new])
    raise RemeshError(f"its cell at {place.tolist()} is too curved to be cut into straight ones")


def _remesh(mesh: Mesh, tensors: Array, generate: Callable[[Skeleton, Array, Mask], Draft]) -> Mesh:
    skeleton, arcs = _find_arcs(mesh)
    flat = np.isin(np.arange(len(skeleton.exterior)), list(arcs), invert=True)
    shrink = {patch: np.ones(arc.count) for patch, arc in arcs.items()}
    for attempt in range(_TRIES):
        samples = {
            patch: sample(arc, tensors[skeleton.chains[patch]], shrink[patch])
            for patch, arc in arcs.items()
        }
        straight, metric = polygonal(mesh, skeleton, tensors, arcs, samples)
        try:
            draft = generate(straight, metric, flat)
        except RemeshError as error:
            if attempt > 1 or isinstance(error, TimeIsUpError):
                raise
            # The edges along two close curves may have crossed.
            shrink, fault = {patch: factors / 2 for patch, factors in shrink.items()}, error
            continue
        polygons = {patch: polygon.places for patch, polygon in samples.items()}
        draft, places, result = bend(draft, arcs, polygons, mesh.order)
        least = least_jacobians(draft, result)
        if least.min() > _NEARLY_FOLDED / 4**attempt:
            check_area(result, mesh)
            return result.with_boundaries(named_mesh(draft, skeleton).boundaries)
        fault = RemeshError(
            f"the cell at {result.centres()[:, least.argmin()].tolist()} folds when it is bent "
            "onto a curve"
        )
        poor = np.isin(draft.facets, draft.cells[least < _NEARLY_FOLDED]).any(axis=1)
        for patch, factors in shrink.items():
            halve = np.zeros(len(factors), dtype=bool)
            for ends in places[poor & (draft.patches == patch)]:
                halve[int(ends.min()) : int(np.ceil(ends.max()))] = True
            factors[halve] /= 2
    raise fault


def _kept(mesh: Mesh) -> tuple[Indices, Array]:
    """The vertices (faces, 2) and the nodes (2, faces, k) of the faces to keep."""
    cells, faces = np.divmod(kept_faces(mesh)[0], 3)
    rows = cells[:, None]
    return mesh.cells[rows, mesh.cell.faces[faces]], mesh.nodes[
        :, rows, face_nodes(mesh.order)[faces]
    ]


def _bent(mesh: Mesh, nodes: Array) -> Mask:
    """The faces that leave their chord by more than rounding."""
    extent = np.ptp(mesh.points, axis=1)[:, None, None]
    offsets = (nodes - nodes[:, :, :1]) / extent
    heights = cross(offsets, offsets[:, :, -1:]) / np.hypot(*offsets[:, :, -1:])
    return np.abs(heights).max(axis=1) > 1e-13 * np.abs(nodes / extent).max()


def _find_arcs(mesh: Mesh) -> tuple[Skeleton, dict[int, Arc]]:
    """The skeleton, with no patch that is a closed loop, and the arc of each curved patch."""
    facets, nodes = _kept(mesh)
    bent = _bent(mesh, nodes)
    unit = np.abs(np.diff(nodes[:, bent])).sum(axis=(1, 2))[:, None]  # a circle stays a circle
    slopes = (nodes - nodes[:, :, :1]) @ line(mesh.order).derivatives[0, [0, -1]].T * [1, -1]
    leaving = slopes[0] / unit[0] + 1j * slopes[1] / unit[1]
    sums = np.zeros(mesh.points.shape[1], dtype=complex)
    np.add.at(sums, facets[bent], leaving[bent] / np.abs(leaving[bent]))
    smooth = (np.bincount(facets[bent].ravel(), minlength=len(sums)) == 2) & (abs(sums) < _CORNER)
    skeleton = find_skeleton(mesh, smooth)
    for chain in skeleton.chains:
        if chain[0] == chain[-1]:
            smooth[chain[[0, len(chain) // 2]]] = False
    # Two chords may be in line although their faces are not: on either side of an inflection, say.
    corners = np.setdiff1d(facets[bent], np.flatnonzero(smooth))
    skeleton = find_skeleton(mesh, smooth, corners)
    index = {(a, b): i for i, (a, b) in enumerate(facets.tolist())}
    arcs = {}
    for patch in np.unique(skeleton.patches.groups[bent]).tolist():
        rows = [
            nodes[:, index[a, b]] if (a, b) in index else nodes[:, index[b, a], ::-1]
            for a, b in itertools.pairwise(skeleton.chains[patch].tolist())
        ]
        arcs[patch] = Arc(np.stack(rows, axis=1), unit)
    return skeleton, arcs
