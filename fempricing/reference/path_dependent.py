"""Which formula prices an Asian or a lookback."""

from fempricing.contracts import Asian, European, Lookback
from fempricing.models import BlackScholes
from fempricing.models.sde import Model
from fempricing.reference import (
    arithmetic_asian,
    continuous_lookback,
    discrete_lookback,
    geometric_asian,
)
from fempricing.reference.scope import constants
from fempricing.support.arrays import Array


def price(model: Model, contract: Asian | Lookback, x: Array) -> Array | None:
    """None if no formula applies."""
    if not isinstance(model, BlackScholes) or model.dividends:
        return None
    if isinstance(contract, Asian):
        if not isinstance(contract.exercise, European):
            return None
        if contract.average == "geometric":
            return geometric_asian.price(model, contract, x[0])
    if (numbers := constants(model)) is None:
        return None
    if isinstance(contract, Asian):
        return arithmetic_asian.price(numbers, contract, x[0])
    method = continuous_lookback if contract.fixings is None else discrete_lookback
    return method.price(numbers, contract, x[0])
