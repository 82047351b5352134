"""Crank–Nicolson with Rannacher's start: order 2, A-stable."""

from collections.abc import Iterator

from fempricing.solvers.schemes.base import Leg, Stepper, TransposedSolve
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
        ends = set(leg.times)
        return ((u, 0.0) for t, u in self.stages(system, load, leg, tolerance) if t in ends)

    def stages(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[float, Array]]:
        rate = 0 * load  # F − A u, as the last implicit half-step left it
        for n, (middle, t) in enumerate(zip(leg.within(0.5), leg.times, strict=True)):
            shift = 2 / float(leg.sizes[n])
            if n < _DAMPED_STEPS:
                state = system.implicit(shift, middle, shift * load)
                half = system.mass(state)
                yield middle, state
            else:
                half = load + rate / shift
            state = system.implicit(shift, t, shift * half)
            load = system.mass(state)
            rate = shift * (load - half)
            yield t, state

    def transposed(
        self, system: System, goal: Array, leg: Leg, tolerance: float, solve: TransposedSolve
    ) -> Array:
        load, rate, middles = 0 * goal, 0 * goal, leg.within(0.5)  # their multipliers
        for n in reversed(range(leg.steps)):
            shift = 2 / float(leg.sizes[n])
            own = system.mass(load + shift * rate) + goal * (n == leg.steps - 1)
            half = shift * (solve(shift, leg.times[n], own) - rate)
            if n < _DAMPED_STEPS:
                load, rate = shift * solve(shift, middles[n], system.mass(half)), 0 * goal
            else:
                load, rate = half, half / shift
        return load
