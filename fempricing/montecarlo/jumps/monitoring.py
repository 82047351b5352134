"""How the bias falls when a barrier or an extreme is watched through steps with jumps.

The bridge between two steps knows the diffusion only, and misses where the jumps take the path.
A jump above the step's usual move hides a share of its size, which is of first order in the step.
Smaller ones hide as much as a diffusion of their variance would, which is of order ½. Neither
holds until the usual move is less than the way to the barrier.
"""

import math

import numpy as np

from fempricing.models.levy_measure import Measure
from fempricing.models.sde import SDE
from fempricing.support.arrays import Array

_MARGIN = 4.0
"""The order is that of steps so much longer, which errs towards a larger bias."""
_MOST_QUARTERINGS = 16


class Moves:
    """Of the assets' logarithms, from a state."""

    def __init__(self, sde: SDE, measure: Measure, state: Array, maturity: float) -> None:
        noise = np.diag(sde.covariance(state[:, None], maturity / 64)[..., 0])[: sde.assets]
        diffusion = np.max(noise / np.maximum(state[: sde.assets] ** 2, 1e-100))
        self._measure, self._maturity, self._diffusion = measure, maturity, float(diffusion)

    def ratio(self, step: float) -> float:
        """Of the bias with steps twice as long to that with these."""
        longer, own = (self._hidden(_MARGIN * k * step) for k in (2, 1))
        return min(max(longer / own, math.sqrt(2)), 2.0) if own else 2.0

    def quarterings(self, gap: float) -> int:
        """How often the maturity is divided by 4 before the usual move is within the gap."""
        near = (k for k in range(_MOST_QUARTERINGS) if self._usual(self._maturity / 4**k) <= gap)
        return next(near, _MOST_QUARTERINGS)

    def _usual(self, time: float) -> float:
        """The deviation, if no jump counts as larger than this move itself."""
        squares, counts = self._measure.sizes**2, time * self._measure.rates
        steady = max(time * (self._diffusion + self._measure.dust), 1e-60)
        square = steady + counts @ squares
        for _ in range(60):
            square = steady + counts @ (squares * square / (squares + square))
        return math.sqrt(square)

    def _hidden(self, step: float) -> float:
        """In proportion to the bias."""
        measure, move = self._measure, self._usual(step)
        sizes = np.abs(measure.sizes)
        return step * float(measure.rates @ (sizes**2 / (sizes + move)) + measure.dust / move)
