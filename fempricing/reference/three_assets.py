"""European options on three lognormal assets.

Given one asset's normal variable z, the other two are still lognormal, and the payoff is one on
them with another strike. What is left is an integral of two-asset prices over z. With a singular
correlation its integrand has kinks or jumps, so the panels are halved until it is smooth on each.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from fempricing.contracts import Basket, BestOf, Product, WorstOf
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import MultiAsset
from fempricing.reference import two_assets
from fempricing.reference.lognormal import expectation, is_digital, side
from fempricing.reference.term_structures import carry, discount_factor
from fempricing.support.arrays import Array

_REACH = 8.0  # The normal tail beyond is 1e-15.
_PANEL = 2.0
_TOLERANCE = 1e-13
"""Of each panel, relative to the largest amount in the payoff."""
_LARGEST_DEVIATION = 10
_POINTS = chebyshev.chebpts2(21)  # With both ends, so that no jump hides beside one.
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_COEFFICIENTS, lbnd=-1))


def price(model: MultiAsset, payoff: StrikePayoff, maturity: float, spots: Array) -> Array | None:
    """For constant vols. None if the underlying is not one that is known here."""
    discount = discount_factor(model.rate, maturity)
    carries = np.array([carry(item, maturity) for item in model.dividend_yields or ()])
    forwards = spots * (carries / discount)[:, None]
    deviations = np.array(model.vols, dtype=float) * math.sqrt(maturity)
    corr = np.clip(model.corr, -1.0, 1.0)
    intrinsic = payoff(forwards)  # This also checks the number of weights.
    if not deviations.any():
        return discount * intrinsic
    if deviations.max() > _LARGEST_DEVIATION:
        raise ValueError(
            f"no reference formula applies: for three assets, vol·√maturity must not exceed "
            f"{_LARGEST_DEVIATION}, got {deviations.max():.3g}"
        )
    if isinstance(payoff.on, Product):
        covariance = corr * np.outer(deviations, deviations)
        forward = forwards.prod(axis=0) * math.exp(np.triu(covariance, 1).sum())
        return discount * expectation(payoff, forward, math.sqrt(max(covariance.sum(), 0)))
    if not isinstance(payoff.on, Basket | BestOf | WorstOf):
        return None
    return discount * np.array([_mean(payoff, each, deviations, corr) for each in forwards.T])


def _mean(payoff: StrikePayoff, forwards: Array, deviations: Array, corr: Array) -> float:
    weights = np.array(payoff.on.weights if isinstance(payoff.on, Basket) else [1.0] * 3)
    # The integrand is smoothest in the asset that moves the payoff least.
    first, *others = np.lexsort((np.abs(weights), np.abs(weights) * forwards * deviations))
    rho = corr[first]
    slopes, own = rho * deviations, np.sqrt((1 - rho) * (1 + rho))[others]
    partial = (corr[*others] - rho[others].prod()) / own.prod() if own.all() else 0.0
    pair = MultiAsset((own * deviations[others]).tolist(), float(np.clip(partial, -1, 1)))
    on = Basket(weights[others].tolist()) if isinstance(payoff.on, Basket) else payoff.on

    def integrand(z: float) -> float:
        given = forwards * np.exp(slopes * (z - slopes / 2))

        def on_pair(strike: float) -> float:
            value = two_assets.price(
                pair, replace(payoff, strike=strike, on=on), 1.0, given[others, None]
            )
            assert value is not None
            return value.item()

        value = _conditional(payoff, float(weights[first] * given[first]), on_pair)
        return value * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    # An amount times the normal density is a normal density centred on its slope.
    edges = np.arange(min(slopes.min(), 0) - _REACH, slopes.max() + _REACH + _PANEL, _PANEL)
    size = 1.0 if is_digital(payoff) else max(*np.abs(weights * forwards), abs(payoff.strike))
    return _integral(integrand, edges, _TOLERANCE * size)


def _conditional(payoff: StrikePayoff, first: float, on_pair: Callable[[float], float]) -> float:
    """The mean payoff when `first` is known, from that of the other two at any strike."""
    strike, sign, digital = payoff.strike, side(payoff), is_digital(payoff)
    if isinstance(payoff.on, Basket):
        return on_pair(strike - first)
    intrinsic = sign * (first - strike)
    if isinstance(payoff.on, BestOf) == (sign > 0):  # It pays if any asset is in the money.
        if intrinsic <= 0:
            return on_pair(strike)
        return 1.0 if digital else intrinsic + on_pair(first)
    if intrinsic <= 0:
        return 0.0
    return on_pair(strike) - (0.0 if digital else on_pair(first))


def _integral(function: Callable[[float], float], edges: Array, tolerance: float) -> float:
    """Clenshaw–Curtis, on panels whose last Chebyshev coefficients are within the tolerance."""
    total, panels = 0.0, list(pairwise(edges.tolist()))
    while panels:
        start, end = panels.pop()
        middle, half = (start + end) / 2, (end - start) / 2
        values = np.array([function(z) for z in middle + half * _POINTS])
        if half * np.abs(_COEFFICIENTS[-3:] @ values).max() > tolerance and half > _TOLERANCE:
            panels += [(start, middle), (middle, end)]
        else:
            total += half * float(_WEIGHTS @ values)
    return total
