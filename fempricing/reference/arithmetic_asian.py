"""Arithmetic Asians under Black–Scholes with constant parameters.

A fixed strike is an option on a sum of lognormal variables. So is a floating one, with the asset
for numeraire and time reversed: S(T − t) / S(T) is then a geometric Brownian motion that grows at
yield − rate, and what has been averaged already is one more term, at t = T.

The continuous average is the limit of the trapezoidal rule. That rule is a symmetric splitting of
averaging and diffusion, so its error has even powers of the step only, and is extrapolated away.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import exprel

from fempricing.contracts import Asian, FloatingCall, FloatingPut
from fempricing.reference.lognormal import is_digital, side
from fempricing.reference.lognormal_sum import SPACING, LognormalSum
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

_TOLERANCE = 2e-10  # Of the larger of the payoff's bound and the spot, or of 1 for a digital.
_MOST_STEPS = 1500
_ORDER = 6  # The number of step counts in one extrapolation.

# From the dates, their weights in the average and the quadrature's spacing, to a bounded mean.
Rule = Callable[[Array, Array, float], Array]


def price(model: Constants, contract: Asian, spot: Array) -> Array:
    payoff, maturity = contract.payoff, contract.maturity
    growth, vol = model.rate - model.dividend_yield, model.vol
    past, average = contract.accrued
    continuous = contract.fixings is None and maturity > 0
    dates = np.array(contract.dates)
    if contract.fixings is None and not past:  # With no time to run, the average is the spot.
        dates = np.zeros(1)
    total = past + (maturity if continuous else len(dates))
    accrued = past * (average or 0.0) / total
    # The mean of the rest of the average, over the spot.
    rest = maturity * exprel(growth * maturity) if continuous else np.exp(growth * dates).sum()
    rest /= total

    if isinstance(payoff, FloatingCall | FloatingPut):
        if accrued < 0:
            raise ValueError("no reference formula applies to a floating strike averaged below 0")
        forward = spot * math.exp(growth * maturity)
        scale = np.maximum(forward, spot)
        parity = accrued + spot * rest - forward if isinstance(payoff, FloatingPut) else 0.0

        def rule(times: Array, weights: Array, spacing: float) -> Array:
            """The floating call."""
            times, values = maturity - times[::-1], np.zeros_like(spot)
            for i in np.flatnonzero(spot):
                terms = times, weights[::-1]
                if accrued:
                    terms = np.append(times, maturity), np.append(weights[::-1], accrued / spot[i])
                law = LognormalSum.of(*terms, -growth, vol, spacing)
                values[i] = forward[i] * law.bounded_mean(-1, False, np.ones(1), 1.0)[0]
            return values

    else:
        digital, strike = is_digital(payoff), payoff.strike - accrued
        sign = side(payoff) if digital else -1
        scale = np.ones_like(spot) if digital else np.maximum(spot, strike)
        parity = spot * rest - strike if sign != side(payoff) else 0.0

        def rule(times: Array, weights: Array, spacing: float) -> Array:
            """The put, or the digital."""
            law = LognormalSum.of(times, weights, growth, vol, spacing)
            return law.bounded_mean(sign, digital, spot, strike)

    if continuous:
        estimates = _extrapolations(rule, maturity, growth, vol, rest)
        value = _settled(estimates, 3, _TOLERANCE * scale)
    else:
        weights = np.full(len(dates), 1 / total)
        estimates = (rule(dates, weights, factor * SPACING) for factor in (1.15, 1.0))
        value = _settled(estimates, 2, _TOLERANCE / 20 * scale)
    return math.exp(-model.rate * maturity) * np.maximum(value + parity, 0.0)


def _extrapolations(
    rule: Rule, maturity: float, growth: float, vol: float, mean: float
) -> Iterator[Array]:
    """Neville's extrapolations to a step of zero, from ever more steps."""
    # Longer steps can all miss a low strike, and so agree on a put of zero.
    count = max(6, math.ceil(3 * vol**2 * maturity))
    counts: list[int] = []
    row: list[Array] = []
    while count <= _MOST_STEPS:
        times = np.linspace(0, maturity, count + 1)
        weights = np.r_[0.5, np.ones(count - 1), 0.5]
        weights *= mean / (weights @ np.exp(growth * times))  # Exact as the vol goes to zero.
        previous, row = row[: _ORDER - 1], [rule(times, weights, SPACING)]
        for coarse, value in zip(reversed(counts), previous, strict=False):
            row.append(row[-1] + (row[-1] - value) / ((count / coarse) ** 2 - 1))
        yield row[-1]
        counts.append(count)
        count = math.ceil(1.35 * count)


def _settled(estimates: Iterator[Array], run: int, tolerance: Array) -> Array:
    """The last of the first `run` estimates in a row that agree."""
    seen = []
    for estimate in estimates:
        seen.append(estimate)
        if len(seen) >= run and np.all(np.ptp(seen[-run:], axis=0) <= tolerance):
            return estimate
    raise ValueError("no reference formula applies: the law of the average did not converge")
