"""Writing a mesh with fields on it, for ParaView (.vtu) and for gmsh (.msh)."""

import itertools
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.support import checks
from fempricing.support.arrays import Array, Indices, invert

_NONE: Mapping[str, Array] = MappingProxyType({})
_KINDS = {
    (0, 1): ("vertex", 15, [0]),
    (1, 2): ("line", 1, [0, 1]),
    (2, 3): ("triangle", 2, [0, 1, 2]),
    (2, 4): ("quad", 3, [0, 2, 3, 1]),
    (3, 4): ("tetra", 4, [0, 1, 2, 3]),
    (3, 8): ("hexahedron", 5, [0, 4, 6, 2, 1, 5, 7, 3]),
}
"""By dimension and corners: meshio's name, gmsh's number, and the order of corners in both."""


@dataclass(frozen=True)
class _Content:
    """Linear cells in three coordinates, and fields with 1, 3 or 9 numbers in each row."""

    dimension: int
    points: Array
    cells: Indices
    boundaries: dict[str, Indices]
    nodal: dict[str, Array]
    cellwise: dict[str, Array]


def write_mesh(
    path: str | os.PathLike[str],
    mesh: Mesh,
    degree: int = 1,
    nodal: Mapping[str, Array] = _NONE,
    cellwise: Mapping[str, Array] = _NONE,
    place: Callable[[Array], Array] | None = None,
) -> None:
    """Write a .vtu or a .msh file, with each cell cut into linear ones on its nodes of `degree`.

    `nodal` has a number, a d-vector or a d × d tensor for each node of `mesh.numbering(degree)`,
    and `cellwise` one for each cell. `place` maps the mesh's coordinates (d, n) to those to write.
    In a .msh file the boundaries are physical groups. A write that fails leaves the old file.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a .vtu or .msh file, got {path!r}")
    path = Path(path)
    if (write := {".vtu": _write_vtu, ".msh": _write_msh}.get(path.suffix.lower())) is None:
        raise ValueError(f"cannot write {path}: its name must end in .vtu or .msh")
    content = _linear(mesh, checks.count("degree", degree), nodal, cellwise, place)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        write(draft, content)
        draft.replace(target)
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def _linear(
    mesh: Mesh,
    degree: int,
    nodal: Mapping[str, Array],
    cellwise: Mapping[str, Array],
    place: Callable[[Array], Array] | None,
) -> _Content:
    d, basis, numbers = mesh.dimension, lagrange(mesh.cell, degree), mesh.numbering(degree)
    points = np.empty((d, numbers.max() + 1))
    points[:, numbers] = mesh.map(basis.nodes)
    points[:, numbers[:, basis.weights.argmax(axis=0)]] = mesh.points[:, mesh.cells]
    if place is not None:
        shape, points = points.shape, np.asarray(place(points), dtype=float)
        if points.shape != shape or not np.isfinite(points).all():
            got = f"shape {points.shape}" if points.shape != shape else "some that are not finite"
            raise ValueError(f"place must return finite points of shape {shape}, got {got}")
    local = _subcells(mesh.cell, degree)
    cells = numbers[:, local].reshape(-1, local.shape[1])
    # Both formats want positive volumes. Exchanging two axes, or the ends in 1D, turns a cell over.
    corners = mesh.cell.vertices
    along = [(axis == corners.T).all(axis=1).argmax() for axis in np.eye(d)]
    mirrored = corners[[1, 0, *range(2, d)]] if d > 1 else 1 - corners
    edges = points[:, cells[:, along]] - points[:, cells[:, :1]]
    turned = invert(edges.swapaxes(1, 2))[1] < 0
    cells[turned] = cells[turned][:, (mirrored.T[:, None] == corners.T).all(axis=2).argmax(axis=1)]

    faces = local[:, mesh.cell.faces].reshape(-1, mesh.cell.faces.shape[1])
    on_face = np.array([faces[on[faces].all(axis=1)] for on in basis.on_face])
    boundaries, face_numbers = {}, mesh.face_numbers()
    for name, mask in mesh.boundaries.items():
        once = np.unique(face_numbers[mask], return_index=True)[1]
        rows, sides = np.argwhere(mask)[once].T
        facets = numbers[rows[:, None, None], on_face[sides]].reshape(-1, faces.shape[1])
        if len(facets):
            boundaries[name] = facets[:, _KINDS[d - 1, faces.shape[1]][2]]
    return _Content(
        d,
        np.pad(points.T, ((0, 0), (0, 3 - d))),
        cells[:, _KINDS[d, cells.shape[1]][2]],
        boundaries,
        {name: _rows(name, values, points.shape[1], d) for name, values in nodal.items()},
        {
            name: np.repeat(_rows(name, values, len(mesh.cells), d), len(local), axis=0)
            for name, values in cellwise.items()
        },
    )


def _subcells(cell: Cell, degree: int) -> Indices:
    """The degree^d linear cells between a cell's Lagrange nodes."""
    d = cell.dimension
    starts = np.indices((degree,) * d).reshape(d, -1).T
    if not cell.simplex:
        lattice = starts[:, None] + cell.vertices.T.astype(int)
        return np.ravel_multi_index(tuple(np.moveaxis(lattice, 2, 0)), (degree + 1,) * d)
    # Freudenthal: those of Kuhn's simplices that fill degree ≥ y₁ ≥ … ≥ y_d ≥ 0.
    steps = np.array(list(itertools.permutations(np.eye(d, dtype=int))))
    paths = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    y = (starts[:, None, None] + paths).reshape(-1, d + 1, d)
    weights = -np.diff(y, axis=2, prepend=degree, append=0)
    weights = weights[(weights >= 0).all(axis=(1, 2))]
    return (weights[:, :, None] == lagrange(cell, degree).weights).all(axis=3).argmax(axis=2)


