"""Safe use of gmsh, which has one global state, and reading its current mesh."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.mesh import Mesh

_LOCK = threading.RLock()

CURVED_ORDER = {1: 1, 2: 8, 3: 6}
"""The degree of the polynomials that render curved cells, by dimension."""


class GmshUnavailableError(ImportError):
    """gmsh, or a system library that it needs, cannot be loaded."""


def _load() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        remedy = (
            "Install it with `pip install gmsh`"
            if isinstance(error, ImportError)
            else "It needs libGLU and X11 libraries: on Debian or Ubuntu, `apt install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`"
        )
        raise GmshUnavailableError(f"gmsh cannot be loaded ({error}). {remedy}.") from error
    return gmsh


@contextmanager
def session(options: dict[str, float]) -> Iterator[Any]:
    """gmsh with an empty model and these options. A session of the user's own is left as it was."""
    gmsh = _load()
    with _LOCK:
        own = not gmsh.isInitialized()
        if own:  # the default signal handler fails off the main thread and takes over Ctrl-C
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        options = {
            "General.Terminal": 0,
            "General.AbortOnError": 2,
            "Mesh.ElementOrder": 1,
            "Mesh.RecombineAll": 0,
            **options,
        }
        saved = {name: gmsh.option.getNumber(name) for name in options}
        previous = gmsh.model.getCurrent()
        try:
            for name, value in options.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("fempricing")
            yield gmsh
        finally:
            if own:
                gmsh.finalize()
            else:
                gmsh.model.remove()
                gmsh.model.setCurrent(previous)
                for name, value in saved.items():
                    gmsh.option.setNumber(name, value)


def current_mesh(gmsh: Any, d: int) -> Mesh:
    """The meshed model's simplices, curved if it has curves, with its physical boundaries."""
    model = gmsh.model
    straight = all(
        model.getType(k, tag) in ("Line", "Plane")
        for k, tag in model.getEntities()
        if 0 < k < d and k == d - 1
    )
    order = 1 if straight else CURVED_ORDER[d]
    model.mesh.setOrder(order)
    tags, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((3, int(tags.max()) + 1))
    points[:, tags.astype(int)] = coordinates.reshape(-1, 3).T
    if np.ptp(coordinates.reshape(-1, 3)[:, d:], axis=0).any():
        raise ValueError(f"a {d}D geometry must lie along the first {d} of the axes x, y, z")

    def elements(k: int, entities: list[int]) -> tuple[Any, Any]:
        name = ("Point", "Line", "Triangle", "Tetrahedron")[k]
        kind = model.mesh.getElementType(name, order if k else 0)
        if any(list(model.mesh.getElementTypes(k, tag)) != [kind] for tag in entities):
            raise ValueError(f"each {k}D entity must be meshed by {name.lower()}s alone")
        _, _, _, count, local, _ = model.mesh.getElementProperties(kind)
        nodes = [model.mesh.getElementsByType(kind, tag)[1] for tag in entities]
        return np.concatenate(nodes).astype(int).reshape(-1, count), local.reshape(count, -1).T

    def members(k: int, group: int) -> list[int]:
        return [abs(int(tag)) for tag in model.getEntitiesForPhysicalGroup(k, group)]

    regions = {tag for _, group in model.getPhysicalGroups(d) for tag in members(d, group)}
    nodes, local = elements(d, sorted(regions) or [tag for _, tag in model.getEntities(d)])
    cell = Cell(d, simplex=True)
    curved = None
    if not straight:  # from gmsh's nodes to ours, through differences that keep the digits
        origin = points[:d, nodes[:, :1]]
        change = np.linalg.inv(lagrange(cell, order).values(local))
        curved = origin + (points[:d, nodes] - origin) @ change.T
    used, cells = np.unique(nodes[:, : d + 1], return_inverse=True)
    mesh = Mesh(cell, points[:d, used], cells.reshape(-1, d + 1), {}, curved, order)
    mesh.origin = "gmsh"
    for _, group in model.getPhysicalGroups(d - 1):
        facets = elements(d - 1, members(d - 1, group))[0][:, :d]
        facets = np.searchsorted(used, facets[np.isin(facets, used).all(axis=1)])
        mesh.boundaries[model.getPhysicalName(d - 1, group) or str(group)] = mesh.faces_among(
            facets
        )
    return mesh
