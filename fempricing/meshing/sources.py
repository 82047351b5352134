"""Domains from what users have: geometry files, mesh files and scikit-fem meshes."""

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import skfem

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.domain import Domain, MeshDomain
from fempricing.meshing.geometry import Geometry
from fempricing.meshing.gmsh_session import explain, plain_text
from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Indices, invert


def as_domain(source: Any) -> Domain:
    """The domain that a path or a mesh stands for."""
    if isinstance(source, Domain):
        return source
    if isinstance(source, Mesh):
        return MeshDomain(source)
    if isinstance(source, skfem.Mesh):
        return MeshDomain(from_skfem(source))
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            "domain must be a Box, the path of a .geo or mesh file, or a scikit-fem "
            f"mesh, got {source!r}"
        )
    path = Path(source).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"the domain file {source} does not exist")
    return Geometry(path) if path.suffix.lower() == ".geo" else MeshDomain(read_mesh(path))


def as_mesh(source: Any) -> Mesh:
    """The mesh that a mesh, or the path of a mesh or a geometry, stands for."""
    if not isinstance(source, Mesh | skfem.Mesh | str | os.PathLike):
        raise TypeError(
            f"mesh must be a result's mesh, a scikit-fem mesh or a path, got {source!r}"
        )
    return as_domain(source).outline


def from_skfem(source: Any) -> Mesh:
    """A scikit-fem mesh of first or second order, with its named boundaries."""
    corners = source.refdom.p
    d, count = corners.shape
    if count not in (d + 1, 2**d) or source.elem.nodal_dofs != 1 or len(source.p) != d:
        raise ValueError(
            f"a {type(source).__name__} is not supported: the mesh must be of lines, "
            "triangles, quadrilaterals, tetrahedra or hexahedra, and not periodic"
        )
    cell = Cell(d, simplex=count == d + 1)
    order = (cell.vertices[:, :, None] == corners[:, None]).all(axis=0).argmax(axis=1)
    points, cells = np.array(source.p, dtype=float), source.t[order].T.astype(int)
    if not np.isfinite(points).all():
        raise ValueError("the mesh has a vertex that is not finite")
    if len(source.elem.doflocs) > count:
        mesh = Mesh(cell, points, cells, {}, source.mapping().F(lagrange(cell, 2).nodes), 2)
    else:
        mesh = Mesh(cell, points, cells, {})
    _check_cells(mesh)
    for name, facets in (source.boundaries or {}).items():
        if not name.startswith("gmsh:"):
            mesh.boundaries[name] = mesh.faces_among(source.facets[:, np.asarray(facets)].T)
    return mesh


def _check_cells(mesh: Mesh) -> None:
    centre = mesh.cell.vertices.mean(axis=1, keepdims=True)
    if (flat := invert(mesh.jacobian(centre))[1][:, 0] == 0).any():
        raise ValueError(f"the mesh has a cell of no size at {mesh.centres()[:, flat.argmax()]}")
    faces = mesh.face_numbers()
    if (crowded := np.bincount(faces.ravel())[faces] > 2).any():
        raise ValueError(f"the mesh's cells overlap at {mesh.face_centres()[:, crowded][:, 0]}")


def read_mesh(path: Path) -> Mesh:
    """A mesh file in any format that meshio reads. A .msh file is taken to be gmsh's."""
    import meshio

    try:
        # meshio prints its complaints, and would try ANSYS first for a .msh file
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            content = _read_gmsh(path) if path.suffix.lower() == ".msh" else meshio.read(path)
        return _from_meshio(content)
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot parse
        raise ValueError(f"cannot read the mesh {path}: {explain(error)}") from error


def _read_gmsh(path: Path) -> Any:
    import meshio

    content = path.read_bytes()
    if content.startswith(b"("):
        raise ValueError("it is in ANSYS's format, meshio's default; use file_format='gmsh22'")
    binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", content)
    text = content if binary else plain_text(content).lstrip()
    if not binary:  # meshio with NumPy 2 writes data as np.float64(1.0)
        text = re.sub(rb"\bnp\.(?:float|u?int)\d+\((.*?)\)", rb"\1", text)
    if not text.startswith((b"$MeshFormat", b"$Comments")):
        raise ValueError("it does not begin with $MeshFormat" if text else "it is empty")
    if not re.search(rb"\$End\w+\Z", text.rstrip()[-100:]):  # meshio would read half a number
        raise ValueError("it is cut short: its last section has no $End line")
    try:
        if text == content:
            return meshio.gmsh.read(path)
        with tempfile.TemporaryDirectory() as folder:  # meshio needs a real file
            (copy := Path(folder, path.name)).write_bytes(text)
            return meshio.gmsh.read(copy)
    except UnicodeDecodeError:
        raise
    except Exception as error:
        raise ValueError(f"it is malformed (meshio: {error!r})") from error


def _from_meshio(content: Any) -> Mesh:
    import meshio
    from skfem.io.meshio import from_meshio

    if not (d := max((block.dim for block in content.cells), default=0)):
        raise ValueError("it has no cells")
    if len(kinds := {block.type for block in content.cells if block.dim == d}) > 1:
        raise ValueError(f"it mixes cells of kinds {sorted(kinds)}")
    if not np.isfinite(content.points).all():
        raise ValueError("it has a vertex that is not finite")
    if np.ptp(content.points[:, d:], axis=0).any():
        raise ValueError(
            f"it has no {d + 1}D cells, and a {d}D mesh must lie along the first {d} of the axes "
            "x, y, z"
        )
    if any(np.any(block.data < 0) for block in content.cells if block.dim == d):
        raise ValueError("a cell has a vertex that is not among the nodes")
    if "gmsh:physical" not in content.cell_data or any("skfem:" in k for k in content.cell_data):
        return from_skfem(from_meshio(content))

    # scikit-fem loses the physical groups that have no name, that are of second order, or (in
    # version 2.2) that are inside. That version also repeats a cell for each group that it is in.
    cells = content.cells_dict[kind := kinds.pop()]
    cells = cells[np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])]
    mesh = from_skfem(from_meshio(meshio.Mesh(content.points, [(kind, cells)])))
    numbers = np.arange(len(content.points))
    if mesh.order > 1:  # scikit-fem then numbers the corners alone
        corners = np.unique(cells[:, : mesh.cells.shape[1]])
        numbers[:], numbers[corners] = len(corners), np.arange(len(corners))
    for name, facets in _physical_groups(content, d - 1, mesh.cell.faces.shape[1]).items():
        mesh.boundaries[name] = mesh.faces_among(numbers[facets])
    return mesh


def _physical_groups(content: Any, d: int, corners: int) -> dict[str, Indices]:
    """The corners of the elements of dimension d in each group, by its name or else its number."""
    names = {int(tag): name for name, (tag, k) in content.field_data.items() if k == d}
    groups: dict[str, list[Indices]] = {}
    for i, block in enumerate(content.cells):
        if block.dim == d:
            tags = content.cell_data["gmsh:physical"][i]
            members = [(names.get(tag, str(tag)), tags == tag) for tag in np.unique(tags) if tag]
            # In version 4.1 the tags give an element's first group alone.
            members += [
                (k, sets[i]) for k, sets in content.cell_sets.items() if k in names.values()
            ]
            for name, rows in members:
                groups.setdefault(name, []).append(block.data[rows, :corners])
    return {name: np.concatenate(blocks) for name, blocks in groups.items()}
