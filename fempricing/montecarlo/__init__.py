"""Monte Carlo. It shares the models and contracts with the finite elements, and nothing else."""

from fempricing.montecarlo.entry import monte_carlo
from fempricing.montecarlo.result import MonteCarloResult

__all__ = ["MonteCarloResult", "monte_carlo"]
