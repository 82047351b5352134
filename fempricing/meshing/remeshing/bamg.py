"""BAMG, as gmsh includes it: a new anisotropic Delaunay mesh of each region between the patches.

gmsh's BAMG keeps the edges around a surface as they are, and ignores those embedded in it. So the
patches are divided here, and a line that ends inside a region is opened into a narrow slit.
"""

import itertools
import math
import os
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fempricing.meshing.cells import Cell
from fempricing.meshing.gmsh_session import load_gmsh
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing.equidistribution import divide, end_lengths
from fempricing.meshing.remeshing.programs import run
from fempricing.meshing.remeshing.skeleton import Draft, Skeleton, components, oriented
from fempricing.support.arrays import Array, Indices

_SLIT = 1e-3
"""How far the lips of a slit are drawn apart, in the metric."""

Edge = tuple[int, int]


def load(dimension: int) -> str:
    """The folder that gmsh's module is in."""
    return str(Path(load_gmsh().__file__).parent)


def generate(skeleton: Skeleton, tensors: Array, vertices: float) -> Draft:
    """A mesh for the metric, which is expected to take about so many vertices."""
    sides = _regions_on_left(skeleton)
    points, local, chains = _divided(skeleton, tensors, sides)
    left: dict[Edge, int] = {}
    for old, new in zip(skeleton.chains, chains, strict=True):
        for edge, path in (((old[0], old[1]), new), ((old[1], old[0]), new[::-1])):
            if edge in sides:
                left |= dict.fromkeys(itertools.pairwise(path), sides[edge])
    regions = _loops(points, left)
    outlines = [_opened(points, local, loops) for loops in regions]
    answers = _run(skeleton, tensors, outlines, vertices + len(tensors))
    cells = []
    for loops, (inner, triangles) in zip(regions, answers, strict=True):
        inner = np.reshape(inner, (-1, 2)).T
        numbers = np.concatenate([*loops, points.shape[1] + np.arange(inner.shape[1])])
        own = np.hstack([points[:, np.concatenate(loops)], inner])
        cells.append(numbers[oriented(own, np.reshape(triangles, (-1, 3)))])
        points = np.hstack([points, inner])
    facets = np.vstack([np.column_stack([chain[:-1], chain[1:]]) for chain in chains])
    patches = np.repeat(np.arange(len(chains)), [len(chain) - 1 for chain in chains])
    return Draft(points, np.vstack(cells), facets, patches)


def _regions_on_left(skeleton: Skeleton) -> dict[Edge, int]:
    """The region, as the patches cut up the domain, to the left of each of their directed edges."""
    cells = oriented(skeleton.points, skeleton.cells)
    mesh = Mesh(Cell(2, simplex=True), skeleton.points, cells, {})
    kept = mesh.faces_among(skeleton.patches.simplices)
    regions = components(len(cells), np.nonzero(~kept)[0], mesh.neighbours[~kept])
    rows, faces = np.nonzero(kept)
    edges = zip(cells[rows, faces - 2].tolist(), cells[rows, faces - 1].tolist(), strict=True)
    return dict(zip(edges, regions[rows].tolist(), strict=True))


def _divided(
    skeleton: Skeleton, tensors: Array, sides: dict[Edge, int]
) -> tuple[Array, Array, list[list[int]]]:
    """New points on the patches, corners first, a tensor near each, and those along each patch."""
    corners = {corner: i for i, corner in enumerate(skeleton.corners.tolist())}
    points, local = [skeleton.points[:, skeleton.corners]], [tensors[skeleton.corners]]
    chains, count, joined = [], len(corners), set()
    for chain in skeleton.chains:
        x = skeleton.points[:, chain]
        start, end = end_lengths(skeleton.points, tensors, np.column_stack([chain[:-1], chain[1:]]))
        # A slit needs a vertex to open at, and two curves must not share one edge.
        slit = sides.get((chain[0], chain[1])) == sides.get((chain[1], chain[0]))
        cuts = divide(start, end, 1 + (slit or (chain[0], chain[-1]) in joined))[1:-1]
        joined.add((chain[0], chain[-1]))
        points.append(np.array([np.interp(cuts, np.arange(len(chain)), row) for row in x]))
        local.append(tensors[chain[np.round(cuts).astype(int)]])
        chains.append([corners[chain[0]], *range(count, count + len(cuts)), corners[chain[-1]]])
        count += len(cuts)
    return np.hstack(points), np.concatenate(local), chains


