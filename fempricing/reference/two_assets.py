"""European options on two lognormal assets.

Given the first asset's normal variable z, the second asset is lognormal, and Black's formula prices
the payoff. What is left is an integral over z. Its integrand has kinks, or layers that are as thin
as the correlation is near ±1, so the panels shrink geometrically toward each of them.
"""

import math
from itertools import combinations, pairwise
from typing import cast

import numpy as np
from scipy.optimize import brentq

from fempricing.contracts import Basket, BestOf, Product, WorstOf
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import MultiAsset
from fempricing.reference.lognormal import black, expectation, is_digital, side
from fempricing.reference.quadrature import gauss_panels
from fempricing.reference.term_structures import carry, discount_factor
from fempricing.support.arrays import Array

_REACH = 8.5  # The normal tail beyond is 1e-17.
_PANEL = 0.5
_LARGEST_EXPONENT = 650
_GRADING = np.r_[-(0.5 ** np.arange(1, 46)), 0, 0.5 ** np.arange(1, 46)]


def price(model: MultiAsset, payoff: StrikePayoff, maturity: float, spots: Array) -> Array | None:
    """For constant vols. None if the underlying is not one that is known here."""
    discount = discount_factor(model.rate, maturity)
    carries = np.array([carry(item, maturity) for item in model.dividend_yields or ()])
    forwards = spots * (carries / discount)[:, None]
    first, second = (cast(float, vol) * math.sqrt(maturity) for vol in model.vols)
    rho = min(max(model.corr[0][1], -1.0), 1.0)
    shared, own = rho * second, math.sqrt((1 - rho) * (1 + rho)) * second
    intrinsic = payoff(forwards)  # This also checks the number of weights.
    if first == second == 0:
        return discount * intrinsic
    if isinstance(payoff.on, Product):
        if first * shared > _LARGEST_EXPONENT:
            raise ValueError(
                f"no reference formula applies: the product's forward grows by "
                f"exp({first * shared:.0f}), which overflows"
            )
        forward = forwards.prod(axis=0) * math.exp(first * shared)
        return discount * expectation(payoff, forward, math.hypot(first + shared, own))
    if not isinstance(payoff.on, Basket | BestOf | WorstOf):
        return None
    slopes = np.array([first, shared, 0.0])
    return discount * np.array([_integrate(payoff, pair, slopes, own) for pair in forwards.T])


def _integrate(payoff: StrikePayoff, forwards: Array, slopes: Array, own: float) -> float:
    """The mean payoff.

    The first asset, the second's conditional forward (both with their weights) and the strike are
    three amounts of the form sign × exp(log + slope × z).
    """
    weights = payoff.on.weights if isinstance(payoff.on, Basket) else (1.0, 1.0)
    amounts = np.append(forwards * weights, payoff.strike)
    if not (largest := np.abs(amounts).max()):
        return 0.0
    signs = np.sign(amounts)
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(amounts) / largest) - slopes**2 / 2

    # An amount times the normal density is a normal density centred on its slope.
    start, end = slopes.min() - _REACH, slopes.max() + _REACH
    kinks = [
        (logs[j] - logs[i]) / (slopes[i] - slopes[j])
        for i, j in combinations(np.flatnonzero(signs), 2)
        if abs(slopes[i] - slopes[j]) > 1e-100
    ]
    if isinstance(payoff.on, Basket):
        kinks += _at_the_money(signs * [1, 1, -1], logs, slopes, start, end)
    edges = np.append(np.arange(start, end + _PANEL, _PANEL), np.add.outer(kinks, _GRADING))
    edges = np.unique(np.clip(edges, start, end))
    z, dz = gauss_panels(edges[:-1], edges[1:])

    # Payoffs are homogeneous in the amounts, so dividing by the largest avoids any overflow.
    exponents = logs[:, None] + slopes[:, None] * z
    top = exponents.max(axis=0)
    first, second, strike = signs[:, None] * np.exp(exponents - top)
    scale = np.exp(-z * z / 2) if is_digital(payoff) else largest * np.exp(top - z * z / 2)
    values = _conditional(payoff, first, second, strike, own)
    return float(np.sum(dz * scale * values)) / math.sqrt(2 * math.pi)


def _at_the_money(
    signs: Array, logs: Array, slopes: Array, start: float, end: float
) -> list[float]:
    """The zeros of Σ sign × exp(log + slope × z), at most two, and the turning point between."""

    def moneyness(z: float) -> float:
        exponents = logs + slopes * z
        return float(signs @ np.exp(exponents - exponents.max()))

    points = []
    rates = signs * slopes
    if rates[0] * rates[1] < 0 and slopes[0] != slopes[1]:
        turn = (logs[1] - logs[0] + math.log(-rates[1] / rates[0])) / (slopes[0] - slopes[1])
        points = [turn] if start < turn < end else []
    return points + [
        brentq(moneyness, left, right, xtol=1e-15, maxiter=500)
        for left, right in pairwise([start, *points, end])
        if np.sign(moneyness(left)) * np.sign(moneyness(right)) < 0
    ]


def _conditional(
    payoff: StrikePayoff, first: Array, second: Array, strike: Array, own: float
) -> Array:
    """The mean payoff when `first` is known, and `second` is the mean of a lognormal."""
    sign, digital = side(payoff), is_digital(payoff)
    if isinstance(payoff.on, Basket):
        flip = -1 if payoff.on.weights[1] < 0 else 1
        return black(flip * sign, digital, flip * second, flip * (strike - first), own)

    def on_second(level: Array) -> Array:
        return black(sign, digital, second, level, own)

    intrinsic = np.maximum(sign * (first - strike), 0.0)
    further = np.where(intrinsic > 0, first, strike)
    if isinstance(payoff.on, BestOf) == (sign > 0):  # It pays if either asset is in the money.
        if digital:
            return np.where(intrinsic > 0, 1.0, on_second(strike))
        return intrinsic + on_second(further)
    if digital:
        return (intrinsic > 0) * on_second(strike)
    return on_second(strike) - on_second(further)
