"""A domain described by a gmsh geometry file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fempricing.meshing.domain import Domain
from fempricing.meshing.gmsh_session import current_mesh, session
from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Indices

_FINEST = 1 / 16


@dataclass(frozen=True)
class Geometry(Domain):
    """A .geo file. Its physical curves (in 3D, surfaces) name the boundaries."""

    path: Path
    scale: float = 1.0

    def mesh(self, size: float, kind: str | None = None, cells: tuple[int, ...] = ()) -> Mesh:
        if kind not in (None, "gmsh") or cells:
            given = f"cells={cells}" if cells else f"mesh={kind!r}"
            raise ValueError(f"{given} does not apply to the gmsh geometry {self.path}")
        _require_plain_text(self.path)
        options = {
            "Mesh.MeshSizeFromCurvature": 14,
            "Mesh.MeshSizeMax": 1e22,
            "Mesh.MeshSizeFactor": self.scale,
        }
        with session(options) as gmsh:
            try:
                gmsh.merge(str(self.path))
                if (d := gmsh.model.getDimension()) < 1:
                    raise ValueError("it describes no curve, surface or volume")
                lower, upper = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
                largest = min(
                    gmsh.option.getNumber("Mesh.MeshSizeMax"),
                    0.3 * size * np.linalg.norm(upper - lower),
                )
                gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
                gmsh.model.mesh.generate(d)
                return current_mesh(gmsh, d)
            except Exception as error:  # gmsh raises nothing narrower
                raise ValueError(f"cannot mesh {self.path}: {error}") from error

    def degraded(self, mesh: Mesh) -> tuple[Mesh, Indices] | None:
        if mesh.order == 1:
            return None
        return mesh.with_order(mesh.order - 2), np.arange(len(mesh.cells))

    def improved(self) -> "Geometry | None":
        return replace(self, scale=self.scale / 2) if self.scale > _FINEST else None


def _require_plain_text(path: Path) -> None:
    """gmsh reads only part of such a file, or nothing, and does not always say so."""
    content = path.read_bytes()
    if b"\0" in content or content.startswith(b"\xef\xbb\xbf"):
        raise ValueError(f"cannot mesh {path}: gmsh needs UTF-8 text without a byte-order mark")
