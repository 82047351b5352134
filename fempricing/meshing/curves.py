"""gmsh meshes of a rectangle whose edges follow curves, each the zero set of a smooth function."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fempricing.meshing.gmsh_session import generated_mesh, session
from fempricing.meshing.grading import Axis
from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, PointFunction, column

_TRACE = 161
"""Grid lines on each axis for tracing a curve."""


def mesh_around_curves(axes: Sequence[Axis], curves: Sequence[PointFunction], size: float) -> Mesh:
    """Triangles with edges on the curves and on the core's sides, graded as the axes are."""
    if len(axes) != 2:
        raise ValueError(f"a gmsh mesh of a box needs two dimensions, not {len(axes)}")
    # gmsh's triangles are isotropic, so it works in units of each axis's length scale.
    origin = np.array([axis.lower for axis in axes])
    lines = [axis.nodes(size, _TRACE + len(axis.vertices)) for axis in axes]
    scales = [axis.length_scale(line) for axis, line in zip(axes, lines, strict=True)]
    unit = np.array(
        [max(scale.min(), np.ptp(line) / 40) for scale, line in zip(scales, lines, strict=True)]
    )
    ticks = [(line - origin[k]) / unit[k] for k, line in enumerate(lines)]

    def scaled(curve: PointFunction) -> PointFunction:
        return lambda z: curve(column(origin, z) + column(unit, z) * z)

    def cell_size(x: float, y: float) -> float:
        across, up = (np.interp(z, ticks[k], scales[k]) / unit[k] for k, z in enumerate((x, y)))
        return float(size * max(across, up))

    options: dict[str, float] = {
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": 24,
    }
    with session(options) as gmsh:
        occ = gmsh.model.occ
        extent = [tick[-1] for tick in ticks]
        corner, far = (np.array([axis.core for axis in axes]).T - origin) / unit
        tools = [(2, occ.addRectangle(*corner, 0, *(far - corner)))]
        for curve in curves:
            tools += [(1, _spline(occ, path)) for path in _trace(scaled(curve), ticks)]
        occ.fragment([(2, occ.addRectangle(0, 0, 0, *extent))], tools)
        occ.synchronize()
        raw = generated_mesh(gmsh, 2, cell_size)
    for curve in curves if raw.order > 1 else ():
        _snap(raw, scaled(curve))
    raw.follow_nodes()

    def placed(z: Array) -> Array:
        return column(origin, z) + column(unit, z) * z

    boundaries = {name: np.zeros_like(raw.exterior) for axis in axes for name in axis.names}
    centres = raw.face_centres()
    for k, end in itertools.product(range(2), range(2)):
        boundaries[axes[k].names[end]] |= raw.exterior & (
            np.abs(centres[k] - end * extent[k]) < 1e-6
        )
    raw.points, raw.nodes, raw.boundaries = placed(raw.points), placed(raw.nodes), boundaries
    return raw


def _trace(curve: PointFunction, ticks: list[Array]) -> list[Array]:
    """Points along each branch of the curve, reaching a little beyond the rectangle."""
    from contourpy import contour_generator

    x, y = (np.concatenate([[-0.01], tick[1:-1], [tick[-1] + 0.01]]) for tick in ticks)
    paths = []
    for path in contour_generator(x, y, curve(np.array(np.meshgrid(x, y)))).lines(0.0):
        path = np.asarray(path)
        # Crossings of grid lines can all but coincide, which a spline does not survive.
        arc = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
        even = np.linspace(0, arc[-1], 2 * _TRACE)
        if arc[-1] > 0.02:
            paths.append(_project(curve, np.array([np.interp(even, arc, z) for z in path.T])))
    return paths


def _spline(occ: Any, path: Array) -> int:
    chord, offsets = path[:, -1] - path[:, 0], path - path[:, :1]
    if np.abs(chord[0] * offsets[1] - chord[1] * offsets[0]).max() < 1e-12 * (chord @ chord):
        return occ.addLine(occ.addPoint(*path[:, 0], 0), occ.addPoint(*path[:, -1], 0))
    closed = chord @ chord < 1e-20
    points = [occ.addPoint(x, y, 0) for x, y in (path[:, :-1] if closed else path).T]
    points += points[:1] * int(closed)  # a closed spline must end on the very point it starts from
    spline = occ.addSpline(points)
    occ.remove([(0, point) for point in points[1:-1]])
    return spline


def _project(curve: PointFunction, points: Array) -> Array:
    """Newton's method along the gradient, onto the curve."""
    steps = 1e-5 * np.eye(2)[:, :, None]
    for _ in range(4):
        gradient = np.array([curve(points + step) - curve(points - step) for step in steps]) / 2e-5
        points = points - gradient * curve(points) / (gradient**2).sum(axis=0)
    return points


def _snap(mesh: Mesh, curve: PointFunction) -> None:
    """Move the nodes that gmsh put on the spline onto the curve itself."""
    nodes = mesh.nodes.reshape(2, -1)
    with np.errstate(all="ignore"):
        moved = _project(curve, nodes)
        near = (np.abs(moved - nodes).max(axis=0) < 1e-5).reshape(mesh.nodes.shape[1:])
    mesh.nodes = np.where(near, moved.reshape(mesh.nodes.shape), mesh.nodes)
