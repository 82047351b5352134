"""What an option does on its dates, for the methods that go back in time on a grid.

Values have a row for each claim. The last row is the contract. A knock-in has one before it: the
option that it becomes.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from fempricing.contracts import American, Bermudan, KnockIn, Option
from fempricing.contracts.option import DATE_ROUNDING
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models.sde import SDE
from fempricing.support.arrays import Array, Indices, Mask, PointFunction
from fempricing.support.functions import evaluate

_DAMPED_STEPS = 2


class Events:
    """`dates` run from today to the maturity, and include the `stops` that a method asks for."""

    def __init__(self, sde: SDE, contract: Option, stops: Iterable[float] = ()) -> None:
        self.sde, self.contract, self.maturity = sde, contract, contract.maturity
        barrier, exercise, payoff = contract.barrier, contract.exercise, contract.payoff
        on = payoff.on if isinstance(payoff, StrikePayoff) else None
        self._on = on if barrier is None or barrier.on is None else barrier.on
        unnamed = isinstance(payoff, StrikePayoff) and on is None
        if not sde.has_spot and (unnamed or (barrier is not None and self._on is None)):
            raise ValueError("with several assets, a payoff or a barrier needs on=")
        self.american = isinstance(exercise, American)
        self.continuous = barrier is not None and barrier.dates is None
        self._rights = np.array(exercise.dates if isinstance(exercise, Bermudan) else ())
        self._watches = np.array(() if barrier is None else barrier.dates or ())
        self._slack = DATE_ROUNDING * self.maturity
        self.dates = [0.0]
        for time in sorted(
            [*self._rights, *self._watches, *(d.time for d in sde.dividends), *stops]
        ):
            if self.dates[-1] + self._slack < time < self.maturity - self._slack:
                self.dates.append(float(time))
        self.dates.append(self.maturity)

    def payoff(self, x: Array) -> Array:
        return evaluate("payoff", self.contract.payoff, x)

    def underlying(self, x: Array) -> Array:
        """What the barrier watches."""
        return x[0] if self._on is None else self._on(x)

    def may_exercise(self, time: float) -> bool:
        return self.american or bool((np.abs(self._rights - time) <= self._slack).any())

    def sides(self, x: Array) -> Indices:
        """−1 where the lower barrier is hit, 1 where the upper one is, and 0 between them."""
        barrier, watched = self.contract.barrier, self.underlying(x)
        assert barrier is not None
        lower = -math.inf if barrier.lower is None else barrier.lower
        return np.where(watched <= lower, -1, barrier.is_hit(watched).astype(int))

    def final(self, x: Array) -> Array:
        """The values once the events at maturity are past."""
        payoff, barrier = self.payoff(x), self.contract.barrier
        if isinstance(barrier, KnockIn):
            return np.array([payoff, np.full_like(payoff, barrier.rebate)])
        return np.array([payoff])

    def before(self, time: float, x: Array, after: PointFunction) -> tuple[Array, Indices]:
        """The values just before a date, from those after it, and a label of the decisions taken.

        Forwards, the barrier is watched, the holder may exercise, the spot drops, and a continuous
        barrier is watched again. An American holder may also exercise just before a watch.
        """
        dropped, labels = x, np.zeros(x.shape[1:], dtype=int)
        for dividend in self.sde.dividends:
            if abs(dividend.time - time) <= self._slack:
                dropped = dividend.after(dropped)
        values = np.array(after(dropped))
        if dropped is not x:
            labels += dropped[0] == 0
            if self.continuous:
                labels += 2 * self._watch(values, dropped)
        if self.may_exercise(time):
            labels += 6 * self._exercise(values, x)
        if self.continuous or (np.abs(self._watches - time) <= self._slack).any():
            labels += 12 * self._watch(values, x)
            if self.american and time > 0 and not self.continuous:
                labels += 36 * self._exercise(values, x)
        return values, labels

    def today(self, x: Array, after: PointFunction) -> Array:
        """The price, which must be finite."""
        value = self.before(0.0, x, after)[0][-1]
        if not np.isfinite(value).all():
            raise ValueError("the values on the grid overflow")
        return value

    def _exercise(self, values: Array, x: Array) -> Mask:
        payoff = self.payoff(x)
        stops = (payoff - values[0] > 1e-10 * np.abs(payoff)) & (payoff != 0)
        values[0] = np.maximum(values[0], payoff)
        return stops

    def _watch(self, values: Array, x: Array) -> Indices:
        """Apply the barrier. Each side has its own label, so a cell that spans both is noticed."""
        barrier, sides = self.contract.barrier, self.sides(x)
        assert barrier is not None
        hit = sides != 0
        values[-1, hit] = values[0, hit] if isinstance(barrier, KnockIn) else barrier.rebate
        return sides % 3

    def periods(self, steps: int) -> list[tuple[float, float, int]]:
        """The start, end and number of steps of each period, last first.

        A short period starts from a kink as a long one does, so it gets a sixteenth of the steps
        or more, and today's gets a quarter.
        """
        periods = []
        for start, end in itertools.pairwise(self.dates):
            share = max((end - start) / self.maturity, 1 / 16 if start else 1 / 4)
            periods.append((start, end, max(_DAMPED_STEPS, math.ceil(steps * share))))
        return periods[::-1]

    def steps(
        self, start: float, end: float, count: int, damped: bool = True
    ) -> Iterator[tuple[float, float, bool]]:
        """Each step's middle, its length, and whether it is one of Rannacher's four half steps.

        An exercise boundary moves as the root of the time left, so American steps grow linearly.
        """
        left = (end - start) * np.linspace(0, 1, count + 1) ** (2 if self.american else 1)
        for k, (done, length) in enumerate(zip(left, np.diff(left), strict=False)):
            if damped and k < _DAMPED_STEPS:
                yield end - done - length / 4, length / 2, True
                yield end - done - 3 * length / 4, length / 2, True
            else:
                yield end - done - length / 2, length, False
