"""Option prices by finite elements, to a requested tolerance, from a weak form."""

from fempricing.adaptation import ErrorShares, Iteration
from fempricing.contracts import (
    American,
    Basket,
    Bermudan,
    BestOf,
    Call,
    Cash,
    ConvertibleBond,
    Coupon,
    CreditSpread,
    DigitalCall,
    DigitalPut,
    European,
    Hazard,
    KnockIn,
    KnockOut,
    Option,
    Product,
    Put,
    Redemption,
    WorstOf,
)
from fempricing.forms import Event, Problem
from fempricing.meshing import Box
from fempricing.models import (
    CEV,
    BlackScholes,
    Diffusion,
    Dividend,
    Heston,
    LocalVol,
    MultiAsset,
    VolSurface,
)
from fempricing.pricing import Region, Settings, Solution, price, solve
from fempricing.support.warnings import ConvergenceWarning, FallbackWarning

__version__ = "0.1.0"

__all__ = [
    "CEV",
    "American",
    "Basket",
    "Bermudan",
    "BestOf",
    "BlackScholes",
    "Box",
    "Call",
    "Cash",
    "ConvergenceWarning",
    "ConvertibleBond",
    "Coupon",
    "CreditSpread",
    "Diffusion",
    "DigitalCall",
    "DigitalPut",
    "Dividend",
    "ErrorShares",
    "European",
    "Event",
    "FallbackWarning",
    "Hazard",
    "Heston",
    "Iteration",
    "KnockIn",
    "KnockOut",
    "LocalVol",
    "MultiAsset",
    "Option",
    "Problem",
    "Product",
    "Put",
    "Redemption",
    "Region",
    "Settings",
    "Solution",
    "VolSurface",
    "WorstOf",
    "price",
    "solve",
]
