"""A contract as it is solved: a sum of claims, each a payoff that a barrier may knock out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fempricing.contracts import Basket, BestOf, Cash, KnockIn, KnockOut, Option, WorstOf
from fempricing.contracts.option import DATE_ROUNDING
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.contracts.underlyings import Underlying
from fempricing.models.sde import SDE
from fempricing.support.arrays import Array, Mask, PointFunction
from fempricing.support.functions import evaluate


@dataclass(frozen=True)
class Level:
    """The surface on which a smooth underlying equals `value`."""

    underlying: Underlying
    value: float


def levels(underlying: Underlying, value: float, assets: int) -> list[Level]:
    """The smooth surfaces that make up {underlying = value}."""
    if isinstance(underlying, BestOf | WorstOf):
        return [Level(Basket(row), value) for row in np.eye(assets).tolist()]
    return [Level(underlying, value)]


@dataclass(frozen=True)
class Claim:
    """Pays `payoff` of the state at maturity, unless the barrier (with `on` set) is hit."""

    sde: SDE
    payoff: PointFunction
    maturity: float
    kinks: tuple[Level, ...] | None
    """Where the payoff is not smooth; None if that is not known."""
    barrier: KnockOut | None = None

    @property
    def rebate(self) -> float:
        return self.barrier.rebate if self.barrier else 0.0

    @property
    def continuous(self) -> bool:
        return self.barrier is not None and self.barrier.dates is None

    @property
    def inner_dates(self) -> list[float]:
        """The barrier's dates strictly between today and maturity."""
        dates = (self.barrier and self.barrier.dates) or ()
        return [t for t in dates if not (self._same(t, 0) or self._same(t, self.maturity))]

    def _same(self, t: float, other: float) -> bool:
        return abs(t - other) <= 1000 * DATE_ROUNDING * self.maturity

    def is_beyond(self, x: Array) -> Mask:
        """Whether states are at or beyond the barrier."""
        if self.barrier is None or self.barrier.on is None:
            return np.zeros(x.shape[1:], dtype=bool)
        return self.barrier.is_hit(self.barrier.on(x[: self.sde.assets]))

    def is_hit(self, x: Array, t: float) -> Mask:
        """Whether states are knocked out at time t."""
        dates = (self.barrier and self.barrier.dates) or ()
        return self.is_beyond(x) & (self.continuous or any(self._same(t, date) for date in dates))

    def at_maturity(self, x: Array) -> Array:
        if self.barrier is None:
            return self.payoff(x)
        return np.where(self.is_hit(x, self.maturity), self.rebate, self.payoff(x))


def claims(sde: SDE, option: Option) -> list[Claim]:
    """The claims whose values add up to the option's.

    A knock-in is the plain option plus a knock-out of (rebate − payoff).
    """
    payoff, kinks, on = _payoff(sde, option.payoff)
    plain = Claim(sde, payoff, option.maturity, kinks)
    if (barrier := option.barrier) is None:
        return [plain]
    on = _underlying(sde, barrier.on or on, type(barrier).__name__)
    if isinstance(barrier, KnockIn):
        out = KnockOut(barrier.lower, barrier.upper, 0.0, barrier.dates, on)
        return [plain, replace(plain, payoff=lambda x: barrier.rebate - payoff(x), barrier=out)]
    return [replace(plain, barrier=replace(barrier, on=on))]


def _payoff(
    sde: SDE, payoff: Callable[[Any], Any]
) -> tuple[PointFunction, tuple[Level, ...] | None, Underlying | None]:
    if isinstance(payoff, Cash):
        return payoff, (), None
    if not isinstance(payoff, StrikePayoff):
        return lambda x: evaluate("the payoff", payoff, x), None, None
    on = _underlying(sde, payoff.on, type(payoff).__name__)
    kinks = levels(on, payoff.strike, sde.assets)
    if isinstance(on, BestOf | WorstOf):  # also where two assets trade places
        units = np.eye(sde.assets)
        kinks += [
            Level(Basket((units[i] - units[j]).tolist()), 0.0)
            for i in range(sde.assets)
            for j in range(i)
        ]
    return lambda x: payoff(x[: sde.assets]), tuple(kinks), on


def _underlying(sde: SDE, on: Underlying | None, owner: str) -> Underlying:
    if on is None:
        if not sde.has_spot:
            raise ValueError(
                f"with {sde.assets} assets, {owner} needs on=Basket(weights), BestOf(), "
                "WorstOf() or Product() to say what it is written on"
            )
        return Basket(np.eye(sde.assets)[0].tolist())
    on(np.ones(sde.assets))  # a basket checks its length
    return on
