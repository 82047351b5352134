"""Geometric Asians under Black–Scholes, with term structures: the average is lognormal.

If w(t) is the share of the average that is still to be fixed just after t, then
ln G = (what is known today) + ∫ w d ln S, and ln(S/G) at maturity has the variance ∫ (1 − w)² vol².
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fempricing.contracts import Asian, FloatingCall, FloatingPut
from fempricing.models import BlackScholes
from fempricing.models.parameters import term_structure
from fempricing.reference.black_scholes import terms
from fempricing.reference.lognormal import black, expectation
from fempricing.reference.term_structures import integral
from fempricing.support.arrays import Array


def price(model: BlackScholes, contract: Asian, spot: Array) -> Array:
    payoff, maturity = contract.payoff, contract.maturity
    past, average = contract.accrued
    total = past + (maturity if contract.fixings is None else len(contract.dates))

    def weighted(name: str, weight: Callable[[Any], Any], power: int = 1) -> float:
        """∫ (weight(w) · parameter)^power dt."""
        parameter = getattr(model, name)
        if contract.fixings is None:

            def product(t: Any) -> Any:
                return weight((maturity - t) / total) * term_structure(name, parameter, t)

            return integral(name, product, maturity, power)
        sums = [integral(name, parameter, t, power) for t in (0.0, *contract.dates, maturity)]
        shares = np.arange(len(contract.dates), -1, -1) / total
        return float(weight(shares) ** power @ np.diff(sums))

    variance = weighted("vol", lambda w: w, 2)
    drift = weighted("rate", lambda w: w) - weighted("dividend_yield", lambda w: w)
    drift -= weighted("vol", np.sqrt, 2) / 2
    known = spot if average is None else average ** (past / total) * spot ** (1 - past / total)
    mean = known * math.exp(drift + variance / 2)
    discount, growth, _ = terms(model, maturity)
    if isinstance(payoff, FloatingCall | FloatingPut):  # An exchange of two lognormal amounts.
        sign = 1 if isinstance(payoff, FloatingCall) else -1
        deviation = math.sqrt(weighted("vol", lambda w: 1 - w, 2))
        return discount * black(sign, False, growth * spot, mean, deviation)
    return discount * expectation(payoff, mean, math.sqrt(variance))
