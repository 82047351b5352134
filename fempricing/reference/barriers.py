"""Barrier options under constant Black–Scholes, from the law of the paths that survive.

Each payoff is shares × S + cash on an interval of S. The cash is worth the probability of ending
there with no hit; the shares are worth the same probability with the drift raised by vol².
With Kou's jumps, the knock-out on which the rest is built comes from a Laplace transform.
"""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from fempricing.contracts import Cash, KnockOut
from fempricing.contracts.barriers import Barrier
from fempricing.contracts.option import DATE_ROUNDING
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import BlackScholes, Kou
from fempricing.reference import black_scholes, european_jumps, kou_barrier
from fempricing.reference.continuous_watch import ContinuousWatch
from fempricing.reference.discrete_watch import DiscreteWatch
from fempricing.reference.lognormal import is_digital, side
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

Payoff = StrikePayoff | Cash


def price(
    model: BlackScholes, payoff: Payoff, maturity: float, barrier: Barrier, spot: Array
) -> Array:
    discount = math.exp(-cast(float, model.rate) * maturity)
    if isinstance(barrier, KnockOut):
        return _knock_out(model, payoff, maturity, barrier, spot)
    # In + out = no barrier, and the rebate is a no-touch option.
    bare = replace(barrier, rebate=0.0)
    if isinstance(payoff, Cash):
        value = discount * payoff(spot[None])
    elif model.sde().jumps is not None:
        value = european_jumps.price(model, payoff, maturity, spot[None])
    else:
        value = black_scholes.price(model, payoff, maturity, spot)
    value = value - _knock_out(model, payoff, maturity, bare, spot)
    if barrier.rebate:
        value += _knock_out(model, Cash(barrier.rebate), maturity, bare, spot)
    return value


def _knock_out(
    model: BlackScholes, payoff: Payoff, maturity: float, barrier: Barrier, spot: Array
) -> Array:
    watched_today = barrier.dates is None or barrier.dates[0] <= DATE_ROUNDING * maturity
    dead = barrier.is_hit(spot) & watched_today
    always_hit = barrier.upper is not None and barrier.upper <= 0
    certain = ~dead & ((spot == 0) | (model.vol == 0 or maturity == 0 or always_hit))
    value = np.full(spot.shape, barrier.rebate)
    for formula, where in ((_one_path, certain), (_many_paths, ~dead & ~certain)):
        if where.any():
            value[where] = formula(model, payoff, maturity, barrier, spot[where])
    return value


def _one_path(
    model: BlackScholes, payoff: Payoff, maturity: float, barrier: Barrier, spot: Array
) -> Array:
    """The knock-out when the noise plays no part: S(t) = S exp((rate − dividend_yield) t)."""
    _, rate, dividend_yield = _constants(model)
    growth = rate - dividend_yield
    final = spot * math.exp(growth * maturity)
    time = np.zeros_like(spot)
    if barrier.dates is None:
        hit = barrier.is_hit(final)
        if hit.any():
            level = cast(float, barrier.upper if growth > 0 else barrier.lower)
            time[hit] = np.log(level / spot[hit]) / growth
    else:
        dates = np.array(barrier.dates)
        hits = barrier.is_hit(spot[:, None] * np.exp(growth * dates))
        hit, time = np.asarray(hits.any(axis=1)), dates[hits.argmax(axis=1)]
    paid = math.exp(-rate * maturity) * payoff(final[None])
    return np.where(hit, barrier.rebate * np.exp(-rate * time), paid)


def _many_paths(
    model: BlackScholes, payoff: Payoff, maturity: float, barrier: Barrier, spot: Array
) -> Array:
    vol, rate, dividend_yield = _constants(model)
    # Logarithms relative to a barrier keep their digits where they matter.
    unit = next((level for level in (barrier.lower, barrier.upper) if level and level > 0), 1.0)

    def log(level: float) -> float:
        return math.log(level / unit) if level > 0 else -math.inf

    x = np.log(spot / unit)
    lower = -math.inf if barrier.lower is None else log(barrier.lower)
    upper = math.inf if barrier.upper is None else log(barrier.upper)
    shares, cash, start, end = _pieces(payoff)
    if isinstance(jumps := model.sde().jumps, Kou):
        claim = kou_barrier.Claim(
            shares * unit, cash, log(start), log(end), lower, upper, barrier.rebate
        )
        return kou_barrier.knock_out(_constants(model), jumps, claim, maturity, x)
    watch: ContinuousWatch | DiscreteWatch
    if barrier.dates is None:
        watch = ContinuousWatch(lower, upper, vol, maturity)
    else:
        watch = DiscreteWatch(lower, upper, vol, maturity, barrier.dates)

    drift = rate - dividend_yield - vol**2 / 2
    value = cash * math.exp(-rate * maturity) * watch.survival(x, drift, log(start), log(end))
    if shares:
        survival = watch.survival(x, drift + vol**2, log(start), log(end))
        value += shares * math.exp(-dividend_yield * maturity) * spot * survival
    if barrier.rebate:
        value += barrier.rebate * watch.touch(x, drift, rate)
    return value


def _pieces(payoff: Payoff) -> tuple[float, float, float, float]:
    """(shares, cash, start, end): the payoff is shares × S + cash for start < S < end."""
    if isinstance(payoff, Cash):
        return 0.0, payoff.amount, 0.0, math.inf
    sign, strike = side(payoff), payoff.strike
    start, end = (strike, math.inf) if sign > 0 else (0.0, strike)
    return (0.0, 1.0, start, end) if is_digital(payoff) else (sign, -sign * strike, start, end)


def _constants(model: BlackScholes) -> Constants:
    constants: Any = model.vol, model.rate, model.dividend_yield
    return Constants(*constants)
