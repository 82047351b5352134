"""Exercise dates and dated dividends under constant Black–Scholes, by backward quadrature.

Between dates the value is a discounted Gaussian mean in x = ln(S / strike). A call is counted in
shares, a put in strikes and a digital in cash, so that what is integrated is bounded.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fempricing.contracts import Call, Cash
from fempricing.contracts.option import DATE_ROUNDING
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import Dividend
from fempricing.reference.lognormal import is_digital, side
from fempricing.reference.piecewise import Piecewise
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

Function = Callable[[Array], Array]

_REACH = 35.0  # A positive martingale grows e^35-fold with a probability below 1e-15.
_ZERO = 1e-200  # Stands for S / strike = 0 under the logarithm.


@dataclass
class _Date:
    """The holder may exercise first; then the dividends are paid."""

    time: float
    exercise: bool = False
    dividends: list[Dividend] = field(default_factory=list)

    def drop(self, spot: Array) -> Array:
        for dividend in self.dividends:
            spot = dividend.after(spot[None])[0]
        return spot

    def before(self, level: float) -> float:
        """The highest spot that drops to `level`."""
        for dividend in reversed(self.dividends):
            kept = 1 - dividend.fraction
            level = (level + dividend.cash) / kept if kept else math.inf
        return level


def price(
    constants: Constants,
    dividends: Sequence[Dividend],
    payoff: StrikePayoff | Cash,
    maturity: float,
    exercise_dates: Sequence[float],
    spot: Array,
) -> Array:
    """For a positive strike, and no dividend after the maturity."""
    dates = _schedule(dividends, maturity, exercise_dates)
    if isinstance(payoff, Cash) or constants.vol == 0 or maturity == 0:
        return _one_path(constants, payoff, dates, spot)
    return _Induction(constants, payoff).price(dates, spot)


def _schedule(
    dividends: Sequence[Dividend], maturity: float, exercise_dates: Sequence[float]
) -> list[_Date]:
    """Today, the maturity, and every date between on which something happens."""
    dates = [_Date(0.0)]
    events = [(time, None) for time in exercise_dates] + [(d.time, d) for d in dividends]
    for time, dividend in sorted(events, key=lambda event: event[0]):
        if time > dates[-1].time + DATE_ROUNDING * maturity:
            dates.append(_Date(time))
        if dividend is None:
            dates[-1].exercise = True
        else:
            dates[-1].dividends.append(dividend)
    if dates[-1].time < maturity * (1 - DATE_ROUNDING):
        dates.append(_Date(maturity))
    return dates


def _one_path(
    constants: Constants, payoff: StrikePayoff | Cash, dates: list[_Date], spot: Array
) -> Array:
    """The best of the discounted payoffs, when the noise plays no part."""
    _, rate, dividend_yield = constants
    time, choices = 0.0, []
    for date in dates:
        spot, time = spot * math.exp((rate - dividend_yield) * (date.time - time)), date.time
        if date.exercise:
            choices.append(math.exp(-rate * time) * payoff(spot[None]))
        spot = date.drop(spot)
    return np.max([*choices, math.exp(-rate * time) * payoff(spot[None])], axis=0)


class _Induction:
    def __init__(self, constants: Constants, payoff: StrikePayoff) -> None:
        self.payoff, self.in_shares = payoff, isinstance(payoff, Call)
        self.vol, rate, dividend_yield = constants
        self.growth = rate - dividend_yield
        self.drift = self.growth + (1 if self.in_shares else -1) * self.vol**2 / 2
        self.discount = dividend_yield if self.in_shares else rate

    def price(self, dates: list[_Date], spot: Array) -> Array:
        strike = self.payoff.strike
        cash = sum(dividend.cash for date in dates for dividend in date.dividends)
        reach = _REACH + abs(self.growth) * dates[-1].time
        top = reach + math.log(max(spot.max(), cash, strike) / strike)
        edges = np.array([-reach, -12, -4, -1, 0, 1, 4, 12, top])
        after: Function = self._paid
        for earlier, date in reversed(list(itertools.pairwise(dates))):
            after = partial(self._held, self._on(date, after, edges), date.time - earlier.time)

        dropped = dates[0].drop(spot)
        value = after(self._log(dropped)) * (dropped if self.in_shares else self.payoff.scale)
        return np.maximum(value, self.payoff(spot[None]) if dates[0].exercise else 0.0)

    def _on(self, date: _Date, after: Function, edges: Array) -> Piecewise:
        """The value just before a date, from the value just after it."""
        if date.dividends:
            kinks = self._log(np.array([date.before(0), date.before(self.payoff.strike)]))
            edges = np.union1d(edges, kinks[(edges[0] < kinks) & (kinks < edges[-1])])
            after = partial(self._across, date, after)
        if not date.exercise:
            return Piecewise.fit(after, edges)
        gain = Piecewise.fit(lambda x: after(x) - self._paid(x), edges)
        roots = gain.roots()
        edges = np.union1d(gain.edges, roots[side(self.payoff) * roots > 0])
        return Piecewise.fit(lambda x: self._paid(x) + np.maximum(gain(x), 0), edges)

    def _across(self, date: _Date, after: Function, x: Array) -> Array:
        spot = self.payoff.strike * np.exp(x)
        dropped = date.drop(spot)
        return after(self._log(dropped)) * (dropped / spot if self.in_shares else 1)

    def _held(self, later: Piecewise, gap: float, x: Array) -> Array:
        mean = later.mean(x + self.drift * gap, self.vol * math.sqrt(gap))
        return math.exp(-self.discount * gap) * mean

    def _paid(self, x: Array) -> Array:
        depth = np.maximum(side(self.payoff) * x, 0)
        return np.sign(depth) if is_digital(self.payoff) else -np.expm1(-depth)

    def _log(self, spot: Array) -> Array:
        return np.log(np.maximum(spot / self.payoff.strike, _ZERO))
