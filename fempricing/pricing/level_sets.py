"""The set on which a solution touches an obstacle, as the negative part of a function on a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fempricing.adaptation.estimate import Estimate
from fempricing.forms.frame import Frame
from fempricing.meshing.polynomials import lobatto
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.constrained import Obstacles
from fempricing.solvers.contact import Contact
from fempricing.solvers.events import after
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, Mask, SpaceTimeFunction, grid

_SAMPLES = {1: 4000, 2: 200, 3: 48}

Slices = list[tuple[float, Callable[[], "Slice"]]]


@dataclass(frozen=True)
class Slice:
    """The region at one time: where `level`, interpolated on the grid of `axes`, is negative."""

    axes: list[Array]
    level: Array
    """Masked outside the mesh."""
    frame: Frame | None

    def _states(self, points: Array) -> Array:
        return self.frame.states(points) if self.frame else points

    def contains(self, states: Array) -> Mask:
        from scipy.interpolate import RegularGridInterpolator

        with np.errstate(all="ignore"):
            points = self.frame.points(states) if self.frame else states
        ends = np.array([(axis[0], axis[-1]) for axis in self.axes])
        slack = 1e-9 * np.ptp(ends, axis=1)[:, None]
        if not (
            inside := ((points >= ends[:, :1] - slack) & (points <= ends[:, 1:] + slack)).all(0)
        ).all():
            point = states[:, np.argmin(inside)].tolist()
            raise ValueError(f"the point {point} is outside the solution's domain")
        level = RegularGridInterpolator(tuple(self.axes), np.ma.filled(self.level, 1.0))
        return level(np.clip(points, ends[:, :1], ends[:, 1:]).T) <= 0

    def boundary(self) -> Any:
        if len(self.axes) == 1:
            x, level = self.axes[0], self.level
            k = np.flatnonzero(np.ma.filled((level[:-1] <= 0) != (level[1:] <= 0), False))
            ends = x[k] + np.diff(x)[k] * np.asarray(level[k] / (level[k] - level[k + 1]))
            return self._states(ends[None])[0]
        from contourpy import contour_generator

        x, y = self.axes
        lines: Any = contour_generator(x, y, self.level.T, line_type="Separate").lines(0.0)
        return [self._states(line.T).T for line in lines]


def contact_slices(result: Estimate, side: int, frame: Frame | None) -> Slices:
    """Times of the problem, and the slices of the contact with the lower (−1) or upper obstacle."""
    problem, space = result.discretisation.problem, result.reported.space
    leader = int(bool(problem.coupling and problem.coupling.leads))
    problem = problem.components[leader]

    def make(t: float, u: Array) -> Slice:
        contact = Contact(problem, space, u, t)
        axes, cells, reference = _grid(space, space.degree)
        if isinstance(space.mesh, TensorMesh):  # the grid is the nodes
            nodal = side * (Obstacles(problem, space)(t)[side > 0] - u)
            gap = nodal[space.dofs[cells, contact.nearest(reference)]]
        else:
            obstacle = contact.obstacle(side, grid(*axes), t)
            free = contact.side[cells, contact.nearest(reference)] != side
            gap = np.where(free, np.abs(obstacle - space.values(u, cells, reference)) + 1e-300, 0)
        # The solution leaves the obstacle tangentially, so the gap's root is linear.
        return _slice(axes, np.sqrt(gap), cells, frame)

    frames = [pair for leg in result.reported.trajectory.frames for pair in leg]
    return [(t, partial(make, t, u.reshape(-1, space.size)[leader])) for t, u in frames]


def exercise_slices(
    result: Estimate, worth: SpaceTimeFunction, dates: list[float], frame: Frame
) -> Slices:
    """Times of the problem, and the slices on which a price is what exercise is `worth` then."""
    schedule, space = result.discretisation.schedule, result.reported.space
    ends, gap = result.reported.trajectory.ends, 1e-8 * frame.maturity

    def make(k: int) -> Slice:
        then, event = frame.at(frame.maturity - schedule.legs[k].end), schedule.events[k]
        axes, cells, reference = _grid(space, 24 // space.mesh.dimension**2 + 2)
        x, states = grid(*axes), ends[k].reshape(-1, space.size)
        u = (
            after(event, space, states, x)[-1]
            if event
            else space.values(states[-1], cells, reference)
        )
        value = then.weight(x) * u
        excess = value - worth(then.states(x), 0.0)
        return _slice(axes, np.where(excess > 1e-13 * np.abs(value), excess, 0), cells, then)

    return [
        (leg.end, partial(make, k))
        for k, leg in enumerate(schedule.legs)
        if any(abs(frame.maturity - t - leg.end) < gap for t in dates)
    ]


def _grid(space: Space, degree: int) -> tuple[list[Array], Any, Array]:
    """Axes, and the cells and reference coordinates of their grid's points."""
    mesh = space.mesh
    if isinstance(mesh, TensorMesh):
        inner = lobatto(degree + 1)[0][:-1]
        axes = [np.append(x[:-1, None] + np.diff(x)[:, None] * inner, x[-1]) for x in mesh.axes]
    else:  # as dense as the vertices are
        shares = np.linspace(0, 1, _SAMPLES[mesh.dimension])
        axes = [
            0.7 * np.quantile(x, shares) + 0.3 * (x.min() + np.ptp(x) * shares) for x in mesh.points
        ]
    return axes, *mesh.locate(grid(*axes))


def _slice(axes: list[Array], gap: Array, cells: Any, frame: Frame | None) -> Slice:
    """From a gap that is zero in the region and grows linearly away from it.

    Along each axis, the line through two points outside is carried on to the next point inside.
    """
    shape = [len(axis) for axis in axes]
    largest = np.max(gap, where=np.isfinite(gap), initial=1e-300)
    gap = np.minimum(gap, largest).reshape(shape)
    carried, steepest = np.zeros(shape), np.zeros(shape)
    for k, axis in enumerate(axes):
        for way in (1, -1):
            g, below, rise = (np.moveaxis(a, k, -1)[..., ::way] for a in (gap, carried, steepest))
            spacing = np.abs(np.diff(axis[::way]))
            slope = (g[..., 2:] - g[..., 1:-1]) / spacing[1:]
            better = (g[..., :-2] == 0) & (g[..., 1:-1] > 0) & (slope > rise[..., :-2])
            np.copyto(below[..., :-2], g[..., 1:-1] - slope * spacing[:-1], where=better)
            np.copyto(rise[..., :-2], slope, where=better)
    level = np.where(gap > 0, gap, np.minimum(carried, -1e-9 * largest))
    return Slice(axes, np.ma.masked_array(level, cells.reshape(shape) < 0), frame)
