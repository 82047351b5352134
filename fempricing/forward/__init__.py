"""Forward equations: many strikes and maturities from one solve."""

from fempricing.forward.prices import basket_prices, forward_prices
from fempricing.forward.result import ForwardPrices
from fempricing.forward.semimartingale import Semimartingale, TimeChangedLevy
from fempricing.forward.state_prices import StatePrices, state_prices

__all__ = [
    "ForwardPrices",
    "Semimartingale",
    "StatePrices",
    "TimeChangedLevy",
    "basket_prices",
    "forward_prices",
    "state_prices",
]
