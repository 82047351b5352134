"""Choosing the remesher, and calling it in well-scaled coordinates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing import bamg, mmg
from fempricing.meshing.remeshing.curved import has_curves, remesh_curved
from fempricing.meshing.remeshing.equidistribution import equidistribute
from fempricing.meshing.remeshing.programs import TimeIsUpError
from fempricing.meshing.remeshing.skeleton import Draft, Skeleton, find_skeleton
from fempricing.meshing.remeshing.snapping import snapped
from fempricing.meshing.remeshing.tensors import checked, expected_vertices, spectral
from fempricing.meshing.remeshing.validity import RemeshError, check_measures, named_mesh
from fempricing.support import checks
from fempricing.support.arrays import Array, Mask
from fempricing.support.warnings import FallbackWarning, warn

REMESHERS = {"mmg": (2, 3), "bamg": (2,), "equidistribution": (1,)}
"""Each remesher's name, and the dimensions that it works in."""
_LIBRARIES = {"mmg": mmg, "bamg": bamg}
_LARGEST = 10
"""Sizes are cut to this multiple of the domain's: MMG takes a tensor of small entries for zero."""


def default_remesher(dimension: int) -> str:
    if dimension not in (1, 2, 3):
        raise ValueError(f"dimension must be 1, 2 or 3, got {dimension!r}")
    return "equidistribution" if dimension == 1 else "mmg"


def remesh(mesh: Mesh, tensors: Array, remesher: str | None = None) -> Mesh:
    """A mesh of the same region and named faces, with edges of about unit length in a metric.

    `tensors` (vertices, d, d) is that metric at `mesh.points`. It is neither graded nor bounded,
    except that curves get the edges that they need. The result's `kind` names the remesher.
    """
    d = mesh.dimension
    name = _choose(remesher, d)
    if d > 1 and not mesh.cell.simplex:
        raise ValueError(f"remeshing needs simplices, not a {mesh.kind} mesh: see Mesh.simplices")
    if d == 3 and mesh.curved.any():
        raise ValueError(
            "a curved mesh cannot be remeshed in 3D, since MMG would not keep its surfaces; "
            "refine it by bisection instead"
        )
    used, cells = np.unique(mesh.cells, return_inverse=True)
    tensors, cells = checked(mesh, tensors, used), cells.reshape(mesh.cells.shape)
    points = mesh.points[:, used].astype(float)
    mesh = Mesh(mesh.cell, points, cells, mesh.boundaries, mesh.nodes, mesh.order)
    expected_vertices(points, tensors, cells)
    try:
        if d == 1:
            result = equidistribute(mesh, tensors)
        elif d == 2 and has_curves(mesh):
            result = remesh_curved(mesh, tensors, partial(_draft, name))
        else:
            skeleton = find_skeleton(mesh)
            draft = _draft(name, skeleton, tensors, np.ones_like(skeleton.exterior))
            result = named_mesh(draft, skeleton)
    except RemeshError as error:
        raise RemeshError(f"{name} could not remesh {mesh!r}: {error}") from error
    result.origin = name
    return result


def _choose(remesher: str | None, d: int) -> str:
    name = default_remesher(d) if remesher is None else remesher
    if d not in REMESHERS[checks.choice("remesher", name, REMESHERS)]:
        able = " or ".join(repr(other) for other in REMESHERS if d in REMESHERS[other])
        raise ValueError(f"remesher={name!r} does not work in {d}D; use {able}")
    try:
        if name in _LIBRARIES:
            _LIBRARIES[name].load(d)
    except ImportError as error:
        if remesher is not None or d != 2:
            raise
        try:
            bamg.load(d)
        except ImportError as other:
            raise ImportError(f"remeshing needs mmgpy or gmsh. {error} {other}") from error
        warn(f"{error} Using gmsh's BAMG instead.", FallbackWarning)
        return "bamg"
    return name


def _draft(name: str, skeleton: Skeleton, tensors: Array, flat: Mask) -> Draft:
    """The library's first valid answer, with its vertices exactly on the `flat` patches."""
    lower = skeleton.points.min(axis=1, keepdims=True)
    extent = np.ptp(skeleton.points, axis=1, keepdims=True)
    points = (skeleton.points - lower) / extent
    tensors = spectral(partial(np.maximum, _LARGEST**-2), tensors * extent * extent.T)
    pieces = [part.simplices for part in (skeleton.patches, skeleton.ridges) if part]
    vertices = expected_vertices(points, tensors, skeleton.cells, *pieces)
    faults = []
    for frame in _frames(tensors):
        inverse = np.linalg.inv(frame)
        try:
            draft = _LIBRARIES[name].generate(
                replace(skeleton, points=frame @ points), inverse.T @ tensors @ inverse, vertices
            )
            draft = _ordered(replace(draft, points=lower + extent * (inverse @ draft.points)))
            draft = replace(draft, points=snapped(draft, skeleton, flat))
            named_mesh(draft, skeleton)
            if flat.all():
                check_measures(draft, skeleton)
            return draft
        except TimeIsUpError:
            raise
        except RemeshError as error:
            faults.append(error)
    raise faults[0]


def _frames(tensors: Array) -> Iterator[Array]:
    """Linear maps of the unit box to try in turn: a library that fails in one seldom does in all.

    The first makes the mean metric isotropic, since some of the libraries' tests are Euclidean.
    """
    mean = spectral(np.log, tensors).mean(axis=0)
    for exponent in (mean / 2, mean / 4, 0 * mean):
        frame = spectral(np.exp, exponent)
        yield frame / np.abs(frame).max()


def _ordered(draft: Draft) -> Draft:
    """The draft numbered along Morton's curve, so that cells near in number are near in space."""
    d, bits = len(draft.points), 16
    ranks = draft.points[:, draft.cells].mean(axis=2).argsort(axis=1).argsort(axis=1)
    ranks = (ranks << bits) // len(draft.cells)
    keys = sum((ranks[k] >> bit & 1) << (d * bit + k) for k in range(d) for bit in range(bits))
    cells = draft.cells[np.argsort(keys, kind="stable")]
    used, first = np.unique(cells, return_index=True)
    used = used[np.argsort(first)]
    numbers = np.zeros(draft.points.shape[1], dtype=int)
    numbers[used] = np.arange(len(used))
    return Draft(draft.points[:, used], numbers[cells], numbers[draft.facets], draft.patches)
