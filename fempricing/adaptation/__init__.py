"""Error estimates, metrics, strategies, and the loop that meets a tolerance."""

from fempricing.adaptation.indicators import Indicators
from fempricing.adaptation.metrics.metric import Metric
from fempricing.adaptation.metrics.recovery import recover_hessian
from fempricing.adaptation.records import ErrorShares, Iteration
from fempricing.adaptation.slab import Slab
from fempricing.adaptation.strategies import Bisection, Remeshing

__all__ = [
    "Bisection",
    "ErrorShares",
    "Indicators",
    "Iteration",
    "Metric",
    "Remeshing",
    "Slab",
    "recover_hessian",
]
