"""An audit's case widened to a table of strikes and maturities, for the forward equations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import fempricing as fp
from fempricing import reference
from harness.families import Array, Case

_MATURITIES = np.array([0.1, 0.37, 1.0])
_STRIKES = np.array([0.6, 0.85, 0.97, 1.0, 1.12, 1.7])
"""The maturities and the strikes are the case's own times these."""


@dataclass(frozen=True)
class TableCase:
    case: Case
    maturities: Array
    strikes: Array

    @classmethod
    def of(cls, case: Any) -> "TableCase | None":
        """None if the contract has no forward equation."""
        if not (isinstance(case, Case) and isinstance(case.option.exercise, fp.European)):
            return None
        payoff = (case.twin[1] if case.twin else case.option).payoff
        dates = case.option.barrier and case.option.barrier.dates
        times = case.option.maturity * _MATURITIES
        return cls(case, times[times >= min(dates or [0])], payoff.strike * _STRIKES)

    @property
    def uncertainty(self) -> float:
        return 2 * self.case.uncertainty

    @property
    def _known(self) -> tuple[Any, fp.Option]:
        return self.case.twin or (self.case.model, self.case.option)

    def truth(self) -> Array:
        model, option = self._known
        rows = []
        for maturity in self.maturities:
            if (barrier := option.barrier) and barrier.dates:
                barrier = replace(barrier, dates=[t for t in barrier.dates if t <= maturity])
            payoffs = (replace(option.payoff, strike=strike) for strike in self.strikes)
            options = (fp.Option(payoff, maturity, barrier=barrier) for payoff in payoffs)
            rows.append([reference.price(model, own, self.case.at[:1])[0] for own in options])
        return np.array(rows)

    def solve(self, **choices: Any) -> fp.ForwardPrices:
        case, option = self.case, self._known[1]
        terms = {"payoff": type(option.payoff), "on": option.payoff.on, "barrier": option.barrier}
        table = self.strikes, self.maturities, case.rtol
        return fp.forward_prices(case.model, case.at[:1], *table, **terms, **choices)
