"""What the loop is asked for, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from fempricing.support.arrays import Array


@dataclass(frozen=True)
class Goal:
    """The values `weights`·u at `points` (d, n), each to within `tolerance(values)`."""

    points: Array
    weights: Array
    tolerance: Callable[[Array], Array]
    rtol: float
    """The rough relative accuracy, which sizes the first mesh."""


@dataclass(frozen=True)
class ErrorShares:
    """The parts of the error estimate at each point. They add up to it."""

    space: Array
    """From the mesh and the degree."""
    time: Array
    """From the time steps, or from stopping the Krylov iteration."""
    quadrature: Array
    """From integrating the payoff, or the initial condition, across its kinks."""
    truncation: Array
    """From cutting off an unbounded domain, or rendering a curved one by polynomials."""
    rounding: Array
    """From floating-point arithmetic."""

    @classmethod
    def zeros(cls, count: int) -> "ErrorShares":
        return cls(*np.zeros((len(fields(cls)), count)))

    def combined(self, other: "ErrorShares", how: Callable[[Array, Array], Array]) -> "ErrorShares":
        return ErrorShares(*(how(share, getattr(other, name)) for name, share in self.items()))

    def items(self) -> list[tuple[str, Array]]:
        return [(field.name, getattr(self, field.name)) for field in fields(self)]

    @property
    def total(self) -> Array:
        return np.sum([share for _, share in self.items()], axis=0)


@dataclass(frozen=True)
class Iteration:
    """One solve and estimate in the history of refinement."""

    cells: int
    dofs: int
    steps: int
    value: Array
    tolerance: Array
    shares: ErrorShares
    seconds: float
    """Since the start of the solve."""

    @property
    def error(self) -> Array:
        return self.shares.total

    @property
    def excess(self) -> float:
        """The largest ratio of error to tolerance: at most 1 once converged."""
        return float(np.max(self.error / np.maximum(self.tolerance, 1e-300)))
