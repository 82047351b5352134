"""A forward equation: what is marched, and how prices are read from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempricing.adaptation.discretisation import Discretisation
from fempricing.forms.frame import Frame
from fempricing.forms.problem import Problem
from fempricing.forward.readouts import Readout
from fempricing.solvers.march import Schedule
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array, Indices

Reader = Callable[[System, Indices | slice, int], Readout]
"""(a system on some of the plan's cells, those cells, a maturity's number) → its readout."""


@dataclass(frozen=True)
class Equation:
    """Either the problem is marched from its initial condition, or its transpose from a `source`.

    The transpose runs from the horizon backwards in the problem's time.
    """

    problem: Problem
    maturities: Array
    """Rising, positive, and not beyond the horizon."""
    reader: Callable[[Discretisation, float], Reader]
    """Given the plan, and the error that a readout's quadrature may leave in a value."""
    points: Array
    """Where most is asked of the solution, shape (d, n)."""
    source: Callable[[Space], Readout] | None = None
    """Its one functional is the goal whose multipliers the transpose finds."""
    weight: float = 1.0
    """What the problem's own sources and boundary data add to that goal is multiplied by this."""
    frame: Frame | None = None
    planned: Callable[[Discretisation], Discretisation] | None = None
    """Changes the first plan."""
    sharp: bool = False
    """Whether the start stays singular, on cells so small that a Krylov iteration would crawl."""
    open_ended: bool = False
    """Whether the states will be read for other payoffs too."""

    @property
    def times(self) -> Array:
        """The problem's, at which the maturities are read."""
        return self.problem.horizon - self.maturities if self.source else self.maturities

    def legs_read(self, schedule: Schedule) -> list[int]:
        """For each maturity, the leg after which it is read."""
        ends = [leg.start if self.source else leg.end for leg in schedule.legs]
        return np.abs(np.subtract.outer(self.times, ends)).argmin(axis=1).tolist()
