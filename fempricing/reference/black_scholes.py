"""European options under Black–Scholes. Term structures enter through their integrals alone."""

import math

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import BlackScholes
from fempricing.reference.lognormal import expectation
from fempricing.reference.term_structures import carry, discount_factor, integral
from fempricing.support.arrays import Array


def terms(model: BlackScholes, maturity: float) -> tuple[float, float, float]:
    """The discount factor, the forward over the spot, and the deviation of ln S at maturity."""
    discount = discount_factor(model.rate, maturity)
    deviation = math.sqrt(integral("vol", model.vol, maturity, power=2))
    return discount, carry(model.dividend_yield, maturity) / discount, deviation


def price(model: BlackScholes, payoff: StrikePayoff, maturity: float, spot: Array) -> Array:
    discount, growth, deviation = terms(model, maturity)
    return discount * expectation(payoff, growth * spot, deviation)
