"""Measures of the error in a slab: metrics that are still to be normalised."""

from collections.abc import Callable

import numpy as np

from fempricing.adaptation.frames import Frames
from fempricing.adaptation.indicators import contributions
from fempricing.adaptation.metrics import vertices
from fempricing.adaptation.metrics.metric import Metric, error_metrics
from fempricing.adaptation.metrics.tensors import product_bound
from fempricing.adaptation.slab import Slab
from fempricing.adaptation.strategies.base import rate
from fempricing.forms.coefficients import coefficients
from fempricing.support.arrays import Array, Indices

_MOST_FRAMES = 14
_LEAST_DIFFUSION = 1e-7
"""In units of the domain and the horizon. It gives a shape where the form's own vanishes."""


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
    """Weighted by the adjoint z: the error in the goal is ∫∫ A ∇(u − Iu)·∇(z − Iz)."""
    frames, weights = _periods(slab)
    adjoint = np.array([slab._adjoint.at(t) for t in frames.times])
    return _of_product(
        slab, weights, *(_metrics(slab, x, recovery) for x in (frames.states, adjoint))
    )


def energy(slab: Slab, recovery: str) -> Metric:
    """Of ∫∫ A ∇(u − Iu)·∇(u − Iu)."""
    frames, weights = _periods(slab)
    own = _metrics(slab, frames.states, recovery)
    return _of_product(slab, weights, own, own)


def _periods(slab: Slab) -> tuple[Frames, Array]:
    """Snapshots, and the time that each stands for.

    At a fresh kink the higher derivatives are large, but the error that they leave is so fine that
    it soon decays: a factor (age / T)^((p − 1) / 2) takes their growth back out.
    """
    frames, ages = _snapshots(slab)
    edges = [slab.start, *(frames.times[1:] + frames.times[:-1]) / 2, slab.end]
    taper = np.maximum(ages / slab.problem.horizon, 1e-4) ** ((slab.degree - 1) / 2)
    return frames, np.diff(edges) * taper


def _of_product(slab: Slab, weights: Array, first: list[Metric], second: list[Metric]) -> Metric:
    """A product of two gradients' errors is of order 2p, like an interpolation of degree 2p − 1."""
    mesh, horizon = slab.mesh, slab.problem.horizon
    middle, sides = (slab.start + slab.end) / 2, vertices.extent(mesh)
    matrix = coefficients(slab.problem.form, mesh.centres()[:, :, None], middle)[1:, 1:, :, 0]
    diffusion = vertices.averaged(mesh, np.moveaxis(matrix, 2, 0))
    diffusion = (diffusion + diffusion.mT) / 2 + _LEAST_DIFFUSION * np.diag(sides**2) / horizon
    one, other = (np.array([metric.tensors for metric in metrics]) for metrics in (first, second))
    tensors = product_bound(weights, one, other, diffusion, slab.degree, sides)
    return Metric(mesh, tensors, 2 * slab.degree - 1)


def indicators(slab: Slab, recovery: str) -> Metric:
    """Shapes that suit the estimator's norm, and the sizes that give all cells the same indicator.

    A cell cut into n keeps n^(−rate / d) of its share, so the least sum for a number of cells comes
    with n ∝ share^(d / (d + rate)).
    """
    mesh, d = slab.mesh, slab.mesh.dimension
    pieces = contributions(slab.indicators)[0] ** (d / (d + rate(slab)))
    pieces = pieces if pieces.any() else np.ones_like(pieces)
    volumes = np.maximum(vertices.summed(mesh, vertices.cell_volumes(mesh)), 1e-300)
    density = vertices.summed(mesh, pieces) / volumes
    shapes = (goal if slab.indicators.norm == "goal" else energy)(slab, recovery).tensors
    size = np.trace(shapes, axis1=1, axis2=2)[:, None, None]
    shapes = np.where(size > 0, shapes / np.where(size > 0, size, 1), np.eye(d))
    scales = (density**2 / np.linalg.det(shapes)) ** (1 / d)
    return Metric(mesh, scales[:, None, None] * shapes, slab.degree)


MEASURES: dict[str, tuple[Callable[[Slab, str], Metric], float]] = {
    "goal": (goal, 1),
    "energy": (energy, 1),
    "final": (final, 2),
    "transient": (transient, 2),
    "indicators": (indicators, np.inf),
}
"""Each with the p of the Lᵖ norm in which it is normalised by default."""
