"""What is paid. A contract knows no model."""

from fempricing.contracts.barriers import KnockIn, KnockOut
from fempricing.contracts.convertible import (
    ConvertibleBond,
    Coupon,
    CreditSpread,
    Hazard,
    Redemption,
)
from fempricing.contracts.exercise import American, Bermudan, European
from fempricing.contracts.option import Option
from fempricing.contracts.payoffs import Call, Cash, DigitalCall, DigitalPut, Put
from fempricing.contracts.underlyings import Basket, BestOf, Product, WorstOf

__all__ = [
    "American",
    "Basket",
    "Bermudan",
    "BestOf",
    "Call",
    "Cash",
    "ConvertibleBond",
    "Coupon",
    "CreditSpread",
    "DigitalCall",
    "DigitalPut",
    "European",
    "Hazard",
    "KnockIn",
    "KnockOut",
    "Option",
    "Product",
    "Put",
    "Redemption",
    "WorstOf",
]
