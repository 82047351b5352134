"""MMG, through mmgpy: it splits, collapses, swaps and moves until the edges fit the metric."""

import threading
from typing import Any

import numpy as np

from fempricing.meshing.remeshing.skeleton import Draft, Skeleton
from fempricing.meshing.remeshing.validity import RemeshError
from fempricing.support.arrays import Array, Indices, invert

_LOCK = threading.Lock()
"""MMG chooses its routines for each dimension and metric through global function pointers."""


def load() -> Any:
    try:
        import mmgpy
    except (ImportError, OSError) as error:
        raise ImportError(
            f"mmgpy cannot be loaded ({error}). Install it with `pip install mmgpy`."
        ) from error
    return mmgpy


def generate(skeleton: Skeleton, tensors: Array) -> Draft:
    mesh, patches, ridges = skeleton.mesh, skeleton.patches, skeleton.ridges
    d, cells = mesh.dimension, mesh.cells.copy()
    flipped = invert(mesh.jacobian(np.zeros((d, 1))))[1][:, 0] < 0
    cells[flipped, :2] = cells[flipped, 1::-1]
    sizes = np.linalg.eigvalsh(tensors) ** -0.5
    options = {
        "verbose": -1,
        "hgrad": -1,
        "hgradreq": -1,
        "angle": 0,  # the ridges and corners are given
        "hmin": sizes.min() / 10,
        "hmax": sizes.max() * 10,
        "hausd": sizes.max() * 10,
        "opnbdy": 1,
    }
    library = load()
    with _LOCK:
        counts = {"vertices": len(tensors)}
        if ridges is None:
            work = library.MmgMesh2D()
            work.set_mesh_size(**counts, triangles=len(cells), edges=len(patches.groups))
            set_cells, set_facets = work.set_triangles, work.set_edges
            get_cells, get_facets = work.get_triangles, work.get_edges_with_refs
        else:
            work = library.MmgMesh3D()
            counts |= {"triangles": len(patches.groups), "edges": len(ridges.groups)}
            work.set_mesh_size(**counts, tetrahedra=len(cells))
            set_cells, set_facets = work.set_tetrahedra, work.set_triangles
            get_cells, get_facets = work.get_tetrahedra, work.get_triangles_with_refs
        work.set_vertices(np.ascontiguousarray(mesh.points.T))
        set_cells(_integers(cells), _integers(skeleton.regions))
        set_facets(_integers(patches.simplices), _integers(patches.groups + 1))
        if ridges is not None:
            work.set_edges(_integers(ridges.simplices), _integers(ridges.groups + 1))
            work.set_ridge_edges(_integers(np.arange(len(ridges.groups))))
        work.set_corners(_integers(skeleton.corners))
        work.set_required_vertices(_integers(skeleton.corners))
        work["tensor"] = np.ascontiguousarray(tensors[:, *np.triu_indices(d)])
        try:
            work.remesh(**options)
        except RuntimeError as error:
            raise RemeshError(f"MMG failed: {error}") from error
        facets, labels = (array.astype(int) for array in get_facets())
        points, cells = work.get_vertices().T, get_cells().astype(int)
    # An interior facet may come back once from each side.
    rows = np.unique(np.column_stack([labels - 1, np.sort(facets, axis=1)])[labels > 0], axis=0)
    return Draft(points, cells, rows[:, 1:], rows[:, 0])


def _integers(values: Indices) -> Indices:
    return np.ascontiguousarray(values, dtype=np.int32)
