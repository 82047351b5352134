"""One continuous barrier under a stochastic volatility that is independent of a driftless price.

Given the volatility's path, ln S is a Brownian motion with drift −½ on another clock, so the method
of images holds as under Black–Scholes. If U is the price of the payoff on the live side of the
barrier H alone, the knock-out is worth U(S) − (S / H) U(H² / S).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fempricing.contracts import Call, DigitalCall, DigitalPut, KnockIn, Option, Put
from fempricing.models import Heston, SchobelZhu, SteinStein
from fempricing.models.sde import Model
from fempricing.support.arrays import Array


def applies(model: Model, contract: Option) -> bool:
    barrier, payoff = contract.barrier, contract.payoff
    return (
        isinstance(model, Heston | SchobelZhu | SteinStein)
        and model.rho == 0
        and model.rate == model.dividend_yield
        and isinstance(payoff, Call | Put)
        and barrier is not None
        and (payoff.on, barrier.on, barrier.dates, barrier.rebate) == (None, None, None, 0)
        and None in (barrier.lower, barrier.upper)
        and (barrier.lower or barrier.upper or 0) > 0
    )


def price(european: Callable[[Option, Array], Array], contract: Option, x: Array) -> Array:
    """`european` prices an option with no barrier at states of shape (n, d)."""
    barrier: Any = contract.barrier
    payoff: Any = contract.payoff
    level, strike = barrier.lower or barrier.upper, payoff.strike
    ramp, step = (Call, DigitalCall) if barrier.lower else (Put, DigitalPut)
    at_level = float(payoff(np.array([level])))
    # On the live side the payoff is a step at the barrier, and ramps that open away from it.
    parts: list[tuple[float, Any]] = [(at_level, step(level))]
    inner = ramp(max(strike, level) if barrier.lower else min(strike, level))
    parts += [(1, inner)] if isinstance(payoff, ramp) else [(1, inner), (-1, ramp(level))]

    def live_part(x: Array) -> Array:
        options = ((weight, Option(part, contract.maturity)) for weight, part in parts)
        return np.sum([weight * european(option, x.T) for weight, option in options], axis=0)

    alive = ~barrier.is_hit(x[0]) & (x[0] > 0)
    out = np.zeros(x.shape[1])
    if alive.any():
        spot, factor = x[:, alive]
        image = np.array([level**2 / spot, factor])
        out[alive] = live_part(x[:, alive]) - spot / level * live_part(image)
    plain = european(replace(contract, barrier=None), x.T)
    out = np.where((x[0] == 0) & ~barrier.is_hit(x[0]), plain, out)
    return plain - out if isinstance(barrier, KnockIn) else out
