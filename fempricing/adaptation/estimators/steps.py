"""Indicators of the time steps, and the steps that would make them all alike."""

from collections import deque
from dataclasses import replace

import numpy as np

from fempricing.adaptation.estimators.energy import Energy
from fempricing.adaptation.frames import replayed_steps
from fempricing.adaptation.slab import Slab
from fempricing.solvers.rates import MassSolver
from fempricing.solvers.schemes.base import Leg, Stepper
from fempricing.support.arrays import Array

_STEEPEST = 0.25
"""The most that a step's length may grow for each unit of time, which keeps BDF stable."""


def step_indicators(slab: Slab, energy: Energy, solver: MassSolver) -> tuple[Array, ...]:
    """The steps' ends, and η = (δt / 3)^½ |δt^q u[t₀ … t_q]|_A for a scheme of order q.

    The divided difference is of the q + 1 states up to the step's end. For implicit Euler that is
    the step's change, as in Proposition 10 of Pironneau (2012).
    """
    result = slab._trial.result
    scheme, solved = result.discretisation.scheme, result.reported
    if not isinstance(scheme, Stepper):
        return ()
    times, found = [], []
    for k in slab._legs:
        leg = solved.schedule.legs[k]
        order, ends = min(scheme.order, leg.steps), np.append(0, np.cumsum(leg.sizes))
        first = solver.state(solved.trajectory.loads[k], slab._system.boundary(leg.within(0.0)[0]))
        window, sizes = deque([first], order + 1), np.empty(leg.steps)
        for n, state in enumerate(replayed_steps(solved, scheme, k)):
            window.append(state)
            if len(window) > order:
                gaps = np.subtract.outer(*[ends[n + 1 - order : n + 2]] * 2) + np.eye(order + 1)
                gradient = energy.rule.gradient(1 / gaps.prod(axis=1) @ np.array(window))
                sizes[0 if n < order else n : n + 1] = energy.of(gradient, leg.times[n]).sum()
        times += leg.times
        found.append(np.sqrt(sizes * leg.sizes / 3) * leg.sizes**order)
    return np.array(times), np.concatenate(found)


def equidistributed(leg: Leg, measured: Leg, indicators: Array, order: int) -> Leg:
    """The leg with steps that share alike what the `measured` one's show: η² ∝ δt^(2·order + 1)."""
    if leg.steps < 2 or not indicators.any():
        return leg
    shares = np.maximum(indicators / indicators.max(), 1e-6) ** (2 / (2 * order + 1))
    wanted = measured.sizes / shares * shares.sum() / leg.steps
    middles = np.cumsum(measured.sizes) - measured.sizes / 2
    slope = _STEEPEST * (4 if order == 1 else 1) * middles
    wanted = np.minimum.accumulate(wanted - slope) + slope
    wanted = np.minimum.accumulate((wanted + slope)[::-1])[::-1] - slope
    counts = np.append(0, np.cumsum(measured.sizes / wanted))
    ends = np.append(0, np.cumsum(measured.sizes)) / measured.sizes.sum()
    profile = np.interp(np.linspace(0, counts[-1], 4 * leg.steps + 1), counts, ends)
    return replace(leg, profile=tuple(profile.tolist()))
