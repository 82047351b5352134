"""Lookbacks watched on dates, under Black–Scholes with constant parameters.

The maximum of a random walk is ξ₁ + max(0, ξ₂ + max(0, …)): Lindley's recursion, from the last date
back. With the asset for numeraire, the same recursion run forward gives the extreme over the spot,
which prices a floating strike. Its law is a mass at zero and an analytic density above, on which
Gauss panels converge exponentially. The remaining step is left to Black's formula.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from fempricing.contracts import Call, Lookback, Put
from fempricing.contracts.option import DATE_ROUNDING
from fempricing.reference.lognormal import black
from fempricing.reference.point_masses import REACH, density, node_count, significant
from fempricing.reference.quadrature import ORDER, gauss_panels
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

_PANEL = 4.0  # Deviations of the shorter of the two steps that meet on a date.


def price(model: Constants, contract: Lookback, spot: Array) -> Array:
    payoff, maturity, vol = contract.payoff, contract.maturity, model.vol
    sign, further = (1, np.maximum) if contract.on_maximum else (-1, np.minimum)
    growth, rounding = model.rate - model.dividend_yield, DATE_ROUNDING * maturity
    extreme = spot if contract.extreme is None else np.full_like(spot, contract.extreme)
    if contract.dates and contract.dates[0] <= rounding:
        extreme = further(extreme, spot)
    times = np.array([0.0, *contract.dates])
    times = times[np.diff(times, prepend=-np.inf) > rounding]
    steps = np.diff(times)

    if isinstance(payoff, Call | Put):
        level = further(extreme, payoff.strike)
        value = sign * (level - payoff.strike)
        if steps.size:
            means, masses = _walk(0.0, steps[::-1], sign, growth, vol)
            deviation = vol * math.sqrt(steps[0])
            value += black(sign, False, spot[:, None] * means, level[:, None], deviation) @ masses
        return math.exp(-model.rate * maturity) * value

    last = maturity - times[-1] if maturity - times[-1] > rounding else 0.0
    value = np.maximum(sign * extreme, 0.0)  # Kept where the spot is zero, which it never leaves.
    for i in np.flatnonzero(spot):
        start = sign * math.log(extreme[i] / spot[i])
        means, masses = _walk(start, np.append(steps, last), sign, -growth, vol)
        ratio = black(sign, False, means, 1.0, vol * math.sqrt(last)) @ masses
        value[i] = spot[i] * math.exp(growth * maturity) * ratio
    return math.exp(-model.rate * maturity) * value


def _walk(start: float, steps: Array, sign: int, growth: float, vol: float) -> tuple[Array, Array]:
    """W ← max(0, W + sign ln R) over all steps but the last, for lognormal returns R.

    Returns the mean of exp(sign W) times the last return at each node, and the nodes' masses.
    """
    nodes, masses = np.array([start]), np.ones(1)
    for step, following in pairwise(steps):
        deviation = vol * math.sqrt(step)
        centres = nodes + sign * (growth * step - deviation**2 / 2)
        reach = (REACH + deviation) * deviation  # The weight exp(W) shifts a step by its variance.
        if vol == 0 or centres[-1] + reach <= 0:
            nodes, masses = np.maximum(centres[-1:], 0.0), np.ones(1)
            continue
        low, high = max(centres[0] - reach, 0.0), centres[-1] + reach
        width = _PANEL * min(vol * math.sqrt(min(step, following or step)), 1.0)
        panels = math.ceil(node_count(high - low, width / ORDER) / ORDER)
        edges = np.linspace(low, high, panels + 1)
        nodes, weights = gauss_panels(edges[:-1], edges[1:])
        at_zero = masses @ ndtr(-centres / deviation)
        masses = np.append(at_zero, weights * density(nodes, centres, masses, deviation, reach))
        nodes = np.append(0.0, nodes)
        kept = significant(masses) | significant(masses * np.exp(sign * nodes))
        nodes, masses = nodes[kept], masses[kept] / masses.sum()
    return np.exp(sign * nodes + growth * steps[-1]), masses
