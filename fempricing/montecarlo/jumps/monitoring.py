"""How fast the bias falls when a barrier or an extreme is watched through steps with jumps.

The bridge between two steps knows the diffusion only, and misses where the jumps take the path.
A jump above the step's usual move hides a share of its size, which is of first order in the step.
Smaller ones hide as much as a diffusion of their variance would, which is of order ½.
"""

import math

import numpy as np

from fempricing.models.levy_measure import Measure

_MARGIN = 4.0


def ratio(measure: Measure, variance: float, step: float) -> float:
    """Of the bias with steps twice as long to that with these, beside that rate of variance."""
    longer, own = (_hidden(measure, variance, _MARGIN * k * step) for k in (2, 1))
    return min(max(longer / own, math.sqrt(2)), 2.0) if own else 2.0


def _hidden(measure: Measure, variance: float, step: float) -> float:
    """In proportion to the bias. The usual move counts no jump as larger than itself."""
    squares, counts = measure.sizes**2, step * measure.rates
    usual = step * (variance + measure.variance)
    for _ in range(60):
        usual = step * (variance + measure.dust) + counts @ (squares * usual / (squares + usual))
        usual = max(usual, 1e-60)
    move = math.sqrt(usual)
    return float(counts @ (squares / (np.abs(measure.sizes) + move))) + step * measure.dust / move
