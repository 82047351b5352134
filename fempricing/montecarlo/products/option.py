"""An `Option` on a path."""

import math
from functools import partial
from typing import Any, cast

import numpy as np

from fempricing import contracts
from fempricing.contracts.underlyings import Underlying, written_on
from fempricing.models.sde import SDE
from fempricing.montecarlo.dynamics.base import Dynamics, Vector, dot, logarithm
from fempricing.montecarlo.jumps.monitoring import Moves
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.products import base
from fempricing.montecarlo.products.barrier import Watch
from fempricing.montecarlo.products.underlyings import Level
from fempricing.support.arrays import Array
from fempricing.support.functions import evaluate

_STRUCK = (contracts.Call, contracts.Put, contracts.DigitalCall, contracts.DigitalPut)
_FAR = 1e6


class Option(base.Product):
    def __init__(self, dynamics: Dynamics, option: contracts.Option, states: Array) -> None:
        sde, barrier = dynamics.sde, option.barrier
        watched = barrier.dates or () if barrier else ()
        on = option.payoff.on if isinstance(option.payoff, _STRUCK) else None
        quarterings = max(_quarterings(sde, option, on, state) for state in states.T)
        super().__init__(dynamics, option.maturity, watched, option.exercise, quarterings)
        self._payoff = cast(Any, option.payoff)
        self._watched, kind = self.timeline.tally(watched), type(self._payoff)
        self._level = None
        self._terms: dict[str, Any] = {}
        if kind in _STRUCK:
            self._level = Level(written_on(self._payoff, on, sde.assets, sde.has_spot), sde.assets)
            self._terms = {"strike": self._payoff.strike, **self._level.constants}
        elif kind is contracts.Cash:
            self._terms = {"amount": self._payoff.amount}
        self._offer = Operation(self._pay, fused=bool(self._terms))
        self.bounded = bool(self._terms) and kind is not contracts.Call
        if self.american and kind not in (contracts.Call, contracts.Put, contracts.Cash):
            self.order = 0.5  # exercise may be at a jump or a peak, which the steps overshoot
        self._watch = None
        if barrier:
            level = Level(
                written_on(barrier, barrier.on or on, sde.assets, sde.has_spot), sde.assets
            )
            offer = partial(self.offer, time=0.0) if self.american else None
            self._watch = Watch(dynamics, barrier, level, offer)
            self.exact &= self._watch.exact
            self.monitored = self._watch.continuous
            self.bounded |= isinstance(barrier, contracts.KnockOut) and barrier.upper is not None
        elif self._level and not self.exercisable and dynamics.gaussian:
            weights = self._level.constants.get("weights", [])
            if self._level.positive and np.count_nonzero(weights) > 1:
                self.proxy, self._proxy = "geometric basket", Operation(self._pay_proxy)

    def is_settled(self, state: Array) -> bool:
        if not self._watch or not isinstance(barrier := self._watch.barrier, contracts.KnockOut):
            return False
        level = self._watch.level.on(state[: self.dynamics.sde.assets])
        return (self._watch.continuous or 0 in self._watched) and bool(barrier.is_hit(level))

    def powers(self, state: Array) -> tuple[float, ...]:
        found = [self._power(state, factor) for factor in (1 / _FAR, _FAR)]
        watch = self._watch
        if watch and isinstance(watch.barrier, contracts.KnockOut) and watch.level.positive:
            last = watch.continuous or (self.maturity in self._watched and not self.exercisable)
            ends = watch.barrier.lower, watch.barrier.upper
            return tuple(p for p, end in zip(found, ends, strict=True) if end is None or not last)
        return tuple(found)

    def _power(self, state: Array, factor: float) -> float:
        """Zero if the payoff does not grow that way."""
        assets, sign = self.dynamics.sde.assets, 1 if factor > 1 else -1
        if self._terms:
            if sign < 0 or not self._level:
                return 0.0
            kind = type(self._payoff)
            grows = kind is contracts.Call or (kind is contracts.Put and not self._level.positive)
            return grows * (assets if isinstance(self._level.on, contracts.Product) else 1.0)
        x = np.column_stack([state, state])
        x[:assets] *= [factor, factor**2]
        try:
            with np.errstate(all="ignore"):
                near, far = np.abs(evaluate("the payoff", self._payoff, x)).tolist()
        except ValueError:  # it need not be defined so far out; the rarest jumps are still tried
            return 0.0
        return round(math.log(far / near, factor), 2) if far > near > 0 else sign * (far > near)

    def start(self, lane: Lane, state: Array) -> None:
        if self._watch:
            self._watch.start(lane)

    def leave(self, lane: Lane, c: Constants) -> None:
        if self._watch:
            self._watch.leave(lane, c)

    def reach(self, lane: Lane, c: Constants) -> None:
        if self._watch:
            self._watch.reach(lane)

    def observe(self, lane: Lane, date: float) -> None:
        if self._watch and date in self._watched:
            self._watch.look(lane, date > 0)

    def dropped(self, lane: Lane) -> None:
        if self._watch:
            self._watch.look_again(lane)

    def offer(self, lane: Lane, time: float) -> Constants:
        lane.add(self._offer, self._terms)
        return base.PLAIN_RIGHT

    def feature_constants(self) -> Constants:
        return self._terms

    def features(self, r: Registers, c: Constants) -> Vector:
        x = r.vector("x", self.dynamics.dimension)
        if self._level is None:
            return [x[0], r["payoff"], *x[1:]] if self.dynamics.sde.has_spot else [r["payoff"], *x]
        if self._payoff.on is None:
            return x
        return [self._level(r, c), *self._level.runner_up(r), *x]

    def finish(self, lane: Lane, state: Array) -> None:
        super().finish(lane, state)
        if self._watch:
            self._watch.finish(lane)
        if self.proxy:  # the assets' returns, weighted geometrically by their shares of the basket
            parts = np.array(self._terms["weights"]) * state
            shares = parts / (parts.sum() or 1.0)
            moments = self.dynamics.log_moments(lane.edges, shares[None])
            terms = base.lognormal_proxy(self._payoff, 0.0, parts.sum(), moments)
            lane.add(self._proxy, terms, powers=shares.tolist(), today=shares @ logarithm(state))

    def _pay(self, r: Registers, c: Constants) -> None:
        if self._level:
            r["payoff"] = base.pay(self._payoff, self._level(r, c) - c["strike"])
        elif self._terms:
            r["payoff"] = c["amount"]
        else:
            x = np.stack(r.vector("x", self.dynamics.dimension))
            r["payoff"] = evaluate("the payoff", self._payoff, x)

    def _pay_proxy(self, r: Registers, c: Constants) -> None:
        logs = list(map(logarithm, r.vector("x", self.dynamics.dimension)))
        base.pay_proxy(self._payoff, dot(c["powers"], logs) - c["today"], r, c)


def _quarterings(sde: SDE, option: contracts.Option, on: Underlying | None, state: Array) -> int:
    """With jumps, a continuous barrier near the state needs short steps at first."""
    barrier = option.barrier
    if sde.jumps is None or barrier is None or barrier.dates is not None or not option.maturity:
        return 0
    level = written_on(barrier, barrier.on or on, sde.assets, sde.has_spot)(state[: sde.assets])
    if barrier.is_hit(level) or not level:
        return 0
    gap = min(abs(end / level - 1) for end in (barrier.lower, barrier.upper) if end is not None)
    count = Moves(sde, sde.jumps.measure(), state, option.maturity).quarterings(float(gap))
    return count if count > 1 else 0
