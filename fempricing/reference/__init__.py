"""Closed forms, quadratures, a tree and finite differences to check the finite elements against."""

from fempricing.reference.american import exercise_boundary
from fempricing.reference.binomial import binomial_price
from fempricing.reference.convertible import convertible_price
from fempricing.reference.dispatch import price
from fempricing.reference.greeks import black_scholes_greeks

__all__ = [
    "binomial_price",
    "black_scholes_greeks",
    "convertible_price",
    "exercise_boundary",
    "price",
]
