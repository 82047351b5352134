"""Measures of the error in a slab: metrics that are still to be normalised."""

from collections.abc import Callable

import numpy as np

from fempricing.adaptation.frames import Frames
from fempricing.adaptation.indicators import contributions
from fempricing.adaptation.metrics import vertices
from fempricing.adaptation.metrics.metric import Metric, error_metrics
from fempricing.adaptation.slab import Slab
from fempricing.adaptation.strategies.base import rate
from fempricing.support.arrays import Array, Indices

_MOST_FRAMES = 14
_LONGEST = 30.0
"""The aspect ratio, beyond that of the domain, that a shape may have if indicators size it."""


def _metrics(slab: Slab, states: Array, recovery: str) -> list[Metric]:
    """One for each state, which holds for both unknowns if there are two."""
    found = error_metrics(slab._space, states.reshape(-1, slab._space.size), recovery)
    count = len(found) // len(states)
    return [found[k].intersect(*found[k + 1 : k + count]) for k in range(0, len(found), count)]


def _snapshots(slab: Slab) -> tuple[Frames, Array]:
    """The solution at a few times, and how long before each the last event or the start was."""
    solved = slab._trial.result.primal
    schedule, parts, ages = solved.schedule, [], []
    for k in slab._legs:
        leg = schedule.legs[k]
        parts.append(
            Frames(leg.start + leg.length * schedule.fractions, solved.trajectory.snapshots[k]())
        )
        kinked = [0.0, *(schedule.legs[j].end for j in range(k) if schedule.events[j])][-1]
        ages.append(parts[-1].times - kinked)
    frames = Frames.joined(parts)
    chosen: Indices = np.unique(
        np.linspace(0, len(frames.times) - 1, _MOST_FRAMES).round().astype(int)
    )
    return Frames(frames.times[chosen], frames.states[chosen]), np.concatenate(ages)[chosen]


def final(slab: Slab, recovery: str) -> Metric:
    """Of the solution at the slab's end."""
    return _metrics(
        slab, slab._trial.result.primal.trajectory.ends[slab._legs[-1]][None], recovery
    )[0]


def transient(slab: Slab, recovery: str) -> Metric:
    """The intersection over the slab's time."""
    first, *others = _metrics(slab, _snapshots(slab)[0].states, recovery)
    return first.intersect(*others)


def goal(slab: Slab, recovery: str) -> Metric:
    """The intersection over time, weighted by the adjoint z.

    An error s in the solution changes the goal by ∫∫ s ∂z/∂t − a(s, z), and both terms are about
    s·z / (T − t). At a fresh kink the higher derivatives are large, but what they leave is so
    fine that it soon decays: a factor (age / T)^((p − 1) / 2) takes their growth back out.
    """
    (frames, ages), horizon = _snapshots(slab), slab.problem.horizon
    mesh, dofs = slab.mesh, slab._space.dofs
    edges = np.array([slab.start, *(frames.times[1:] + frames.times[:-1]) / 2, slab.end])
    periods = -np.diff(np.log(1.002 * horizon - edges))
    factors = periods * (np.maximum(ages / horizon, 1e-4)) ** ((slab.degree - 1) / 2)
    volumes, weighted = vertices.cell_volumes(mesh), []
    around = np.maximum(vertices.summed(mesh, volumes), 1e-300)
    for t, factor, metric in zip(
        frames.times, factors, _metrics(slab, frames.states, recovery), strict=True
    ):
        z = np.abs(slab._adjoint.at(t)).reshape(-1, slab._space.size).sum(axis=0)
        density = vertices.summed(mesh, volumes * z[dofs].mean(axis=1)) / around
        weighted.append(metric.weight(factor * density))
    return weighted[0].intersect(*weighted[1:])


def indicators(slab: Slab, recovery: str) -> Metric:
    """Shapes from the solution, and the sizes that give all cells the same indicator.

    A cell cut into n keeps n^(−rate / d) of its share, so the least sum for a number of cells comes
    with n ∝ share^(d / (d + rate)).
    """
    mesh, d = slab.mesh, slab.mesh.dimension
    pieces = contributions(slab.indicators)[0] ** (d / (d + rate(slab)))
    pieces = pieces if pieces.any() else np.ones_like(pieces)
    volumes = np.maximum(vertices.summed(mesh, vertices.cell_volumes(mesh)), 1e-300)
    density = vertices.summed(mesh, pieces) / volumes
    units = np.outer(*[vertices.extent(mesh)] * 2)
    shapes = transient(slab, recovery).tensors * units
    floor = np.trace(shapes, axis1=1, axis2=2) / _LONGEST**2
    shapes = shapes + np.eye(d) * np.where(floor > 1e-90, floor, 1)[:, None, None]
    scales = (density**2 / np.linalg.det(shapes)) ** (1 / d)
    return Metric(mesh, scales[:, None, None] * shapes / units, slab.degree)


MEASURES: dict[str, tuple[Callable[[Slab, str], Metric], float]] = {
    "goal": (goal, 1),
    "final": (final, 2),
    "transient": (transient, 2),
    "indicators": (indicators, np.inf),
}
"""Each with the p of the Lᵖ norm in which it is normalised by default."""
