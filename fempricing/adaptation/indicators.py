"""Where, and along which axis, the error in the goal comes from: dual-weighted residuals.

Let s be the part of the enriched solution that the lower degree cannot hold, and z the adjoint
solution for the goal J. Galerkin orthogonality gives, up to terms at the horizon in J's own cells,

    J(error) = ∫ (s, ∂z/∂t) − a(s, z) dt,

which splits over cells, and on a tensor mesh also over the axes of s.
"""

from functools import cache, reduce
from typing import Any

import numpy as np

from fempricing.adaptation.contact import contact_residuals
from fempricing.adaptation.discretisation import ENRICHMENT
from fempricing.adaptation.estimate import Estimate, sampling
from fempricing.adaptation.free_boundary import snapping
from fempricing.meshing.cells import Cell, Lagrange, lagrange
from fempricing.solvers.march import march_adjoint
from fempricing.solvers.space import transfer
from fempricing.support.arrays import Array

_MOST_ASSEMBLIES = 8


@cache
def _surpluses(element: Lagrange, directions: int) -> Array:
    """Nodal values to those of u − Iu, with I lowering the degree along each direction."""
    cell = element.cell if directions == 1 else Cell(1, simplex=False)
    high, low = lagrange(cell, element.degree), lagrange(cell, element.degree - ENRICHMENT)
    identity: Any = np.eye(high.size)
    surplus = identity - transfer(high, low) @ transfer(low, high)
    return np.array(
        [
            reduce(np.kron, [surplus if j == k else identity for j in range(directions)])
            for k in range(directions)
        ]
    )


def dual_weighted(result: Estimate, importance: Array) -> Array:
    """Indicators (directions, cells) for the goal Σ importance·|error in u| over its points."""
    plan, space, rich = result.discretisation, result.primal.space, result.enriched.space
    surpluses = _surpluses(rich.element, len(plan.mesh.parts))
    constrained = plan.problem.constrained  # sizes are summed then, so signs would only cancel
    signed = np.where((result.correction < 0) & (not constrained), -importance, importance)
    goal = space.gather(signed[:, None] * space.element.values(result.reference), result.hosts)
    indicators = (contact_residuals if constrained else _residuals)(result, goal, surpluses)
    if constrained:
        indicators += importance @ snapping(
            result.enriched,
            space.values(result.primal.trajectory.final, result.hosts, result.reference),
        )
    own = np.abs(result.enriched.local(result.hosts) @ surpluses @ sampling(rich.element))
    for row, values in zip(indicators, own.max(axis=2) * importance, strict=True):
        np.add.at(row, result.hosts, values)
    return indicators


def _residuals(result: Estimate, goal: Array, surpluses: Array) -> Array:
    plan, primal, enriched = result.discretisation, result.primal, result.enriched
    space, rich, schedule = primal.space, enriched.space, plan.schedule
    adjoint = march_adjoint(primal.systems, plan.scheme, schedule, primal.trajectory, goal)
    total = np.zeros(plan.mesh.parts.shape)
    span = plan.problem.horizon / min(len(schedule.legs), _MOST_ASSEMBLIES)
    for leg, dual, snapshots in zip(
        schedule.legs, adjoint, enriched.trajectory.snapshots, strict=True
    ):
        u = snapshots()
        mean = ((u[1:] + u[:-1]) / 2)[:, rich.dofs].swapaxes(0, 1)
        z = dual[:, space.dofs].swapaxes(0, 1) @ transfer(space.element, rich.element)
        steps = leg.length * np.diff(schedule.fractions)[:, None]
        operator = enriched.system.matrices(span * ((leg.start + leg.length / 2) // span + 0.5))
        residual = enriched.system.algebra.residuals(
            operator, np.diff(z, axis=1), steps * (z[:, 1:] + z[:, :-1]) / 2
        )
        total += np.einsum("kmtb,mtb->km", mean @ surpluses[:, None], residual)
    return np.abs(total)
