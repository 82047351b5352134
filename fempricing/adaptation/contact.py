"""Dual-weighted indicators under obstacles.

The adjoint is the density of paths that have not been stopped: it is held at zero wherever the
solution is on an obstacle. Its kink and the solution's then meet in the cell that holds the free
boundary, whose residual changes sign from step to step and is therefore summed by size.
"""

from typing import Any

import numpy as np

from fempricing.adaptation.estimate import Estimate
from fempricing.solvers.algebra import CellMatrices
from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.solvers.events import adjoint_load
from fempricing.solvers.space import transfer
from fempricing.solvers.system import System
from fempricing.support.arrays import Array, Mask


def contact_residuals(result: Estimate, goal: Array, surpluses: Array) -> Array:
    """The size of each cell's part in the goal's error, shape (directions, cells)."""
    plan, primal, enriched = result.discretisation, result.primal, result.enriched
    system, rich, size = primal.system, enriched.space, primal.space.size
    assert isinstance(system, ConstrainedSystem)
    coupling = plan.problem.coupling
    # Each of two unknowns has an adjoint of its own, started from the goal.
    weights = [1.0]
    if coupling:
        weights.append(
            1.0 if coupling.leads else min(abs(coupling.feedback) * plan.problem.horizon, 1)
        )
    loads = np.outer(weights, goal)
    z = np.zeros_like(loads)
    lift = transfer(primal.space.element, rich.element)
    total = np.zeros(plan.mesh.parts.shape)
    for k in reversed(range(len(plan.schedule.legs))):
        leg, event = plan.schedule.legs[k], plan.schedule.events[k]
        if event:
            loads = adjoint_load(event, system, primal.trajectory.ends[k], z).reshape(-1, size)
        times, states = zip(*primal.trajectory.frames[k], strict=True)
        rich_times, rich_states = zip(*enriched.trajectory.frames[k], strict=True)
        nearest = np.abs(np.subtract.outer(rich_times, times)).argmin(axis=1)
        frames = [(t, states[n]) for t, n in zip(rich_times, nearest, strict=True)]
        steps = np.diff([leg.start, *(t for t, _ in frames)])
        operator = system.matrices(leg.start + leg.length / 2)
        history = []
        for step, (t, state) in zip(steps[::-1], frames[::-1], strict=True):
            pairs = zip(loads, _held(system, t, state), strict=True)
            z = np.array([_step_back(system, operator, step, *pair) for pair in pairs])
            loads = np.array([system.algebra.mass(row) for row in z])
            history.append(z)
        # From here on, arrays are (cell, frame and unknown, node).
        dual = np.array(history[::-1])[..., primal.space.dofs] @ lift
        change = np.diff(dual, axis=0, append=dual[-1:])
        u = np.array([state.reshape(len(z), -1) for state in rich_states])
        change, dual, u = (
            array.reshape(-1, *array.shape[2:]).swapaxes(0, 1)
            for array in (change, steps[:, None, None, None] * dual, u[..., rich.dofs])
        )
        operator = enriched.system.matrices(leg.start + leg.length / 2)
        residual = enriched.system.algebra.residuals(operator, change, dual)
        total += np.abs(((u @ surpluses[:, None]) * residual).sum(axis=3)).sum(axis=2)
    return total


def _held(system: ConstrainedSystem, t: float, state: Array) -> list[Mask]:
    """The nodes at which each unknown is not free."""
    states = state.reshape(len(system.components), -1)
    held: list[Any] = [
        np.equal(part.bounds(t), u).any(axis=0)
        for part, u in zip(system.components, states, strict=True)
    ]
    if coupling := system.problem.coupling:
        k = int(coupling.leads)
        bounds = system.components[k].obstacles(t)
        held[1 - k] |= coupling.hold(system.space.nodes, t, states[k], *bounds)[0]
    return held


def _step_back(system: System, operator: Array, step: float, load: Array, held: Mask) -> Array:
    """An implicit Euler step of the adjoint, which is zero at the held nodes."""
    system.check_time()
    if isinstance(system.algebra, CellMatrices):
        return system.algebra.invert_held(operator, 1 / step, held)(load / step, True, 0.0)
    return ~held * system.algebra.invert(operator, 1 / step)(load / step, True, np.inf)
