"""Today, the maturity and the dates between, and the steps from each to the next."""

import bisect
from collections import Counter
from collections.abc import Iterable

import numpy as np

from fempricing.contracts.option import DATE_ROUNDING
from fempricing.support.arrays import Array, Indices


class Timeline:
    def __init__(self, maturity: float, dates: Iterable[float], quarterings: int = 0) -> None:
        """Dates that differ by rounding are one, and those after the maturity are left out.

        For short first steps, so many `quarterings` of the maturity are dates too.
        """
        self._opening = [maturity / 4**k for k in range(1, quarterings + 1)]
        self.maturity, self._slack = maturity, DATE_ROUNDING * maturity
        self.dates = [0.0]
        for date in sorted([*dates, *self._opening]):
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
        counts = steps * shares
        if self._opening:  # each quartering has as many
            starts, ends = np.array(self.dates[:-1]), np.array(self.dates[1:])
            spans = np.log2(ends / np.where(starts, starts, ends / 4)) / 2
            counts = np.maximum(counts, max(steps / 8, 4) * spans * (starts < self._opening[0]))
        return np.maximum(np.ceil(counts - 1e-6), 1).astype(int)

    def edges(self, counts: Indices) -> Array:
        periods = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(periods)) - np.searchsorted(periods, periods)) / counts[periods]
        dates = np.array(self.dates)
        return np.append(dates[periods] + shares * np.diff(dates)[periods], self.maturity)
