"""States from loads, and time derivatives from the equation: what takes the inverse of M."""

import numpy as np

from fempricing.solvers.schemes.base import Leg
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


class MassSolver:
    def __init__(self, system: System, t: float) -> None:
        self._system = system
        self._inverse = system.algebra.invert(np.zeros_like(system.matrices(t)), 1.0)

    def state(self, load: Array, fixed: Array) -> Array:
        """The u with M u = load, that is `fixed` at the fixed nodes."""
        return fixed + self._inverse(load - self._system.algebra.mass(fixed), False, 0.0)

    def rate(self, state: Array, t: float, step: float) -> Array:
        """u′ from M u′ = F − A u, with a backward difference of g well within the last step."""
        system, h = self._system, 1e-4 * step
        g = [system.boundary(t - n * h) for n in range(3)]
        fixed = (3 * (g[0] - g[1]) - (g[1] - g[2])) / (2 * h)
        return self.state(system.forcing(t) - system.operator(t, state), fixed)


def final_rate(system: System, leg: Leg, state: Array) -> Array:
    """u′ at the leg's end."""
    return MassSolver(system, leg.times[-1]).rate(state, leg.times[-1], float(leg.sizes[-1]))
