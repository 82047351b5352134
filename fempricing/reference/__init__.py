"""Closed forms and quadratures to check the finite elements against."""

from fempricing.reference.dispatch import price
from fempricing.reference.greeks import black_scholes_greeks

__all__ = ["black_scholes_greeks", "price"]