def _rows(name: str, values: Any, count: int, d: int) -> Array:
    """A field with its vectors and tensors padded to three dimensions."""
    _check_name("field", name)
    array, shapes = np.asarray(values), [(count,), (count, d), (count, d, d)]
    if array.shape not in shapes or array.dtype.kind not in "biuf":
        raise ValueError(
            f"the field {name!r} must be real, with shape {shapes[0]}, {shapes[1]} or {shapes[2]}, "
            f"got {array.dtype} of shape {array.shape}"
        )
    padding = [(0, 0)] + [(0, 3 - d)] * (array.ndim - 1)
    return np.pad(array.astype(float), padding).reshape(count, -1)


def _check_name(kind: str, name: Any) -> None:
    if not (isinstance(name, str) and name and name.isprintable()) or set(name) & set('"\\'):
        raise ValueError(f"a {kind}'s name must be one line, with no \" or \\ in it, got {name!r}")


def _write_vtu(path: Path, content: _Content) -> None:
    import meshio

    def plain(rows: Array) -> Array:
        return rows[:, 0] if rows.shape[1] == 1 else rows

    def escaped(name: str) -> str:  # meshio would write it as it is, in the locale's encoding
        return "".join(c if c.isascii() and c not in "&<>" else f"&#{ord(c)};" for c in name)

    blocks = [(_KINDS[content.dimension, content.cells.shape[1]][0], content.cells)]
    nodal = {escaped(name): plain(rows) for name, rows in content.nodal.items()}
    cellwise = {escaped(name): [plain(rows)] for name, rows in content.cellwise.items()}
    meshio.vtu.write(path, meshio.Mesh(content.points, blocks, nodal, cellwise))


def _write_msh(path: Path, content: _Content) -> None:
    """Version 4.1 as text, with one entity for each group.

    meshio's own text, with NumPy 2, has data that nothing can read. Nor can it read cell data in
    version 2.2 if there are boundaries.
    """
    d, count, size = content.dimension, len(content.cells), len(content.points)
    region = "domain"
    while region in content.boundaries:  # meshio keeps one group for each name
        region += "_"
    groups = [(d, region, content.cells)]
    groups += [(d - 1, name, facets) for name, facets in content.boundaries.items()]
    box = [*content.points.min(axis=0).tolist(), *content.points.max(axis=0).tolist()]
    names, entities, elements, total = [], [], [], 0
    for tag, (k, name, rows) in enumerate(groups, 1):
        _check_name("boundary", name)
        names.append(f'{k} {tag} "{name}"')
        where = " ".join(map(repr, box if k else content.points[rows[0, 0]].tolist()))
        entities.append(f"{tag} {where} 1 {tag}{' 0' if k else ''}")
        elements.append(f"{k} {tag} {_KINDS[k, rows.shape[1]][1]} {len(rows)}")
        elements += _numbered(rows + 1, total + 1)
        total += len(rows)
    counts = " ".join(str(sum(group[0] == k for group in groups)) for k in range(4))
    nodes = [*map(str, range(1, size + 1)), *_lines(content.points)]
    sections = [
        ("MeshFormat", ["4.1 0 8"]),
        ("PhysicalNames", [str(len(names)), *names]),
        ("Entities", [counts, *entities[1:], entities[0]]),
        ("Nodes", [f"1 {size} 1 {size}", f"{d} 1 0 {size}", *nodes]),
        ("Elements", [f"{len(groups)} {total} 1 {total}", *elements]),
    ]
    # meshio needs a value on every element. A boundary's facet takes that of a cell beside it.
    owners = np.concatenate([np.arange(count), *(_owners(content, g[2]) for g in groups[1:])])
    cellwise = {name: rows[owners] for name, rows in content.cellwise.items()}
    for section, fields in (("NodeData", content.nodal), ("ElementData", cellwise)):
        for name, values in fields.items():
            # One string (the name), one real (the time), three integers (step, width and rows).
            header = f'1\n"{name}"\n1\n0\n3\n0\n{values.shape[1]}\n{len(values)}'
            sections.append((section, [header, *_numbered(values)]))
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for section, lines in sections:
            file.write("\n".join([f"${section}", *lines, f"$End{section}\n"]))


def _owners(content: _Content, facets: Indices) -> Indices:
    """A cell that has all the vertices of each facet."""

    def incidence(rows: Indices) -> Any:
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        shape = (len(rows), len(content.points))
        return csr_array((np.ones(rows.size), rows.ravel(), starts), shape=shape)

    return np.asarray((incidence(facets) @ incidence(content.cells).T).argmax(axis=1)).ravel()


def _lines(rows: Array | Indices) -> Iterator[str]:
    return (" ".join(map(repr, row)) for row in rows.tolist())


def _numbered(rows: Array | Indices, first: int = 1) -> Iterator[str]:
    return (f"{i} {line}" for i, line in enumerate(_lines(rows), first))
