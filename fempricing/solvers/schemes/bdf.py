"""Backward differentiation formulas on any steps: order 2 and L-stable, or 3 and A(86°)-stable."""

from collections.abc import Iterator

import numpy as np

from fempricing.solvers.schemes.base import Leg, Stepper
from fempricing.solvers.system import System
from fempricing.support.arrays import Array

_SETTLED = 4
"""Before so many steps, graded ones grow too fast for the third order to be stable."""


class BDF(Stepper):
    """M p′(tₙ) + A uₙ = Fₙ, for the polynomial p through uₙ and the `order` states before it.

    The first steps are of lower order. The third order therefore needs graded steps to show.
    """

    def __init__(self, order: int) -> None:
        self.name, self.order, self.graded = f"bdf{order}", order, order > 2

    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        loads = np.zeros((self.order, len(load)))  # a ring, with M uₙ in row n mod order
        loads[0] = load
        weights = self._weights(leg.sizes)
        rows = (np.arange(leg.steps)[:, None] - np.arange(self.order)) % self.order
        history = np.zeros((leg.steps, self.order))
        np.put_along_axis(history, rows, -weights[:, 1:], axis=1)
        for n, (shift, t) in enumerate(zip(weights[:, 0].tolist(), leg.times, strict=True)):
            state = system.implicit(shift, t, history[n] @ loads)
            loads[(n + 1) % self.order] = system.mass(state)
            yield state, 0.0

    def _weights(self, sizes: Array) -> Array:
        """Of uₙ, uₙ₋₁, … in p′(tₙ), for each step."""
        weights = np.zeros((len(sizes), self.order + 1))
        index = np.arange(len(sizes))
        orders = np.minimum(np.where(index < _SETTLED, np.minimum(index + 1, 2), 3), self.order)
        for order in np.unique(orders):
            steps = index[orders == order]
            lags = np.cumsum([sizes[steps - k] for k in range(order)], axis=0)
            weights[steps, : order + 1] = backward_difference(lags).T
        return weights


def backward_difference(lags: Array) -> Array:
    """The weights in f′(t) of f(t), and of f(t − lag) for each row of `lags`."""
    rest = [np.delete(lags, k, axis=0) for k in range(len(lags))]
    earlier = [-(r / (r - lag)).prod(axis=0) / lag for lag, r in zip(lags, rest, strict=True)]
    return np.array([(1 / lags).sum(axis=0), *earlier])
