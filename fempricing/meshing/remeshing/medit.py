"""Medit's binary files, which MMG reads and writes with no loss of digits.

After a header come sections: a keyword, the position of the next section, a count and the rows.
Vertices are numbered from 1, and a vertex or a simplex ends with its label.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fempricing.support.arrays import Array, Indices

DIMENSION, VERTICES, CORNERS, RIDGES, REQUIRED_VERTICES, END, SOLUTION = 3, 4, 13, 14, 15, 54, 62
SIMPLICES = {1: 5, 2: 6, 3: 8}
"""The keyword of the simplices of each dimension."""
_VERSION = 2  # reals of 64 bits and integers of 32
_ONE_TENSOR = (1, 3)


def write_mesh(path: Path, points: Array, sections: Mapping[int, Indices]) -> None:
    vertices = np.zeros(points.shape[1], _vertex(len(points)))
    vertices["x"] = points.T
    bodies = {VERTICES: _integers(len(vertices)) + vertices.tobytes()}
    bodies |= {key: _integers(len(rows)) + _integers(rows) for key, rows in sections.items()}
    _write(path, len(points), bodies)


def write_metric(path: Path, tensors: Array) -> None:
    count, d, _ = tensors.shape
    rows = tensors[:, *np.tril_indices(d)].astype(float)
    _write(path, d, {SOLUTION: _integers([count, *_ONE_TENSOR]) + rows.tobytes()})


def read_mesh(path: Path, d: int) -> tuple[Array, dict[int, Indices]]:
    """The points, and the simplices of each dimension with their labels."""
    content, position = path.read_bytes(), 8
    types = {key: np.dtype((np.int32, k + 2)) for k, key in SIMPLICES.items()}
    types[VERTICES] = _vertex(d)
    found = {}
    while (key := int(np.frombuffer(content, np.int32, 1, position)[0])) != END:
        following, count = np.frombuffer(content, np.int32, 2, position + 4).tolist()
        if key in types:
            found[key] = np.frombuffer(content, types[key], count, position + 12)
        if following <= position:
            raise ValueError(f"section {key} does not say where it ends")
        position = following
        if found.keys() >= {VERTICES, SIMPLICES[d], SIMPLICES[d - 1]}:
            break
    simplices = {k: found[SIMPLICES[k]].astype(int) for k in (d - 1, d)}
    return found[VERTICES]["x"].T.copy(), simplices


def _vertex(d: int) -> np.dtype[Any]:
    return np.dtype([("x", float, d), ("label", np.int32)])


def _integers(values: Any) -> bytes:
    return np.asarray(values, dtype=np.int32).tobytes()


def _write(path: Path, d: int, bodies: Mapping[int, bytes]) -> None:
    with path.open("wb") as file:
        file.write(_integers([1, _VERSION]))
        for key, body in {DIMENSION: _integers(d), **bodies, END: b""}.items():
            file.write(_integers([key, file.tell() + 8 + len(body)]) + body)