def _loops(points: Array, left: dict[Edge, int]) -> list[list[Indices]]:
    """The closed paths around each region, which lies to their left. The outer one comes first."""
    x, y = points.tolist()
    leaving: dict[int, list[int]] = {}
    for a, b in left:
        leaving.setdefault(a, []).append(b)

    def following(a: int, b: int) -> Edge:
        """The first edge clockwise from the way back."""
        back = math.atan2(y[a] - y[b], x[a] - x[b])
        turns = [(back - math.atan2(y[c] - y[b], x[c] - x[b])) % math.tau for c in leaving[b]]
        return b, min(zip((turn or math.tau for turn in turns), leaving[b], strict=True))[1]

    def area(loop: Indices) -> float:
        return float(points[0, loop] @ (points[1, np.roll(loop, -1)] - points[1, np.roll(loop, 1)]))

    regions: dict[int, list[Indices]] = {}
    seen: set[Edge] = set()
    for edge, region in left.items():
        loop = []
        while edge not in seen:
            seen.add(edge)
            loop.append(edge[0])
            edge = following(*edge)
        if loop:
            regions.setdefault(region, []).append(np.array(loop))
    return [sorted(loops, key=area, reverse=True) for loops in regions.values()]


def _opened(points: Array, tensors: Array, loops: list[Indices]) -> list[Any]:
    """A region's loops as points, drawn a little into it wherever they meet a vertex twice."""
    visits = np.bincount(np.concatenate(loops))
    outlines = []
    for loop in loops:
        # In coordinates where the metric is the identity, step along the bisector of the angle.
        root = np.linalg.cholesky(tensors[loop]).swapaxes(1, 2)
        ahead, back = (
            np.einsum("nij,jn->ni", root, points[:, np.roll(loop, shift)] - points[:, loop])
            @ [1, 1j]
            for shift in (-1, 1)
        )
        step = np.exp(1j * (np.angle(ahead) + np.angle(back / ahead) % math.tau / 2))
        step *= _SLIT * np.minimum(np.abs([ahead, back]).min(axis=0), 1) * (visits[loop] > 1)
        shifts = np.linalg.solve(root, np.column_stack([step.real, step.imag])[:, :, None])
        outlines.append((points[:, loop].T + shifts[:, :, 0]).tolist())
    return outlines


def _run(skeleton: Skeleton, tensors: Array, outlines: list[Any], work: float) -> Any:
    """BAMG's answer depends on where in memory gmsh's vertices lie. A new process repeats that."""
    count = len(skeleton.cells)
    corners, padded = np.zeros((count, 3, 3)), np.zeros((len(tensors), 3, 3))
    corners[:, :2] = skeleton.points[:, skeleton.cells].swapaxes(0, 1)
    padded[:, :2, :2], padded[:, 2, 2] = tensors, 1
    view = np.hstack([corners.reshape(count, -1), padded[skeleton.cells].reshape(count, -1)])
    program = Path(__file__).with_name("bamg_program.py")
    with tempfile.TemporaryDirectory(prefix="fempricing-") as name:
        folder = Path(name)
        (folder / "question").write_bytes(pickle.dumps((view.tobytes(), outlines)))
        environment = {**os.environ, "PYTHONHASHSEED": "0", "PYTHONPATH": load(2)}
        run([sys.executable, "-S", "-P", "-B", str(program)], work, folder, environment)
        return pickle.loads((folder / "answer").read_bytes())
