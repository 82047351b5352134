"""Implicit Euler: order 1, L-stable."""

from collections.abc import Iterator

from fempricing.solvers.schemes.base import Leg, Stepper, TransposedSolve
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


class ImplicitEuler(Stepper):
    """M (uₙ − uₙ₋₁) / δt + A uₙ = Fₙ."""

    name = "implicit-euler"
    order = 1

    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        for t, step in zip(leg.times, leg.sizes.tolist(), strict=True):
            state = system.implicit(1 / step, t, load / step)
            load = system.mass(state)
            yield state, 0.0

    def transposed(
        self, system: System, goal: Array, leg: Leg, tolerance: float, solve: TransposedSolve
    ) -> Array:
        for t, step in zip(leg.times[::-1], leg.sizes[::-1].tolist(), strict=True):
            z = solve(1 / step, t, goal) / step
            goal = system.mass(z)
        return z
