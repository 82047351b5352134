"""Bending a straight mesh onto arcs: its vertices, then its faces, then the cells beside them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing.arcs import Arc, face_nodes, line
from fempricing.meshing.remeshing.skeleton import Draft, signed_volumes
from fempricing.meshing.remeshing.validity import RemeshError
from fempricing.support.arrays import Array, Indices, Mask

_TRIANGLE = Cell(2, simplex=True)
_STRAY = 1e-10
"""How far a new face may be from the old curve, relative to the domain."""
_HALVINGS = 20


def bend(
    draft: Draft, arcs: dict[int, Arc], samples: dict[int, Array], order: int
) -> tuple[Draft, Array, Mesh]:
    """The draft on the arcs, the places there of each facet's ends, and the curved mesh.

    The draft's vertices are near the polygons through the `samples`, which are places on the arcs.
    """
    draft, places = _onto_arcs(_without_ears(draft, arcs), arcs, samples)
    for _ in range(_HALVINGS):
        shifts, strays = _shifts(draft, arcs, places, order)
        if not strays.any():
            return draft, places, _blended(draft, shifts, order)
        draft, places = _halved(draft, arcs, places, np.flatnonzero(strays))
    raise RemeshError("its edges cannot follow a curve closely enough")


def least_jacobians(draft: Draft, mesh: Mesh) -> Array:
    """Of each cell, relative to its mean. Moving a vertex may turn over a straight cell too."""
    least = np.ones(len(draft.cells))
    beside = np.flatnonzero(mesh.faces_among(draft.facets).any(axis=1))
    least[beside] = mesh.least_jacobians(beside)
    return np.where(signed_volumes(draft.points, draft.cells) > 0, least, -1)


def _split(draft: Draft, ends: Indices, point: Array) -> Draft:
    """The cells on an edge, cut in two at a new last vertex."""
    rows = ((draft.cells == ends[0]) | (draft.cells == ends[1])).sum(axis=1) == 2
    on_edge, number = draft.cells[rows], draft.points.shape[1]
    cells = np.vstack(
        [draft.cells[~rows], *(np.where(on_edge == v, number, on_edge) for v in ends)]
    )
    return replace(draft, points=np.column_stack([draft.points, point]), cells=cells)


def _without_ears(draft: Draft, arcs: dict[int, Arc]) -> Draft:
    """Halve the third edge of a cell with two on one arc, which would bend to a flat angle."""
    facets = Mesh(_TRIANGLE, draft.points, draft.cells, {}).facet_positions(draft.facets)
    patches = np.where(facets >= 0, draft.patches[facets], -1)
    ears = np.isin(patches, list(arcs)).sum(axis=1) == 2
    ears &= ((facets < 0).sum(axis=1) == 1) & (np.ptp(np.sort(patches)[:, 1:], axis=1) == 0)
    for ends in draft.cells[ears][facets[ears] >= 0].reshape(-1, 2):
        draft = _split(draft, ends, draft.points[:, ends].mean(axis=1))
    return draft


def _onto_arcs(
    draft: Draft, arcs: dict[int, Arc], samples: dict[int, Array]
) -> tuple[Draft, Array]:
    """The draft with its vertices on the arcs, and the places of each facet's two ends there."""
    points, places = draft.points.copy(), np.zeros(draft.facets.shape)
    for patch, arc in arcs.items():
        own, known = draft.patches == patch, samples[patch]
        vertices, rows = np.unique(draft.facets[own], return_inverse=True)
        x, polygon = points[:, vertices] / arc.unit, arc.points(known) / arc.unit
        nearest = KDTree(polygon.T).query(x.T, 2)[1].T
        sides = np.clip(np.vstack([nearest - 1, nearest]), 0, len(known) - 2)
        chords, offsets = np.diff(polygon)[:, sides], x[:, None] - polygon[:, sides]
        fractions = np.clip((chords * offsets).sum(axis=0) / (chords**2).sum(axis=0), 0, 1)
        best = np.hypot(*(offsets - fractions * chords)).argmin(axis=0)
        found = np.interp(best.choose(sides + fractions), np.arange(len(known)), known)
        found = np.where(np.abs(found - np.round(found)) < 1e-9, np.round(found), found)
        inner = np.bincount(rows.ravel()) == 2  # the ends are corners, and in place
        points[:, vertices[inner]] = arc.points(found[inner])
        places[own] = found[rows.reshape(-1, 2)]
    return replace(draft, points=points), places


