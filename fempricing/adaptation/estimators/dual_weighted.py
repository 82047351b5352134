"""Where, and along which axis, the error in the goal comes from: dual-weighted residuals.

Let s be the part of the enriched solution that the lower degree cannot hold, and z the adjoint
solution for the goal J. Galerkin orthogonality gives, up to terms at the horizon in J's own cells,

    J(error) = ∫ (s, ∂z/∂t) − a(s, z) dt,

which splits over cells, and on a tensor mesh also over the axes of s. Under obstacles the kinks of
s and z meet in the cell that holds the free boundary, whose residual changes sign from step to step
and is therefore summed by size.
"""

from functools import cache

import numpy as np

from fempricing.adaptation.discretisation import ENRICHMENT
from fempricing.adaptation.estimate import Estimate, sampling
from fempricing.adaptation.frames import Frames
from fempricing.adaptation.free_boundary import snapping
from fempricing.adaptation.indicators import Indicators
from fempricing.adaptation.slab import Slab
from fempricing.meshing.cells import Cell, lagrange
from fempricing.solvers.matrix_free.lines import along
from fempricing.solvers.space import Space, transfer
from fempricing.solvers.system import System
from fempricing.support.arrays import Array

_MOST_ASSEMBLIES = 8


@cache
def _surplus(cell: Cell, degree: int) -> Array:
    high, low = lagrange(cell, degree), lagrange(cell, degree - ENRICHMENT)
    return np.eye(high.size) - transfer(high, low) @ transfer(low, high)


def surpluses(u: Array, space: Space) -> Array:
    """u − Iu for nodal values on the last axis, with I lowering the degree along each direction."""
    if (directions := len(space.mesh.parts)) == 1:
        return (u @ _surplus(space.mesh.cell, space.degree))[None]
    line = _surplus(Cell(1, simplex=False), space.degree)
    grid = u.reshape(-1, *[len(line)] * directions)
    return np.array([along(line.T, grid, k + 1).reshape(u.shape) for k in range(directions)])


def dual_weighted(slab: Slab) -> Indicators:
    """For the goal Σ |weights·error in u| over its points."""
    trial, result = slab._trial, slab._trial.result
    residuals = _contact_residuals if slab.problem.constrained else _residuals
    parts = [residuals(result, k, trial.adjoint[k]) for k in slab._legs]
    times, table = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    by_axis, table = np.abs(table.sum(axis=2)), np.abs(table).sum(axis=0).T
    if slab.end == slab.problem.horizon:
        local = _at_horizon(result, np.abs(trial.weights))
        by_axis += local
        table[-1] += local.sum(axis=0)
    estimate = float(np.abs(result.correction).max())
    return Indicators("goal", estimate, by_axis.sum(axis=0), times, table, _by_axis=by_axis)


def _at_horizon(result: Estimate, importance: Array) -> Array:
    """The error in the points' own cells, and that of a free boundary that rests on a vertex."""
    plan, primal, enriched = result.discretisation, result.primal, result.enriched
    found = np.zeros(plan.mesh.parts.shape)
    if plan.problem.constrained:
        values = primal.space.values(primal.trajectory.final, result.hosts, result.reference)
        found += importance @ snapping(enriched, values)
    left = surpluses(enriched.local(result.hosts), enriched.space)
    own = np.abs(left @ sampling(enriched.space.element))
    for row, values in zip(found, own.max(axis=2) * importance, strict=True):
        np.add.at(row, result.hosts, values)
    return found


def _residuals(result: Estimate, k: int, dual: Frames) -> tuple[Array, Array]:
    """In leg k: the ends of some periods, and the residuals (directions, cells, periods)."""
    plan, system = result.discretisation, result.enriched.systems[k]
    u, legs = result.enriched.trajectory.snapshots[k](), plan.schedule.legs
    span = plan.problem.horizon / min(len(legs), _MOST_ASSEMBLIES)
    t = span * (legs[k].middle // span + 0.5)
    return dual.times[1:], weighted_residuals(system, t, u, result.primal.systems[k].space, dual)


def weighted_residuals(system: System, t: float, u: Array, space: Space, dual: Frames) -> Array:
    """From the enriched states u and the adjoint on the `space`, at the same times, with A(t)."""
    rich = system.space
    mean = ((u[1:] + u[:-1]) / 2)[:, rich.dofs].swapaxes(0, 1)
    z = dual.states[:, space.dofs].swapaxes(0, 1) @ transfer(space.element, rich.element)
    residual = system.residuals(
        t,
        np.diff(z, axis=1),
        np.diff(dual.times)[:, None] * (z[:, 1:] + z[:, :-1]) / 2,
    )
    return np.einsum("kmtb,mtb->kmt", surpluses(mean, rich), residual)


def _contact_residuals(result: Estimate, k: int, dual: Frames) -> tuple[Array, Array]:
    system, leg = result.enriched.systems[k], result.discretisation.schedule.legs[k]
    space, rich, count = result.primal.systems[k].space, system.space, len(dual.times)
    z = dual.states.reshape(count, -1, space.size)[..., space.dofs]
    z = z @ transfer(space.element, rich.element)
    u = np.reshape([u for _, u in result.enriched.trajectory.frames[k]], (count, -1, rich.size))
    steps = np.diff(dual.times, prepend=leg.start)[:, None, None, None]
    # From here on, arrays are (cell, frame and unknown, node).
    change, z, u = (
        array.reshape(-1, *array.shape[2:]).swapaxes(0, 1)
        for array in (np.diff(z, axis=0, append=z[-1:]), steps * z, u[..., rich.dofs])
    )
    residual = system.residuals(leg.middle, change, z)
    sizes = np.abs((surpluses(u, rich) * residual).sum(axis=3))
    return dual.times, sizes.reshape(*sizes.shape[:2], count, -1).sum(axis=3)
