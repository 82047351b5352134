"""A straight mesh in place of a curved one: each arc becomes a fine polygon."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fempricing.meshing.cells import lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing.arcs import Arc, cross
from fempricing.meshing.remeshing.skeleton import Skeleton, signed_volumes
from fempricing.meshing.remeshing.tensors import spectral
from fempricing.support.arrays import Array, Indices, Mask, invert

_TURN, _BULGE = 0.3, 0.08
"""An edge may turn by this angle, and leave its chord by this height in the metric."""
_SIDES = 3
"""The polygon has so many sides for each edge that those bounds allow."""


class TooCurvedError(Exception):
    """These cells turn inside out when their edges are straightened."""

    def __init__(self, cells: Mask) -> None:
        self.cells = cells


class Polygon(NamedTuple):
    """Its vertices' places on an arc, the metric there, and the size that the arc's turn allows."""

    places: Array
    tensors: Array
    sizes: Array


def sample(arc: Arc, tensors: Array, shrink: Array) -> Polygon:
    """The polygon for an arc.

    `tensors` are those at the ends of the arc's faces, and `shrink` scales the edges on each face.
    """
    logs = spectral(np.log, tensors * arc.unit * arc.unit.T)

    def at(places: Array) -> tuple[Polygon, Array]:
        """With it, the edges for each face that the curvature alone asks for."""
        faces, fractions = arc.split(places)
        share = fractions[:, None, None]
        given = spectral(np.exp, (1 - share) * logs[faces] + share * logs[faces + 1])
        velocity = arc.derivative(faces, fractions)
        speed = np.hypot(*velocity)
        tangent = (velocity / speed).T
        curvature = np.abs(cross(velocity, arc.derivative(faces, fractions, 2))) / speed**3
        along = np.einsum("ni,nij,nj->n", tangent, given, tangent)
        # An edge of length h bulges by κh²/8, and a unit cell on it is √(tᵀMt/det M) high.
        bulge = curvature * np.sqrt(np.linalg.det(given) / along) / (8 * _BULGE)
        needed = np.maximum((curvature / _TURN) ** 2, bulge)
        factor = np.minimum(shrink[faces], shrink[arc.split(places - 1e-9)[0]])
        extra = np.maximum(needed, along) / factor**2 - along
        given += extra[:, None, None] * tangent[:, :, None] * tangent[:, None]
        sizes = factor * _TURN / np.maximum(curvature, _TURN)
        return Polygon(places, given / arc.unit / arc.unit.T, sizes), speed * np.sqrt(
            needed
        ) / factor

    probes = np.arange(arc.count)[:, None] + np.linspace(0.01, 0.99, 5)
    edges = at(probes.ravel())[1].reshape(probes.shape).max(axis=1)
    marks = np.concatenate([[0], np.cumsum(np.ceil(_SIDES * edges + 1e-9))])
    places = np.interp(np.arange(marks[-1] + 1), marks, np.arange(arc.count + 1))
    return at(places)[0]


def polygonal(
    mesh: Mesh,
    skeleton: Skeleton,
    tensors: Array,
    arcs: dict[int, Arc],
    samples: dict[int, Polygon],
) -> tuple[Skeleton, Array]:
    """The straight mesh that has the samples as vertices, and its metric."""
    patches, count = skeleton.patches, len(tensors)
    flat = np.isin(patches.groups, list(arcs), invert=True)
    points, metrics = [skeleton.points], [tensors.copy()]
    facets, groups = [patches.simplices[flat]], [patches.groups[flat]]
    inserted: dict[tuple[int, int], list[int]] = {}
    for patch, (places, local, _) in samples.items():
        chain, old = skeleton.chains[patch], places % 1 == 0
        path = count - 1 + np.cumsum(~old)
        path[old], count = chain, count + int((~old).sum())
        points.append(arcs[patch].points(places[~old]))
        metrics.append(local[~old])
        metrics[0][chain] += local[old] - tensors[chain]
        facets.append(np.column_stack([path[:-1], path[1:]]))
        groups.append(np.full(len(path) - 1, patch))
        for i, j in itertools.pairwise(np.flatnonzero(old)):
            inserted[path[i], path[j]] = path[i + 1 : j].tolist()
            inserted[path[j], path[i]] = path[i + 1 : j].tolist()[::-1]
    x, cells, parents = _fans(mesh, np.hstack(points), inserted)
    metrics.append(tensors[mesh.cells[parents]].mean(axis=1))
    pieces = replace(patches, simplices=np.vstack(facets), groups=np.concatenate(groups))
    graded = _graded(x, np.concatenate(metrics), arcs, samples)
    return replace(skeleton, points=x, cells=cells, patches=pieces), graded


def _graded(
    points: Array, tensors: Array, arcs: dict[int, Arc], samples: dict[int, Polygon]
) -> Array:
    """No size above what a curve allows plus the distance to it, since slivers on it fold."""
    unit, sizes = next(iter(arcs.values())).unit, np.full(len(tensors), np.inf)
    for patch, polygon in samples.items():
        tree = KDTree((arcs[patch].points(polygon.places) / unit).T)
        distances, nearest = tree.query((points / unit).T, min(8, tree.n))
        sizes = np.minimum(sizes, (polygon.sizes[nearest] + distances).min(axis=1))
    scale = unit * unit.T
    return (
        spectral(lambda values: np.maximum(values, sizes[:, None] ** -2), tensors * scale) / scale
    )


def _fans(
    mesh: Mesh, points: Array, inserted: dict[tuple[int, int], list[int]]
) -> tuple[Array, Indices, list[int]]:
    """Points and cells that take in the vertices inserted along edges, and the cells given a hub.

    A cell becomes a fan from the opposite vertex, or else from a hub: a new point inside it.
    """
    clockwise = invert(mesh.jacobian(np.full((2, 1), 1 / 3)))[1] < 0
    old = np.where(clockwise, mesh.cells[:, ::-1], mesh.cells)
    ends = np.array([edge for edge, inner in inserted.items() if inner], dtype=int).reshape(-1, 2)
    cut = mesh.faces_among(ends).any(axis=1)
    inverted = ~cut & (signed_volumes(points, old) <= 0)
    lattice = lagrange(mesh.cell, 12).nodes
    inside = mesh.geometry.values(lattice[:, mesh.cell.depth(lattice) > 1e-3]).T
    cells, hubs, parents = [old[~cut]], [points], list[int]()
    for cell in np.flatnonzero(cut).tolist():
        a, b, c = old[cell].tolist()
        sides = {
            apex: list(itertools.pairwise([p, *inserted.get((p, q), []), q]))
            for p, q, apex in ((a, b, c), (b, c, a), (c, a, b))
        }
        fan = np.array([(*e, apex) for apex, side in sides.items() if side[1:] for e in side])
        if np.ptp(fan[:, 2]) or signed_volumes(points, fan).min() <= 0:
            rim = np.vstack(list(sides.values()))
            candidates, edges = (mesh.nodes[:, cell] @ inside)[:, :, None], points[:, None, rim]
            heights = cross(np.diff(edges)[..., 0], candidates - edges[..., 0])
            scores = (heights / np.abs(heights).max(axis=0)).min(axis=1)
            inverted[cell] = scores.max() <= 0
            fan = np.column_stack([rim, np.full(len(rim), points.shape[1] + len(parents))])
            hubs.append(candidates[:, scores.argmax()])
            parents.append(cell)
        cells.append(fan)
    if inverted.any():
        raise TooCurvedError(inverted)
    return np.hstack(hubs), np.vstack(cells), parents
