"""Checking a metric, choosing the remesher, and calling it in well-scaled coordinates."""

import math
from dataclasses import replace

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing import mmg
from fempricing.meshing.remeshing.equidistribution import equidistribute
from fempricing.meshing.remeshing.skeleton import Skeleton
from fempricing.meshing.remeshing.snapping import snapped
from fempricing.meshing.remeshing.validity import check_cells, check_measures
from fempricing.support import checks
from fempricing.support.arrays import Array

REMESHERS = {"mmg": (2, 3), "bamg": (2,), "equidistribution": (1,)}
"""Each remesher's name, and the dimensions that it works in."""


def default_remesher(dimension: int) -> str:
    return "equidistribution" if dimension == 1 else "mmg"


def remesh(mesh: Mesh, tensors: Array, remesher: str | None = None) -> Mesh:
    """A mesh of the same region and named faces, with edges of about unit length in the metric."""
    d = mesh.dimension
    name = checks.choice("remesher", remesher or default_remesher(d), REMESHERS)
    if mesh.order > 1 or (d > 1 and not mesh.cell.simplex) or d not in REMESHERS[name]:
        raise ValueError(f"{name} cannot remesh {mesh!r}")
    used, cells = np.unique(mesh.cells, return_inverse=True)
    mesh = Mesh(mesh.cell, mesh.points[:, used], cells.reshape(mesh.cells.shape), mesh.boundaries)
    tensors = tensors[used]
    if d == 1:
        result = equidistribute(mesh, tensors)
    else:
        lower, extent = mesh.points.min(axis=1, keepdims=True), np.ptp(mesh.points, axis=1)
        tensors = tensors * np.outer(extent, extent)
        scale = np.exp(np.log(np.diagonal(tensors, axis1=1, axis2=2)).mean(axis=0) / 2)
        scale /= scale.max()
        tensors = tensors / np.outer(scale, scale)
        unit = (extent / scale)[:, None]
        scaled = Mesh(mesh.cell, (mesh.points - lower) / unit, mesh.cells, mesh.boundaries)
        rounding = 64 * math.ulp(1) * (np.abs(mesh.points) / unit).max()
        skeleton = Skeleton(scaled, rounding)
        draft = mmg.generate(skeleton, tensors)
        draft = replace(draft, points=lower + unit * draft.points)
        points = snapped(draft, skeleton, mesh.points, np.ones_like(skeleton.exterior))
        result = Mesh(mesh.cell, points, draft.cells, {})
        check_cells(result, draft, skeleton)
        check_measures(mesh, result, draft, skeleton)
        for key, patches in skeleton.names.items():
            result.boundaries[key] = result.faces_among(draft.facets[patches[draft.patches]])
    result.origin = name
    return result
