"""Continuously watched lookbacks under Black–Scholes with constant parameters, in closed form.

The formula of Conze and Viswanathan (1991) is Black's plus a premium for the extreme. The premium
is arranged so that neither a growth rate near zero nor a low volatility loses digits.
"""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from fempricing.contracts import Call, Lookback, Put
from fempricing.reference.lognormal import black
from fempricing.reference.quadrature import gauss_panels
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

_NODES, _WEIGHTS = gauss_panels(np.zeros(1), np.ones(1))


def price(model: Constants, contract: Lookback, spot: Array) -> Array:
    payoff, maturity = contract.payoff, contract.maturity
    sign, further = (1, np.maximum) if contract.on_maximum else (-1, np.minimum)
    growth = (model.rate - model.dividend_yield) * maturity
    forward, deviation = spot * math.exp(growth), model.vol * math.sqrt(maturity)
    extreme = spot if contract.extreme is None else further(spot, contract.extreme)
    # The payoff is what the extreme so far has earned, plus the excess of the next over a level.
    if isinstance(payoff, Call | Put):
        level = further(extreme, payoff.strike)
        earned = sign * (level - payoff.strike)
    else:
        level, earned = extreme, sign * (extreme - forward)
    value = earned + black(sign, False, forward, level, deviation)
    if deviation > 0:
        for i in np.flatnonzero((spot > 0) & (level > 0)):
            c = sign * (math.log(spot[i] / level[i]) / deviation + deviation / 2)
            value[i] += forward[i] * deviation * _premium(c, sign * growth / deviation)
    return math.exp(-model.rate * maturity) * np.maximum(value, 0.0)


def _premium(c: float, d: float) -> float:
    """(N(c + d) − exp(−2cd) N(c − d)) / 2d."""
    if abs(d) * (1 + abs(c)) > 1:
        return float(ndtr(c + d) - _image(c, d)) / (2 * d)
    # The numerator vanishes at d = 0, so the quotient is the mean of half its slope in d.
    slopes = [
        math.exp(-(c + u) * (c + u) / 2) / math.sqrt(2 * math.pi) + c * _image(c, u)
        for u in (d * _NODES).tolist()
    ]
    return float(_WEIGHTS @ slopes)


def _image(c: float, d: float) -> float:
    """exp(−2cd) N(c − d), where the first factor alone may overflow."""
    if d > c:
        return math.exp(-(c + d) * (c + d) / 2) * float(erfcx((d - c) / math.sqrt(2))) / 2
    return math.exp(-2 * c * d) * float(ndtr(c - d))
