"""What a sample cannot show of the largest jumps."""

import numpy as np
from scipy.special import logsumexp

from fempricing.models.jumps import Jumps
from fempricing.models.levy_measure import Measure

_LARGEST = 30.0
"""A jump that is larger already leaves no digit of an unbounded price."""


def rarest(measure: Measure, rate: float, twins: bool) -> dict[tuple[float, float], float]:
    """The jumps furthest out on each side that come at this rate, or all if they are fewer.

    Returns their rates by their sizes on two neighbouring paths. An antithetic twin has the jump
    that is as rare on the other side.
    """
    found = {}
    for sign in (-1, 1):
        if total := min(rate, float(measure.rates @ (sign * measure.sizes > 0))):
            own = _size(measure, sign, total)
            pair = (own, _size(measure, -sign, total) if twins else own)
            found[min(pair), max(pair)] = total * (1 + twins)
    return found


def _size(measure: Measure, sign: int, rate: float) -> float:
    """The one that moves the price as those jumps do on average; zero if there are too few."""
    order = np.argsort(-sign * measure.sizes)[: np.count_nonzero(sign * measure.sizes > 0)]
    shares = np.diff(np.minimum(np.cumsum(measure.rates[order]), rate), prepend=0.0) / rate
    if shares.sum() < 0.999:
        return 0.0
    size = float(logsumexp(measure.sizes[order][shares > 0], b=shares[shares > 0]))
    return min(max(size, -_LARGEST), _LARGEST)


def lacking_moment(jumps: Jumps, powers: tuple[float, ...], order: int) -> str:
    """Why a payoff that grows as those powers of the assets has no such moment, if it has none."""
    for power in powers:
        if power and not jumps.has_moment(order * power):
            return (
                f"the payoff grows as S^{power:g}, and the {'up' if power > 0 else 'down'}ward "
                f"jumps are so large that its {('mean', 'variance')[order - 1]} is infinite"
            )
    return ""
