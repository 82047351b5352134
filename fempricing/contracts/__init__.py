"""What is paid. A contract knows no model."""

from fempricing.contracts.barriers import KnockIn, KnockOut
from fempricing.contracts.option import European, Option
from fempricing.contracts.payoffs import Call, Cash, DigitalCall, DigitalPut, Put
from fempricing.contracts.underlyings import Basket, BestOf, Product, WorstOf

__all__ = [
    "Basket",
    "BestOf",
    "Call",
    "Cash",
    "DigitalCall",
    "DigitalPut",
    "European",
    "KnockIn",
    "KnockOut",
    "Option",
    "Product",
    "Put",
    "WorstOf",
]
