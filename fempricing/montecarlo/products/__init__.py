"""Contracts as events on paths."""

from fempricing import contracts
from fempricing.montecarlo.dynamics.base import Dynamics
from fempricing.montecarlo.products.asian import Asian
from fempricing.montecarlo.products.base import Product
from fempricing.montecarlo.products.convertible import Convertible
from fempricing.montecarlo.products.lookback import Lookback
from fempricing.montecarlo.products.option import Option
from fempricing.support.arrays import Array


def product_of(contract: contracts.Contract, dynamics: Dynamics, states: Array) -> Product:
    if isinstance(contract, contracts.Option):
        return Option(dynamics, contract, states)
    if isinstance(contract, contracts.Asian):
        return Asian(dynamics, contract, states)
    if isinstance(contract, contracts.Lookback):
        return Lookback(dynamics, contract)
    return Convertible(dynamics, contract)
