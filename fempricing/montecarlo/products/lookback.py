"""A `Lookback` on a path. Between steps, the extreme of a Brownian bridge is drawn."""

from functools import partial
from typing import Any

import numpy as np

from fempricing import contracts
from fempricing.montecarlo import variates
from fempricing.montecarlo.dynamics.base import Dynamics, Vector
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.products import base
from fempricing.montecarlo.products.underlyings import Bridge, Level, piece_normals
from fempricing.support.arrays import Array


class Lookback(base.Product):
    def __init__(self, dynamics: Dynamics, lookback: contracts.Lookback) -> None:
        base.require_spot(dynamics, lookback)
        super().__init__(dynamics, lookback.maturity, lookback.dates, contracts.European())
        self._contract, self._fixings = lookback, self.timeline.tally(lookback.dates)
        self._side = 1 if lookback.on_maximum else -1
        self._further = np.maximum if lookback.on_maximum else np.minimum
        self._bridge = Bridge(dynamics, Level.spot())
        self._continuous = lookback.fixings is None
        self.normals, self.exact = int(self._continuous), not self._continuous or self._bridge.exact
        self.monitored = self._continuous
        self.bounded = isinstance(lookback.payoff, contracts.Put)
        self._fix, self._offer = Operation(self._see), Operation(self._pay)
        self._draw = [Operation(partial(self._between, halves)) for halves in (False, True)]

    def start(self, lane: Lane, state: Array) -> None:
        lane.add(_START, extreme=self._contract.extreme or state[0])
        self.dropped(lane)

    def leave(self, lane: Lane, c: Constants) -> None:
        if self._continuous:
            self._bridge.leave(lane, c)

    def reach(self, lane: Lane, c: Constants) -> None:
        if self._continuous:
            lower, upper = self.dynamics.sde.bounds[0]
            lane.add(self._draw[lane.halves], self._bridge.level.constants, bounds=[lower, upper])

    def observe(self, lane: Lane, date: float) -> None:
        if date in self._fixings:
            lane.add(self._fix)

    def dropped(self, lane: Lane) -> None:
        if self._continuous:
            lane.add(self._fix)

    def offer(self, lane: Lane, time: float) -> None:
        lane.add(self._offer, strike=getattr(self._contract.payoff, "strike", 0))

    def features(self, r: Registers, c: Constants) -> Vector:
        return [r["extreme"], *r.vector("x", self.dynamics.dimension)]

    def _see(self, r: Registers, c: Constants) -> None:
        r["extreme"] = self._further(r["extreme"], r["x0"])

    def _between(self, halves: bool, r: Registers, c: Constants) -> None:
        """P(the maximum > m) = exp(−2 (m − start) (m − end) / variance), inverted."""
        normals = piece_normals(r, self.dynamics.dimension + self.dynamics.extra_normals, halves)
        for (start, end, variance), z in zip(
            self._bridge.pieces(r, c, halves), normals, strict=True
        ):
            reach = np.sqrt((end - start) * (end - start) + 2 * variance * variates.exponential(z))
            extreme: Any = 0.5 * (start + end + self._side * reach)
            extreme = np.exp(extreme) if self._bridge.logarithmic else extreme
            inside = np.minimum(np.maximum(extreme, c["bounds"][0]), c["bounds"][1])
            r["extreme"] = self._further(r["extreme"], inside)

    def _pay(self, r: Registers, c: Constants) -> None:
        fixed = hasattr(self._contract.payoff, "strike")
        gap = r["extreme"] - (c["strike"] if fixed else r["x0"])
        r["payoff"] = np.maximum(self._side * gap, 0.0)


def _start(r: Registers, c: Constants) -> None:
    r["extreme"] = c["extreme"]


_START = Operation(_start)
