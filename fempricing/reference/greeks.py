"""Delta, gamma and theta of European options under Black–Scholes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from fempricing.contracts import Call, DigitalCall, DigitalPut, European, Option, Put
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import BlackScholes
from fempricing.models.parameters import term_structure
from fempricing.reference.black_scholes import terms
from fempricing.reference.lognormal import expectation, is_digital, side
from fempricing.reference.scope import require_no_jumps, simplest
from fempricing.support.arrays import Array


@dataclass(frozen=True)
class Greeks:
    """Derivatives of the price at n spots, in the shapes that a `Solution` gives them."""

    delta: Array
    """∂V/∂S, shape (n, 1)."""
    gamma: Array
    """∂²V/∂S², shape (n, 1, 1)."""
    theta: Array
    """∂V/∂t per year, as today moves toward a fixed maturity, shape (n,)."""


def black_scholes_greeks(model: BlackScholes, contract: Option, at: Any) -> Greeks:
    """The Greeks of a call, put or digital with no barrier or dividends; f(t) is allowed."""
    if not isinstance(contract, Option):
        raise TypeError(f"contract must be an Option, got {contract!r}")
    payoff = contract.payoff
    if not (
        isinstance(model, BlackScholes)
        and not simplest(model, contract.maturity).sde().dividends
        and isinstance(contract.exercise, European)
        and contract.barrier is None
        and isinstance(payoff, Call | Put | DigitalCall | DigitalPut)
        and payoff.on is None
    ):
        raise ValueError(f"no formula for the Greeks applies to {contract!r} under {model!r}")
    require_no_jumps("the formula for the Greeks", model)
    (spot,) = model.sde().states("at", at)
    discount, growth, deviation = terms(model, contract.maturity)
    forward = growth * spot
    if deviation == 0 and (kink := spot[forward == payoff.strike]).size:
        raise ValueError(f"with no variance left, the price has no derivative at S = {kink[0]:g}")
    slope, curvature = _in_forward(payoff, forward, deviation)
    value = discount * expectation(payoff, forward, deviation)
    delta, gamma = discount * growth * slope, discount * growth**2 * curvature

    # Theta is what the Black–Scholes equation leaves, with today's coefficients.
    vol, rate, dividend_yield = (
        term_structure(name, getattr(model, name), 0.0)
        for name in ("vol", "rate", "dividend_yield")
    )
    theta = rate * value - (rate - dividend_yield) * spot * delta - (vol * spot) ** 2 * gamma / 2
    return Greeks(delta[:, None], gamma[:, None, None], theta)


def _in_forward(payoff: StrikePayoff, forward: Array, deviation: float) -> tuple[Array, Array]:
    """The first two derivatives of Black's formula in the forward."""
    sign = side(payoff)
    slope, curvature = np.zeros_like(forward), np.zeros_like(forward)
    uncertain = (forward > 0) & (payoff.strike > 0) & (deviation > 0)
    f = forward[uncertain]
    d1 = np.log(f / payoff.strike) / deviation + deviation / 2
    if is_digital(payoff):
        slope[uncertain] = sign * _density(d1 - deviation) / (f * deviation)
        curvature[uncertain] = -slope[uncertain] * d1 / (f * deviation)
    else:
        # From a forward of zero, the only way is up.
        slope[:] = sign * ((forward >= payoff.strike) == (sign > 0))
        slope[uncertain] = sign * ndtr(sign * d1)
        curvature[uncertain] = _density(d1) / (f * deviation)
    return slope, curvature


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
