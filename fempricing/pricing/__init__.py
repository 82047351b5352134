"""The two entry points, `price` and `solve`, and their result."""

from fempricing.pricing.price import price
from fempricing.pricing.solution import Settings, Solution
from fempricing.pricing.solve import solve

__all__ = ["Settings", "Solution", "price", "solve"]
