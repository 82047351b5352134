"""Black's formula: expected payoffs of a lognormal variable."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from fempricing.contracts import Call, DigitalCall, DigitalPut
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.support.arrays import Array


def side(payoff: StrikePayoff) -> int:
    """1 if the payoff is paid above the strike, −1 if below."""
    return 1 if isinstance(payoff, Call | DigitalCall) else -1


def is_digital(payoff: StrikePayoff) -> bool:
    return isinstance(payoff, DigitalCall | DigitalPut)


def black(sign: int, digital: bool, forward: Any, strike: Any, deviation: Any) -> Array:
    """E (sign (Y − strike))⁺, or P(sign (Y − strike) > 0) for a digital.

    Y has mean `forward` ≥ 0, and its logarithm has the standard deviation `deviation` ≥ 0.
    """
    intrinsic = sign * (forward - strike)
    uncertain = (forward > 0) & (strike > 0) & (deviation > 0)
    with np.errstate(all="ignore"):  # Only where the outcome is certain, or d = ±∞ is right.
        d = np.log(np.divide(forward, strike)) / deviation - deviation / 2
    if digital:
        return np.where(uncertain, ndtr(sign * d), intrinsic > 0)
    value = sign * (forward * ndtr(sign * (d + deviation)) - strike * ndtr(sign * d))
    return np.maximum(np.where(uncertain, value, intrinsic), 0.0)


def expectation(payoff: StrikePayoff, forward: Any, deviation: Any) -> Array:
    """The payoff's mean if its underlying is lognormal."""
    return black(side(payoff), is_digital(payoff), forward, payoff.strike, deviation)
