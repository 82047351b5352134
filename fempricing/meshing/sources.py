"""Domains from what users have: geometry files, mesh files and scikit-fem meshes."""

import contextlib
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import skfem

from fempricing.meshing.cells import Cell, lagrange
from fempricing.meshing.domain import Domain, MeshDomain
from fempricing.meshing.geometry import Geometry
from fempricing.meshing.mesh import Mesh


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
    for name, facets in (source.boundaries or {}).items():
        if not name.startswith("gmsh:"):
            mesh.boundaries[name] = mesh.faces_among(source.facets[:, np.asarray(facets)].T)
    return mesh


def read_mesh(path: Path) -> Mesh:
    """A mesh file in any format that meshio reads. A .msh file is taken to be gmsh's."""
    import meshio
    from skfem.io.meshio import from_meshio

    try:
        if path.suffix.lower() == ".msh":  # meshio would try ANSYS first
            content = meshio.gmsh.read(path)
        else:
            with contextlib.redirect_stdout(io.StringIO()):
                content = meshio.read(path)
        d = max(block.dim for block in content.cells)
        if len(kinds := {block.type for block in content.cells if block.dim == d}) > 1:
            raise ValueError(f"it mixes cells of kinds {sorted(kinds)}")
        if np.ptp(content.points[:, d:], axis=0).any():
            raise ValueError(f"a {d}D mesh must lie along the first {d} of the axes x, y, z")
        return from_skfem(from_meshio(content))
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot parse
        reason = str(error) if isinstance(error, Exception) and str(error) else "it is malformed"
        raise ValueError(f"cannot read the mesh {path}: {reason}") from error
