"""The operator splitting of Ikonen and Toivanen (2004): one factorisation serves many steps."""

import numpy as np

from fempricing.solvers.obstacles.base import Method
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


class Splitting(Method):
    """K ũ = b + M λ with the last step's λ, and then shift·(u − ũ) = λ' − λ node by node.

    u and λ' are complementary exactly. The equation is off by A (u − ũ), which vanishes with the
    step, but more slowly than the scheme's own error.
    """

    name = "splitting"
    order = 1.2
    grading = "staged"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._multiplier = np.zeros(system.space.size)

    def solve(self, shift: float, t: float, load: Array, lower: Array, upper: Array) -> Array:
        pushed = load + self.system.algebra.mass(self._multiplier)
        trial = self.system.unconstrained(shift, t, pushed)
        free = trial - self._multiplier / shift
        self.unprojected = trial, free
        u = np.minimum(np.maximum(free, lower), upper)
        self._multiplier = shift * (u - free)
        self.side = np.sign(free - u).astype(np.int8)
        return u
