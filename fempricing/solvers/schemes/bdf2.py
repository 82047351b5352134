"""The two-step backward differentiation formula: order 2, L-stable."""

from collections.abc import Iterator

from fempricing.solvers.schemes.base import Leg, Stepper
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


class BDF2(Stepper):
    """M (3uₙ − 4uₙ₋₁ + uₙ₋₂) / (2δt) + A uₙ = Fₙ, after one implicit Euler step."""

    name = "bdf2"
    order = 2

    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        shift, history = 1 / leg.step, load
        for n in range(1, leg.steps + 1):
            state = system.implicit(shift, leg.time(n), history / leg.step)
            previous, load = load, system.mass(state)
            shift, history = 1.5 / leg.step, 2 * load - previous / 2
            yield state, 0.0
