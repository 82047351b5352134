"""The value of a claim on a state that has stopped, such as a price that has reached zero."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fempricing.forms.claim import Claim
from fempricing.forms.frame import Frame
from fempricing.meshing.polynomials import gauss
from fempricing.support.arrays import Array
from fempricing.support.functions import reads_time


def stopped_value(
    claim: Claim, frame: Frame, breaks: tuple[float, ...], row: int | None, points: Array, tau: Any
) -> Array:
    """The unknown there: what will be paid, discounted. τ is read only if it matters.

    A floor is not applied: the solver raises Dirichlet data to the obstacle.
    """
    if claim.income or claim.ceiling or (claim.partner and not claim.partner.leads):
        raise ValueError(
            "the stock can reach zero in this model, which is not supported for a convertible "
            "bond that has calls, recovery or a credit spread"
        )
    x = frame.chart.inverse(points)
    if frame.chart.logarithmic[0] and claim.sde.assets == 1:  # a floor stands for zero
        x[0] = 1e-300
    discount = partial(claim.sde.discount, frame.chart.inverse(points))
    decays = reads_time(discount) or np.any(discount(0.0) != frame.rate)
    # Values are in money of the maturity, at the frame's rate.
    value, now = claim.at_maturity(x), claim.maturity
    for event in claim.events[::-1]:
        growth = np.exp(frame.rate * (claim.maturity - event.time))
        after = value * _discount(discount, frame.rate, breaks, event.time, now) / growth
        if (before := event.update(x, after)) is not after and np.any(before != after):
            if event.time <= claim.maturity - tau:
                break
            value, now = before * growth, event.time
    if decays and value.any():
        value = value * _discount(discount, frame.rate, breaks, claim.maturity - tau, now)
    if claim.walled:
        value = np.where(claim.is_beyond(x), claim.rebate, value)
    return (value if row is None else value[row]) / frame.numeraire(points)


def _discount(
    discount: Callable[[Any], Array], rate: float, breaks: Sequence[float], start: float, end: float
) -> Array:
    """exp(−∫ (discount(t) − rate) dt)."""
    if not reads_time(discount):
        return np.exp((rate - discount(0.0)) * (end - start))
    edges = np.union1d(np.linspace(start, end, 5), [t for t in breaks if start < t < end])
    return np.exp(
        sum(
            (b - a) * weight * (rate - discount(a + (b - a) * node))
            for a, b in itertools.pairwise(edges)
            for node, weight in zip(*gauss(8), strict=True)
        )
    )