def _shifts(draft: Draft, arcs: dict[int, Arc], places: Array, order: int) -> tuple[Array, Mask]:
    """From each facet's chord to its inner nodes, (2, facets, order − 1), and which ones stray."""
    s = line(order).nodes[0]
    midway = (s[1:] + s[:-1]) / 2
    fractions, values = np.concatenate([s[1:-1], midway]), line(order).values(midway[None])
    shifts = np.zeros((2, len(draft.facets), len(fractions)))
    for patch, arc in arcs.items():
        own = draft.patches == patch
        ends = draft.points[:, draft.facets[own]]
        chords = ends[:, :, :1] + np.diff(ends) * fractions
        shifts[:, own] = arc.between(places[own, 0], places[own, 1], fractions) - chords
    shifts, between = np.split(shifts, [order - 1], axis=2)
    errors = np.abs(shifts @ values[:, 1:-1].T - between).max(axis=2)
    slack = _STRAY * np.ptp(draft.points, axis=1) + 1e-14 * np.abs(draft.points).max(axis=1)
    return shifts, (errors > slack[:, None]).any(axis=0)


def _halved(
    draft: Draft, arcs: dict[int, Arc], places: Array, chosen: Indices
) -> tuple[Draft, Array]:
    """Cut facets near the middle: at an old vertex if there is one, as the arc is rough there."""
    for facet in chosen:
        arc, (a, b), ends = arcs[draft.patches[facet]], draft.facets[facet], places[facet]
        distances = arc.distances(ends)
        place = arc.places(distances.mean(keepdims=True))
        if abs(arc.distances(np.round(place)) - distances.mean()) < np.ptp(distances) / 4:
            place = np.round(place)
        draft = _split(draft, draft.facets[facet], arc.points(place))
        new = draft.points.shape[1] - 1
        facets, places = np.vstack([draft.facets, [new, b]]), np.vstack([places, [*place, ends[1]]])
        facets[facet], places[facet, 1] = (a, new), place[0]
        draft = replace(
            draft, facets=facets, patches=np.append(draft.patches, draft.patches[facet])
        )
    return draft, places


def _blended(draft: Draft, shifts: Array, order: int) -> Mesh:
    """A shift s(1 − s)q(s) of a face extends to λᵢλⱼq((1 + λⱼ − λᵢ)/2), zero on the other two."""
    basis, s = lagrange(_TRIANGLE, order), line(order).nodes[0, 1:-1]
    straight = Mesh(_TRIANGLE, draft.points, draft.cells, {})
    nodes, facets = straight.map(basis.nodes), straight.facet_positions(draft.facets)
    nodes[:, :, basis.weights.argmax(axis=0)] = straight.nodes
    weights = lagrange(_TRIANGLE, 1).values(basis.nodes)
    to_powers = np.linalg.inv(np.vander(2 * s - 1)) / (s * (1 - s))
    for face, (i, j) in enumerate(_TRIANGLE.faces):
        ends = straight.nodes[:, :, [i, j]]  # from these alone, a constant coordinate is exact
        nodes[:, :, face_nodes(order)[face, 1:-1]] = ends[:, :, :1] + np.diff(ends) * s
    for face, (i, j) in enumerate(_TRIANGLE.faces):
        bubble = weights[:, i] * weights[:, j] * ~basis.on_face[[i, j]].any(axis=0)
        blend = bubble[:, None] * np.vander(weights[:, j] - weights[:, i], len(s)) @ to_powers
        cells = np.flatnonzero(facets[:, face] >= 0)
        own = facets[cells, face]
        forward = (draft.cells[cells, i] == draft.facets[own, 0])[:, None]
        nodes[:, cells] += np.where(forward, shifts[:, own], shifts[:, own, ::-1]) @ blend.T
    return Mesh(_TRIANGLE, draft.points, draft.cells, {}, nodes, order)
