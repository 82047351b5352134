"""Where the error in a forward equation's values comes from: dual-weighted residuals.

They pair a march with its transpose. One of the two starts where the forward equation does, and the
other takes in the weighted values at each maturity.
"""

from dataclasses import replace

import numpy as np

from fempricing.adaptation.discretisation import Discretisation
from fempricing.adaptation.estimate import sampling
from fempricing.adaptation.estimators.dual_weighted import surpluses, weighted_residuals
from fempricing.adaptation.frames import Frames
from fempricing.forward.equation import Reader
from fempricing.forward.estimate import Pass
from fempricing.solvers.events import load_after
from fempricing.solvers.schemes.base import Accuracy
from fempricing.solvers.transposed import goal_before
from fempricing.support.arrays import Array

_FEW_FRACTIONS = np.array([0.01, 0.15, 0.85, 0.99])
_ROUGH = 1e-3


def _fractions(plan: Discretisation) -> Array:
    """Of each leg, at which the marches are paired."""
    return plan.schedule.fractions if len(plan.schedule.legs) < 4 else _FEW_FRACTIONS


def indicators(found: Pass, reader: Reader, weights: Array) -> Array:
    """For each direction and cell, for the goal Σ weights·values."""
    equation, plan, every = found.equation, found.plan, slice(None)
    system, rich, legs = found.primal.system, found.enriched.system, plan.schedule.legs
    read = equation.legs_read(plan.schedule)
    taken = rich if equation.source else system
    readouts = [reader(taken, every, k) for k in range(len(read))]
    loads = np.zeros((len(legs), taken.space.size))
    np.add.at(loads, read, [own.load(row) for own, row in zip(readouts, weights, strict=True)])
    if equation.source:
        snapshots, last = _direct(found, loads)
        goals = np.zeros((len(legs), system.space.size))
        goals[-1] = equation.source(system.space).load(np.ones(1))
        own = equation.source(rich.space).load(np.ones(1))
        at_goals = np.abs(
            (surpluses(last[rich.space.dofs], rich.space) * own[rich.space.dofs]).sum(2)
        )
    else:
        first = np.zeros((len(legs), rich.space.size))
        first[0] = found.enriched.start
        snapshots, goals, at_goals = _direct(found, first)[0], loads, np.zeros(())
        for readout, row, state in zip(readouts, weights, found.enriched.states, strict=True):
            left = surpluses(state[rich.space.dofs], rich.space) @ sampling(rich.space.element)
            at_goals = at_goals + np.abs(left).max(axis=2) * readout.exposure(row)
    total = np.zeros(plan.mesh.parts.shape)
    for leg, u, z in zip(legs, snapshots, _transposed(found, goals), strict=True):
        dual = Frames(leg.start + leg.length * _fractions(plan), z)
        total += weighted_residuals(rich, leg.middle, u, system.space, dual).sum(axis=2)
    return np.abs(total) + at_goals


def _direct(found: Pass, loads: Array) -> tuple[list[Array], Array]:
    """Snapshots in each leg, and the last state, if each leg's start takes in a row of loads."""
    plan, system = found.plan, found.enriched.system
    system.restart(plan.scheme.lags)
    size = np.abs(loads).sum() / system.assembler.dx.sum()
    load, snapshots = 0 * loads[0], []
    for leg, event, more in zip(plan.schedule.legs, plan.schedule.events, loads, strict=True):
        system.begin_leg()
        asked = Accuracy(_ROUGH**3 * size)
        arrival = plan.scheme.advance(system, load + more, leg, asked, _fractions(plan))
        snapshots.append(arrival.snapshots())
        state = arrival.state
        load = (
            load_after(event, system, state, _ROUGH**2 * size)[0] if event else system.mass(state)
        )
    return snapshots, state


def _transposed(found: Pass, goals: Array) -> list[Array]:
    """Snapshots in each leg, in the problem's time, if each leg's end takes in a row of goals."""
    plan, system = found.plan, found.primal.system
    horizon, size = plan.problem.horizon, np.abs(goals).sum() / system.assembler.dx.sum()
    snapshots: list[Array] = []
    z = 0 * goals[0]
    for leg, event, more in list(zip(plan.schedule.legs, plan.schedule.events, goals, strict=True))[
        ::-1
    ]:
        goal = goal_before(event, system, z, _ROUGH * size)[0] if event else system.mass(z)
        mirrored = replace(leg, start=horizon - leg.end, end=horizon - leg.start)
        asked = Accuracy(_ROUGH * size)
        arrival = plan.scheme.advance(
            system.adjoint(), goal + more, mirrored, asked, _fractions(plan)
        )
        snapshots.insert(0, arrival.snapshots()[::-1])
        z = arrival.state
    return snapshots
