"""A barrier on a path. Between steps it takes away the chance that a Brownian bridge crosses it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fempricing.contracts import KnockIn, KnockOut
from fempricing.montecarlo.dynamics.base import Dynamics
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.products.underlyings import Bridge, Level
from fempricing.montecarlo.variates import TINY


class Watch:
    def __init__(
        self,
        dynamics: Dynamics,
        barrier: KnockOut | KnockIn,
        level: Level,
        offer: Callable[[Lane], object] | None,
        shares: float = 0.0,
    ) -> None:
        """`offer` is for an American holder, who takes the payoff just before a knock-out.

        A jump across the barrier leaves no time for that. It pays the rebate, or so many `shares`.
        """
        self._jumps, self._converts = dynamics.sde.jumps is not None, bool(shares)
        self.barrier, self.level, self._bridge = barrier, level, Bridge(dynamics, level)
        self._knocks_in = isinstance(barrier, KnockIn)
        self._offer = None if self._knocks_in else offer
        self.continuous, self._double = barrier.dates is None, None not in self._ends
        # The time of a hit within a step is not drawn, and a double barrier's series is cut short.
        timed = bool(barrier.rebate) and not self._knocks_in
        self.exact = not self.continuous or (self._bridge.exact and not (timed or self._double))
        lower, upper = self._ends
        self._constants = level.constants | {
            "lower": -math.inf if lower is None else lower,
            "upper": math.inf if upper is None else upper,
            "rebate": barrier.rebate,
            "shares": shares,
        }
        self._look = [Operation(partial(self._on_date, last)) for last in (False, True)]
        self._cross = [Operation(partial(self._between, halves)) for halves in (False, True)]

    @property
    def _ends(self) -> tuple[float | None, float | None]:
        return self.barrier.lower, self.barrier.upper

    def start(self, lane: Lane) -> None:
        if self._knocks_in:
            lane.add(_WAIT)
        self.look_again(lane)

    def look(self, lane: Lane, in_time: bool) -> None:
        """Today, or after a dividend, the holder is not `in_time` to exercise first."""
        if self._offer and in_time:
            self._offer(lane)
        lane.add(self._look[bool(self._offer) and in_time], self._constants)

    def look_again(self, lane: Lane) -> None:
        if self.continuous:
            self.look(lane, in_time=False)

    def leave(self, lane: Lane, c: Constants) -> None:
        if self.continuous:
            self._bridge.leave(lane, c)

    def reach(self, lane: Lane, **changed: float) -> None:
        """The payoff at the step's end has the mean of that at the hit, to first order."""
        if self.continuous:
            if self._offer:
                self._offer(lane)
            lane.add(self._cross[lane.halves], self._constants, **changed)

    def finish(self, lane: Lane) -> None:
        if self._knocks_in:
            lane.add(_EXPIRE, rebate=self.barrier.rebate)

    def _on_date(self, last_chance: bool, r: Registers, c: Constants) -> None:
        level = self.level(r, c)
        inside = np.where((level > c["lower"]) & (level < c["upper"]), 1.0, 0.0)
        self._hit(r, inside, r["discount"], _paid(r, c, last_chance))

    def _between(self, halves: bool, r: Registers, c: Constants) -> None:
        lower, upper = (self._bridge.coordinate(c[end]) for end in ("lower", "upper"))
        survival: Any = 1.0
        for start, end, variance in self._bridge.pieces(r, c, halves):
            rate = -2 / np.maximum(variance, TINY)
            if self.barrier.lower is None:
                a, b = upper - start, upper - end
            else:
                a, b = start - lower, end - lower
            inside, chance = (a > 0) & (b > 0), 1 - np.exp(rate * (a * b))
            if self._double:
                width = upper - lower
                inside = inside & (a < width) & (b < width) & (variance < 2 * width * width)
                chance = np.maximum(chance + _images(a, b, width, rate), 0.0)
            survival = survival * np.where(inside, chance, 0.0)
        paid = _paid(r, c, bool(self._offer))
        if self._jumps and (self._offer or self._converts):
            beyond = np.maximum(c["shares"] * r["x0"], paid) if self._converts else c["rebate"]
            paid = np.where(self._bridge.leapt(r), beyond, paid)
        self._hit(r, survival, 0.5 * (r["earlier"] + r["discount"]), paid)

    def _hit(self, r: Registers, survival: Any, discount: Any, paid: Any) -> None:
        if self._knocks_in:
            r["weight"] = r["weight"] + r["waiting"] * (1 - survival)
            r["waiting"] = r["waiting"] * survival
        else:
            r["value"] = r["value"] + r["weight"] * (1 - survival) * discount * paid
            r["weight"] = r["weight"] * survival


def _paid(r: Registers, c: Constants, last_chance: bool) -> Any:
    return np.maximum(r["payoff"], c["rebate"]) if last_chance else c["rebate"]


def _images(a: Any, b: Any, width: Any, rate: Any) -> Any:
    """The next terms of Σₖ exp(rate·kw (kw + b − a)) − exp(rate·(a + kw) (b + kw))."""
    kept = sum(np.exp(rate * (width * (width + k * (b - a)))) for k in (-1, 1))
    return kept - sum(np.exp(rate * ((a + k * width) * (b + k * width))) for k in (-2, -1, 1))


def _wait(r: Registers, c: Constants) -> None:
    r["weight"], r["waiting"] = 0.0, 1.0


def _expire(r: Registers, c: Constants) -> None:
    r["value"] = r["value"] + r["waiting"] * r["discount"] * c["rebate"]


_WAIT, _EXPIRE = Operation(_wait), Operation(_expire)
