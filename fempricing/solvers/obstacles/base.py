"""What a method for obstacles does."""

from abc import ABC, abstractmethod

import numpy as np

from fempricing.solvers.system import System
from fempricing.support.arrays import Array


class Method(ABC):
    """Solves K u = b + μ with lower ≤ u ≤ upper at the nodes, for K = shift·M + A(t).

    The multiplier μ is positive only where u = lower, and negative only where u = upper. One step
    starts from what the step before found.
    """

    name: str
    order: float
    """The highest order in time that a scheme keeps with it."""
    grading: str
    """How the steps of a leg should be spaced."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.side = np.zeros(system.space.size, dtype=np.int8)
        """−1 where u is on the lower obstacle, 1 where it is on the upper, and otherwise 0."""
        self.defect = 0.0
        """The most by which any step has missed complementarity, in units of u."""
        self.unprojected: tuple[Array, Array] | None = None
        """What A and shift·M acted on in the last step's equation, if that was not u."""

    @abstractmethod
    def solve(self, shift: float, t: float, load: Array, lower: Array, upper: Array) -> Array:
        """With b = load + F(t). The bounds are equal at the Dirichlet nodes."""
