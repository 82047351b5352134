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
from fempricing.contracts.path import Asian, Lookback
from fempricing.contracts.payoffs import (
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    FloatingCall,
    FloatingPut,
    Put,
)
from fempricing.contracts.underlyings import Basket, BestOf, Product, WorstOf

__all__ = [
    "American",
    "Asian",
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
    "FloatingCall",
    "FloatingPut",
    "Hazard",
    "KnockIn",
    "KnockOut",
    "Lookback",
    "Option",
    "Product",
    "Put",
    "Redemption",
    "WorstOf",
]

Contract = Option | Asian | Lookback | ConvertibleBond


def check_contract(contract: object) -> None:
    if not isinstance(contract, Contract):
        raise TypeError(
            "contract must be an Option(payoff, maturity), an Asian, a Lookback or a "
            f"ConvertibleBond, got {contract!r}"
        )
