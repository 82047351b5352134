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
        rate = 0 * load  # F − A u, as the last implicit half-step left it
        for n, (middle, t) in enumerate(zip(leg.within(0.5), leg.times, strict=True)):
            shift = 2 / float(leg.sizes[n])
            if n < _DAMPED_STEPS:
                half = system.mass(system.implicit(shift, middle, shift * load))
            else:
                half = load + rate / shift
            state = system.implicit(shift, t, shift * half)
            load = system.mass(state)
            rate = shift * (load - half)
            yield state, 0.0
