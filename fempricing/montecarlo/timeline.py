"""Today, the maturity and the dates between, and the steps from each to the next."""

import bisect
from collections import Counter
from collections.abc import Iterable

import numpy as np

from fempricing.contracts.option import DATE_ROUNDING
from fempricing.support.arrays import Array, Indices


class Timeline:
    def __init__(self, maturity: float, dates: Iterable[float]) -> None:
        """Dates that differ by rounding are one, and those after the maturity are left out."""
        self.maturity, self._slack = maturity, DATE_ROUNDING * maturity
        self.dates = [0.0]
        for date in sorted(dates):
            if self.dates[-1] + self._slack < date < maturity - self._slack:
                self.dates.append(date)
        self.dates += [maturity] * (maturity > 0)

    def tally(self, times: Iterable[float]) -> Counter[float]:
        """How many of the times fall on each date."""
        return Counter(date for time in times if (date := self.date_of(time)) is not None)

    def date_of(self, time: float) -> float | None:
        k = bisect.bisect_left(self.dates, time - 2 * self._slack)
        return self.dates[k] if k < len(self.dates) else None

    def counts(self, steps: float) -> Indices:
        """Of the steps in each period, none of which is longer than maturity / steps."""
        shares = np.diff(self.dates) / (self.maturity or 1)
        return np.maximum(np.ceil(steps * shares - 1e-6), 1).astype(int)

    def edges(self, counts: Indices) -> Array:
        periods = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(periods)) - np.searchsorted(periods, periods)) / counts[periods]
        dates = np.array(self.dates)
        return np.append(dates[periods] + shares * np.diff(dates)[periods], self.maturity)
