"""Option prices by finite elements, to a requested tolerance, from a weak form."""

from fempricing.adaptation import ErrorShares, Iteration
from fempricing.contracts import (
    Basket,
    BestOf,
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    European,
    KnockIn,
    KnockOut,
    Option,
    Product,
    Put,
    WorstOf,
)
from fempricing.forms import Event, Problem
from fempricing.meshing import Box
from fempricing.models import CEV, BlackScholes, Diffusion, Heston, LocalVol, MultiAsset, VolSurface
from fempricing.pricing import Settings, Solution, price, solve
from fempricing.support.warnings import ConvergenceWarning, FallbackWarning

__version__ = "0.1.0"

__all__ = [
    "CEV",
    "Basket",
    "BestOf",
    "BlackScholes",
    "Box",
    "Call",
    "Cash",
    "ConvergenceWarning",
    "Diffusion",
    "DigitalCall",
    "DigitalPut",
    "ErrorShares",
    "European",
    "Event",
    "FallbackWarning",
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
    "Settings",
    "Solution",
    "VolSurface",
    "WorstOf",
    "price",
    "solve",
]
