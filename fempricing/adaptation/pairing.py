"""A march's stages paired with their multipliers, from which any gradient follows.

Each stage solves an equation R(u) = 0 that contains A(t) u − F(t). With z the multiplier of that
equation for a goal, a change in the coefficients changes the goal by −Σ z·(δA u − δF).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fempricing.adaptation.replay import Replay
from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.solvers.schemes.base import Stepper, TransposedSolve
from fempricing.solvers.system import System
from fempricing.solvers.transfer import carried_load
from fempricing.solvers.transposed import goal_before
from fempricing.support.arrays import Array, Mask

_RELATIVE = 1e-8
"""Of the multipliers' iterations and quadrature."""


@dataclass(frozen=True)
class Stage:
    leg: int
    time: float
    state: Array
    multipliers: Array
    """A row for each goal."""


class _Recorded(TransposedSolve):
    """Keeps the multipliers, which vanish where a stage was on an obstacle."""

    def __init__(self, system: System, held: dict[float, Mask]) -> None:
        super().__init__(system)
        self._system, self._held = system, held
        self.multipliers: list[Array] = []

    def __call__(self, shift: float, t: float, goal: Array) -> Array:
        if t not in self._held:
            return super().__call__(shift, t, goal)
        solve = self._system.invert(self._system.matrices(t), shift, self._held[t])
        self.found(t, z := solve(goal, True, self.adjoint.tolerance))
        return z

    def found(self, t: float, z: Array) -> None:
        self.multipliers.append(z)


def paired_stages(replay: Replay, points: Array) -> Iterator[Stage]:
    """From the last leg to the first, for the values at the points (d, n) at the horizon."""
    plan, systems, scheme = replay.plan, replay.systems, replay.plan.scheme
    assert isinstance(scheme, Stepper)
    space = systems[-1].space
    cells, reference = space.mesh.locate(points)
    basis = space.element.values(reference)
    goals = [space.gather(basis[[n]], cells[[n]]) for n in range(len(cells))]
    tolerance = _RELATIVE / systems[-1].assembler.dx.sum()
    for k in reversed(range(len(systems))):
        system, leg = systems[k], plan.schedule.legs[k]
        system.restart(scheme.lags)
        system.tolerance = replay.asked.tolerance / leg.steps
        stages, held = [], {}
        for t, u in scheme.stages(system, replay.loads[k], leg, replay.asked.tolerance):
            stages.append((t, u))
            if isinstance(system, ConstrainedSystem):
                held[t] = system.method.side != 0
        system.restart()
        system.tolerance = tolerance / leg.steps
        solves = [_Recorded(system, held) for _ in goals]
        starts = [
            scheme.transposed(system, goal, leg, tolerance, solve)
            for goal, solve in zip(goals, solves, strict=True)
        ]
        for n, (t, u) in enumerate(stages[::-1]):
            yield Stage(k, t, u, np.array([solve.multipliers[n] for solve in solves]))
        if k and (event := plan.schedule.events[k - 1]):
            state = replay.ends[k - 1]
            goals = [goal_before(event, system, z, 100 * tolerance, state)[0] for z in starts]
        elif k:
            goals = [carried_load(system, z, systems[k - 1]) for z in starts]
