"""Meshes, and what lives on them: indicators, solutions and metrics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fempricing.meshing.mesh import Mesh
from fempricing.plotting.figures import Target, finished, new_axes
from fempricing.plotting.outlines import line_width, polygons
from fempricing.support.arrays import Array, Indices, PointFunction, grid

_DECADES = 5
_ELLIPSES = 500


@dataclass(frozen=True)
class View:
    """A mesh in the given variables. In 3D, its cut through a point, across the last axis."""

    mesh: Mesh
    variables: tuple[str, ...]
    place: PointFunction | None
    through: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "View":
        middle = (mesh.nodes.min(axis=(1, 2)) + mesh.nodes.max(axis=(1, 2))) / 2
        return cls(mesh, ("x", "y", "z")[: mesh.dimension], None, middle)

    def shown(self, x: Array) -> Array:
        return (self.place(x) if self.place else x)[:2]

    @cached_property
    def outlines(self) -> tuple[Indices, Array]:
        return polygons(self.mesh, self.through[-1])

    @cached_property
    def line(self) -> tuple[Indices, Array]:
        """In 1D, the cells from left to right, and the vertices."""
        ends = self.mesh.nodes[0]
        return np.argsort(ends.mean(axis=1)), np.unique([ends.min(axis=1), ends.max(axis=1)])

    def draw_cells(self, ax: Axes, colour: str, **style: object) -> PolyCollection:
        shapes = list(np.moveaxis(self.shown(self.outlines[1]), 0, -1))
        style = {"facecolors": "none", **style} if "array" not in style else style
        cells = PolyCollection(shapes, edgecolors=colour, linewidths=line_width(len(shapes)))
        cells.set(**style)
        return ax.add_collection(cells)  # type: ignore[return-value]

    def finish(self, ax: Axes, path: Target) -> Figure:
        """A price that spans more than a factor of 50 gets a logarithmic axis."""
        d = self.mesh.dimension
        x = self.shown(self.line[1][None] if d == 1 else self.outlines[1].reshape(d, -1))
        for axis, name, values in zip("xy", self.variables, x, strict=False):
            wide = self.place is not None and values.max() > 50 * values.min() > 0
            limits = values.min(), values.max()
            ax.set(**{f"{axis}scale": "log" if wide else "linear"})
            ax.set(**{f"{axis}label": name, f"{axis}lim": limits})
        if d > 1 and self.place is None and 1 / 4 < np.ptp(x[0]) / np.ptp(x[1]) < 4:
            ax.set_aspect("equal")
        if d == 3:
            through = self.through[:, None]
            height = (self.place(through) if self.place else through)[2, 0]
            ax.set_title(f"slice through {self.variables[2]} = {height:.4g}")
        return finished(ax, path)


def _floored(values: Array) -> tuple[Array, LogNorm]:
    top = values.max() or 1.0
    values = np.maximum(values, top * 10.0**-_DECADES)
    return values, LogNorm(min(values.min(), top / 10), top)


def plot_cells(
    view: View, values: Array | None, label: str, path: Target, ax: Axes | None
) -> Figure:
    """The cells, coloured by a positive value each if any is given. In 1D, a graph."""
    ax = ax or new_axes(path)
    if view.mesh.dimension == 1:
        cells, vertices = view.line
        x = view.shown(vertices[None])[0]
        ax.stairs(np.diff(x) if values is None else _floored(values[cells])[0], x, baseline=None)
        ax.set(yscale="log", ylabel=label or "size of the cell")
    elif values is None:
        view.draw_cells(ax, "0.15")
    else:
        shown, norm = _floored(values[view.outlines[0]])
        ax.figure.colorbar(view.draw_cells(ax, "0.15", array=shown, norm=norm), ax=ax, label=label)
    return view.finish(ax, path)


def plot_field(
    view: View, field: PointFunction, label: str, path: Target, ax: Axes | None
) -> Figure:
    """Filled contours under the mesh. In 1D, a graph with the vertices marked."""
    ax, mesh = ax or new_axes(path), view.mesh
    if mesh.dimension == 1:
        vertices = view.line[1]
        x: Array = np.interp(np.arange(8 * len(vertices) - 7) / 8, range(len(vertices)), vertices)[
            None
        ]
        ax.plot(view.shown(x)[0], field(x), marker="|", markevery=8, markeredgecolor="k")
        ax.set_ylabel(label)
        return view.finish(ax, path)
    shares = np.linspace(0, 1, 240)  # lines as dense as the vertices are
    lines = [
        np.quantile(x, shares) / 2 + (x.min() + np.ptp(x) * shares) / 2 for x in mesh.nodes[:2]
    ]
    x = grid(*lines, *view.through[2:, None])
    inside = mesh.locate(x)[0] >= 0
    values = np.ma.masked_array(np.zeros(len(inside)), ~inside)
    values[inside] = field(x[:, inside])
    if values.min() > -1e-2 * values.max():  # noise around zero would get a band of its own
        values = np.ma.maximum(values, 0)
    shape = len(shares), len(shares)
    filled = ax.contourf(*view.shown(x).reshape(2, *shape), values.reshape(shape), levels=20)
    ax.figure.colorbar(filled, ax=ax, label=label)
    view.draw_cells(ax, "white", alpha=0.7)
    return view.finish(ax, path)


def plot_table(
    view: View, times: Array, table: Array, label: str, path: Target, ax: Axes | None
) -> Figure:
    """Values (periods, cells) against space and time."""
    if view.mesh.dimension > 1:
        raise ValueError(f"show='table' needs one dimension, and this has {view.mesh.dimension}")
    ax, (cells, vertices) = ax or new_axes(path), view.line
    shown, norm = _floored(table[:, cells])
    drawn = ax.pcolormesh(view.shown(vertices[None])[0], times, shown, norm=norm)
    ax.figure.colorbar(drawn, ax=ax, label="indicator")
    ax.set_ylabel(label)
    return view.finish(ax, path)


def plot_metric(view: View, tensors: Array, path: Target, ax: Axes | None) -> Figure:
    """Ellipses of unit diameter around some vertices. In 1D, the size."""
    ax, mesh = ax or new_axes(path), view.mesh
    if mesh.dimension == 1:
        used = np.unique(mesh.cells)
        used = used[np.argsort(mesh.points[0, used])]
        x, half = mesh.points[:, used], tensors[used, 0, 0] ** -0.5 / 2
        ax.plot(view.shown(x)[0], (view.shown(x + half) - view.shown(x - half))[0])
        ax.set(yscale="log", ylabel="size that the metric asks for")
        return view.finish(ax, path)
    view.draw_cells(ax, "0.75")
    used = np.unique(mesh.cells[view.outlines[0]])
    used = np.random.default_rng(0).permutation(used)[:_ELLIPSES]
    angles = np.linspace(0, 2 * np.pi, 41)
    circle = np.array([np.cos(angles), np.sin(angles)]) / 2
    offsets = np.linalg.solve(np.linalg.cholesky(tensors[used, :2, :2]).mT, circle)
    rings = np.empty((mesh.dimension, len(used), len(angles)))
    rings[:2], rings[2:] = mesh.points[:2, used, None] + offsets.swapaxes(0, 1), view.through[-1]
    ax.add_collection(LineCollection(list(np.moveaxis(view.shown(rings), 0, -1)), linewidths=0.7))
    return view.finish(ax, path)
