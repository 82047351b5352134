"""Crank–Nicolson with Rannacher's start: order 2, A-stable."""

from collections.abc import Iterator

from fempricing.solvers.schemes.base import Leg, Stepper
from fempricing.solvers.system import System
from fempricing.support.arrays import Array

_DAMPED_STEPS = 2


class CrankNicolson(Stepper):
    """The trapezoidal rule, which alone would let a kink ring for ever.

    So each of the first two steps is two implicit Euler half-steps, which use the same matrix.
    """

    name = "crank-nicolson"
    order = 2

    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        shift = 2 / leg.step
        for n in range(1, leg.steps + 1):
            if n <= _DAMPED_STEPS:
                half = system.mass(system.implicit(shift, leg.time(n - 0.5), shift * load))
            state = system.implicit(shift, leg.time(n), shift * half)
            load = system.mass(state)
            half = 2 * load - half  # M u + (F − A u) δt / 2, the next step's explicit half
            yield state, 0.0
