"""The adjoint solution z, which weighs each error by its effect on the goal.

It is the density of the paths that start at the goal's points. Under obstacles it is that of the
paths that have not been stopped, and is held at zero wherever the solution is on one.
"""

from typing import Any

import numpy as np

from fempricing.adaptation.estimate import Estimate
from fempricing.adaptation.frames import Frames
from fempricing.solvers.algebra import CellMatrices
from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.solvers.events import adjoint_load
from fempricing.solvers.feet import Feet
from fempricing.solvers.march import march_adjoint
from fempricing.solvers.system import System
from fempricing.solvers.transfer import carried_load
from fempricing.support.arrays import Array, Mask


def adjoint_frames(result: Estimate, weights: Array) -> list[Frames]:
    """Leg by leg, for the goal Σ weights·u over the points."""
    plan, primal, space = result.discretisation, result.primal, result.primal.space
    goal = space.gather(weights[:, None] * space.element.values(result.reference), result.hosts)
    if plan.problem.constrained:
        return _stopped(result, goal)
    found = march_adjoint(primal.systems, plan.scheme, plan.schedule, primal.trajectory, goal)
    return [
        Frames(leg.start + leg.length * plan.schedule.fractions, z)
        for leg, z in zip(plan.schedule.legs, found, strict=True)
    ]


def _stopped(result: Estimate, goal: Array) -> list[Frames]:
    """By implicit Euler steps between the frames of the solve of the higher degree."""
    plan, primal = result.discretisation, result.primal
    # Each of two unknowns has an adjoint of its own, started from the goal.
    weights = [1.0]
    if coupling := plan.problem.coupling:
        weights.append(
            1.0 if coupling.leads else min(abs(coupling.feedback) * plan.problem.horizon, 1)
        )
    loads = np.outer(weights, goal)
    found: list[Frames] = []
    for k in reversed(range(len(plan.schedule.legs))):
        leg, event, system = plan.schedule.legs[k], plan.schedule.events[k], primal.systems[k]
        assert isinstance(system, ConstrainedSystem)
        if event:
            loads = adjoint_load(event, system, primal.trajectory.ends[k], found[0].states[0])
        elif found:
            loads = carried_load(primal.systems[k + 1], found[0].states[0], system)
        loads = loads.reshape(len(weights), -1)
        own, states = zip(*primal.trajectory.frames[k], strict=True)
        times = np.array([t for t, _ in result.enriched.trajectory.frames[k]])
        nearest = np.abs(np.subtract.outer(times, own)).argmin(axis=1)
        steps, operator = np.diff(times, prepend=leg.start), system.matrices(leg.middle)
        history, feet = [], Feet(system) if plan.scheme.carries else None
        for step, t, n in zip(steps[::-1], times[::-1].tolist(), nearest[::-1], strict=True):
            pairs = zip(loads, _held(system, t, states[n]), strict=True)
            z = np.array([_step_back(system, operator, step, *pair) for pair in pairs])
            loads = np.array(
                [feet.pulled(row, t, step) if feet else system.algebra.mass(row) for row in z]
            )
            history.append(z.ravel())
        found.insert(0, Frames(times, np.array(history[::-1])))
    return found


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
    z = system.invert(operator, 1 / step, held)(load / step, True, np.inf)
    return z if isinstance(system.algebra, CellMatrices) else ~held * z
