"""What a sample cannot show of the largest jumps."""

import math

import numpy as np
from scipy.special import logsumexp

from fempricing.models.jumps import Jumps
from fempricing.models.levy_measure import Measure

_LARGEST = 30.0
"""A jump that is larger already leaves no digit of an unbounded price."""


def rarest(measure: Measure, rate: float) -> list[tuple[float, float]]:
    """For each sign, the jumps furthest out that come at this rate, or all if they are fewer.

    Returns their rate, and the one size that moves the price as they do on average.
    """
    found = []
    for sign in (-1, 1):
        order = np.argsort(-sign * measure.sizes)[: np.count_nonzero(sign * measure.sizes > 0)]
        sizes = measure.sizes[order]
        rates = np.diff(np.minimum(np.cumsum(measure.rates[order]), rate), prepend=0.0)
        if (total := float(rates.sum())) > 0:
            size = float(logsumexp(sizes[rates > 0], b=rates[rates > 0])) - math.log(total)
            found.append((total, min(max(size, -_LARGEST), _LARGEST)))
    return found


def lacking_moment(jumps: Jumps, powers: tuple[float, ...], order: int) -> str:
    """Why a payoff that grows as those powers of the assets has no such moment, if it has none."""
    for power in powers:
        if power and not jumps.has_moment(order * power):
            return (
                f"the payoff grows as S^{power:g}, and the {'up' if power > 0 else 'down'}ward "
                f"jumps are so large that its {('mean', 'variance')[order - 1]} is infinite"
            )
    return ""
