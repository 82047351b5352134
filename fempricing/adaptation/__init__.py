"""Error estimates, and the loop that meets a tolerance."""

from fempricing.adaptation.records import ErrorShares, Iteration

__all__ = ["ErrorShares", "Iteration"]
