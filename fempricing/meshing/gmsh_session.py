"""Safe use of gmsh, which has one global state and strict files, and reading its current mesh."""

import codecs
import math
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.mesh import Mesh

_LOCK = threading.RLock()

CURVED_ORDER = {1: 1, 2: 8, 3: 6}
"""The degree of the polynomials that render curved cells, by dimension."""

_UNFOLDINGS = 6

_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.MaxRetries": 4,  # with the default of 10, a boundary that crosses itself all but hangs
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}
"""Set in every session, since a session of the user's own may have changed them."""


class GmshUnavailableError(ImportError):
    """gmsh, or a system library that it needs, cannot be loaded."""


def load_gmsh() -> Any:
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


def plain_text(content: bytes) -> bytes:
    """Text as an editor may have saved it, in UTF-8 with no byte-order mark and no lone CR."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    if b"\0" in content:  # gmsh would read part of it, and not say so
        raise ValueError("it is not text in UTF-8, or in UTF-16 with a byte-order mark")
    return re.sub(rb"\r(?!\n)", b"\n", content.removeprefix(codecs.BOM_UTF8))


def explain(error: BaseException) -> str:
    """Why a file could not be read."""
    if isinstance(error, UnicodeDecodeError):
        return f"{error.object.strip()[:60]!r} is not UTF-8 text; save the file as UTF-8"
    return (isinstance(error, Exception) and str(error)) or "it is malformed"


@contextmanager
def session(options: dict[str, float], touched: Iterable[str] = ()) -> Iterator[Any]:
    """gmsh with an empty model and these options. A session of the user's own is left as it was.

    `touched` names other options that may be changed, such as those that a script sets.
    """
    gmsh = load_gmsh()
    with _LOCK:
        own = not gmsh.isInitialized()
        if own:  # the default signal handler fails off the main thread and takes over Ctrl-C
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        options = {**_OPTIONS, **options}
        saved = {name: gmsh.option.getNumber(name) for name in options}
        for name in touched:
            with suppress(Exception):  # not a number, or no option at all
                saved[name] = gmsh.option.getNumber(name)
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


def generated_mesh(gmsh: Any, d: int, size: Callable[[float, float], float] | None = None) -> Mesh:
    """Mesh the model, with cells of at most `size(x, y)`.

    gmsh bends an edge onto its curve without regard to the cell. So a plane mesh is made again,
    finer around each cell that this folds.
    """
    spots: list[tuple[float, float, float]] = []

    def callback(_dim: int, _tag: int, x: float, y: float, _z: float, given: float) -> float:
        limits = [h + 0.5 * max(math.hypot(x - a, y - b) - h, 0) for a, b, h in spots]
        return min([size(x, y) if size else given, *limits])

    for _ in range(_UNFOLDINGS):
        if size or spots:
            gmsh.model.mesh.setSizeCallback(callback)
        if spots:
            gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(d)
        mesh = current_mesh(gmsh, d)
        if d != 2 or mesh.order == 1:
            break
        folded = np.flatnonzero(mesh.least_jacobians(np.arange(len(mesh.cells))) < -1e-6)
        if not folded.size:
            break
        corners = mesh.points[:, mesh.cells[folded]]
        sizes = np.hypot(*np.ptp(corners, axis=2)) / 3
        spots += map(tuple, np.vstack([corners.mean(axis=2), sizes]).T.tolist())
    return mesh


def current_mesh(gmsh: Any, d: int) -> Mesh:
    """The meshed model's simplices, curved if it has curves, with its physical boundaries."""
    model = gmsh.model
    if not model.mesh.getElementTypes(d).size:
        raise ValueError(f"gmsh made no {d}D cells; check that no boundary crosses itself")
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
        raise ValueError(
            f"it has no {('surface', 'volume')[d - 1]}, and a {d}D geometry must lie along the "
            f"first {d} of the axes x, y, z"
        )

    def elements(k: int, entities: list[int]) -> tuple[Any, Any]:
        name = ("Point", "Line", "Triangle", "Tetrahedron")[k]
        kind = model.mesh.getElementType(name, order if k else 0)
        if bare := [tag for tag in entities if not model.mesh.getElementTypes(k, tag).size]:
            raise ValueError(f"gmsh made no cells in the {k}D entity {bare[0]}; check its boundary")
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
