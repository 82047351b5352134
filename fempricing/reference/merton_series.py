"""Merton's series: given the number of jumps, their product is one more lognormal factor."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fempricing.contracts import Product
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import Merton, MultiAsset
from fempricing.reference import two_assets
from fempricing.support.arrays import Array

_MOST_TERMS, _LARGEST_EXPONENT = 5000, 500


class Terms(NamedTuple):
    """For each number of jumps that matters."""

    chances: Array
    factors: Array
    """The mean of the jumps' product, with the drift that compensates them."""
    variances: Array
    """Of its logarithm."""


def terms(jumps: Merton, maturity: float, degree: int = 1) -> Terms:
    """For a payoff that grows as this power of the prices.

    Weighted by Sᵃ, the number of jumps is still Poisson, with its mean times E exp(az).
    """
    mean, growth = jumps.intensity * maturity, jumps.mean + jumps.std**2 / 2
    tilted = mean * math.exp(min(degree * (jumps.mean + degree * jumps.std**2 / 2), 100))
    fewest, most = sorted((mean, tilted))
    first, last = max(fewest - 9 * math.sqrt(fewest), 0), most + 9 * math.sqrt(most) + 25
    if last - first > _MOST_TERMS or last > _MOST_TERMS**2:
        raise ValueError("the series would need too many terms for such frequent or large jumps")
    counts = np.arange(math.floor(first), math.ceil(last))
    # Ratios of neighbours keep the digits that n ln(mean) − ln n! would lose.
    logs = np.cumsum(np.r_[0, np.log(mean / counts[1:])])
    logs -= logs.max()
    shifts = counts * growth - mean * math.expm1(growth)
    powers = degree * (shifts + (degree - 1) * counts * jumps.std**2 / 2)
    weighted = logs + powers
    kept = (logs > -42) | (weighted > weighted.max() - 42)
    if powers[kept].max() > _LARGEST_EXPONENT:
        raise ValueError("the terms of the series overflow with such large jumps")
    chances = np.exp(logs[kept])
    # A factor that would underflow stays positive, as a price does.
    factors = np.exp(np.maximum(shifts[kept], -_LARGEST_EXPONENT / degree))
    return Terms(chances / chances.sum(), factors, counts[kept] * jumps.std**2)


def two_asset_price(
    model: MultiAsset, jumps: Merton, payoff: StrikePayoff, maturity: float, spots: Array
) -> Array | None:
    """Common jumps add their variance to every entry of the covariance matrix."""
    vols, value = np.array(model.vols, dtype=float), np.zeros(spots.shape[1])
    covariance = np.outer(vols, vols) * np.array(model.corr)
    series = terms(jumps, maturity, 2 if isinstance(payoff.on, Product) else 1)
    for chance, factor, variance in zip(*series, strict=True):
        given = model
        if variance:
            total = covariance + variance / maturity
            vols = np.sqrt(np.diag(total))
            given = replace(model, vols=vols, corr=np.clip(total[0, 1] / vols.prod(), -1, 1))
        if (term := two_assets.price(given, payoff, maturity, factor * spots)) is None:
            return None
        value += chance * term
    return value
