"""A domain described by a gmsh geometry file."""

import os
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fempricing.meshing.domain import Domain
from fempricing.meshing.gmsh_session import (
    GmshUnavailableError,
    explain,
    generated_mesh,
    plain_text,
    session,
)
from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Indices

_FINEST = 1 / 16
_TOKENS = re.compile(
    rb'//[^\n]*|/\*.*?\*/|"[^"]*"'  # comments and strings come first, to be passed over
    rb'|\b(?P<verb>Include|Merge|ShapeFromFile\s*\()\s*"(?P<file>[^"]*)"'
    rb"|\b(?P<exit>Exit)\b[^;]*|\b(?P<option>(?:Mesh|Geometry|General)\.\w+)",
    re.DOTALL,
)


@dataclass(frozen=True)
class Geometry(Domain):
    """A .geo file. Its physical curves (in 3D, surfaces) name the boundaries."""

    path: Path
    scale: float = 1.0

    def mesh(self, size: float, kind: str | None = None, cells: tuple[int, ...] = ()) -> Mesh:
        if kind not in (None, "gmsh") or cells:
            given = f"cells={cells}" if cells else f"mesh={kind!r}"
            raise ValueError(f"{given} does not apply to the gmsh geometry {self.path}")
        with tempfile.TemporaryDirectory() as folder:
            scripts = _Scripts(Path(folder))
            try:
                script = scripts.prepare(self.path)
                with session({"Mesh.MeshSizeFromCurvature": 14}, scripts.options) as gmsh:
                    gmsh.merge(str(script))
                    return self._generate(gmsh, size)
            except GmshUnavailableError:
                raise
            except Exception as error:  # gmsh raises nothing narrower
                reason = scripts.in_users_terms(explain(error))
                raise ValueError(f"cannot mesh {self.path}: {reason}") from error

    def _generate(self, gmsh: Any, size: float) -> Mesh:
        if (d := gmsh.model.getDimension()) < 1:
            raise ValueError("it describes no curve, surface or volume")
        lower, upper = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        get, put = gmsh.option.getNumber, gmsh.option.setNumber
        largest = 0.3 * size * np.linalg.norm(upper - lower)
        put("Mesh.MeshSizeMax", min(get("Mesh.MeshSizeMax"), largest))
        put("Mesh.MeshSizeFactor", get("Mesh.MeshSizeFactor") * self.scale)
        return generated_mesh(gmsh, d)

    def degraded(self, mesh: Mesh) -> tuple[Mesh, Indices] | None:
        if mesh.order == 1:
            return None
        return mesh.with_order(mesh.order - 2), np.arange(len(mesh.cells))

    def improved(self) -> "Geometry | None":
        return replace(self, scale=self.scale / 2) if self.scale > _FINEST else None


class _Scripts:
    """A script and those that it includes, copied to a folder where gmsh needs them changed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._originals: dict[Path, Path] = {}
        self.options: set[str] = set()
        """The options that the scripts mention."""

    def prepare(self, path: Path, within: tuple[Path, ...] = ()) -> Path:
        """The file to give to gmsh: plain text, with no `Exit`, which would end the process."""
        if path in within:
            raise ValueError(f"{path} includes itself")
        content = path.read_bytes()
        if not (text := plain_text(content)).strip() and not within:
            raise ValueError("it is empty")
        if not text.endswith(b"\n"):  # gmsh would drop the last line, and not say so
            text += b"\n"
        changed = text != content

        def rewrite(token: re.Match[bytes]) -> bytes:
            nonlocal changed
            if token["option"]:
                self.options.add(token["option"].decode())
            if token["exit"]:
                changed = True
                return b"Abort"
            if not token["verb"]:
                return token[0]
            other = (path.parent / os.fsdecode(token["file"])).resolve()
            if other.is_file() and (token["verb"] == b"Include" or other.suffix.lower() == ".geo"):
                other = self.prepare(other, (*within, path))
                changed |= other in self._originals
            return b'%s "%s"' % (token["verb"], os.fsencode(other))

        text = _TOKENS.sub(rewrite, text)
        if not changed:
            return path
        copy = self._folder / f"{len(self._originals)}.geo"
        copy.write_bytes(text)
        self._originals[copy] = path
        return copy

    def in_users_terms(self, message: str) -> str:
        for copy, original in self._originals.items():
            message = message.replace(str(copy), str(original))
        return message
