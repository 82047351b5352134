"""Strategies: how a solve that is not good enough gets its next mesh."""

from fempricing.adaptation.strategies.base import Strategy
from fempricing.adaptation.strategies.remeshing import Remeshing
from fempricing.adaptation.strategies.subdivision import Bisection, Fixed, Greedy, Uniform

STRATEGIES: dict[str, Strategy] = {
    "greedy": Greedy(),
    "bisection": Bisection(),
    "anisotropic": Remeshing(),
    "isotropic": Remeshing(max_aspect=1),
    "uniform": Uniform(),
    "none": Fixed(),
}

__all__ = ["STRATEGIES", "Bisection", "Remeshing", "Strategy"]
