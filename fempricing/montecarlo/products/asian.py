"""An `Asian` on a path. A continuous average is taken by the trapezium rule."""

from typing import Any

import numpy as np

from fempricing import contracts
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.montecarlo.dynamics.base import Dynamics, Vector, logarithm
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.products import base
from fempricing.support.arrays import Array


class Asian(base.Product):
    """`sum` adds up the spot from today on, and `logs` its logarithm, by fixings or by years."""

    def __init__(self, dynamics: Dynamics, asian: contracts.Asian, states: Array) -> None:
        base.require_spot(dynamics, asian)
        super().__init__(dynamics, asian.maturity, asian.dates, asian.exercise)
        self._payoff: Any = asian.payoff
        self._geometric, self._continuous = asian.average == "geometric", asian.fixings is None
        if self._geometric:
            base.require_price(dynamics, states, "a geometric average")
        self._past, so_far = asian.accrued
        self._known = self._past * float(logarithm(so_far or 1) if self._geometric else so_far or 0)
        self._fixings = self.timeline.tally(asian.dates)
        self._times = np.array(sorted(self._fixings.elements()))
        if isinstance(asian.exercise, contracts.Bermudan) and not (self._continuous or self._past):
            first = asian.exercise.dates[0]
            if self.timeline.date_of(first) < self._times[0]:
                raise ValueError(
                    f"the exercise date {first} is before the first fixing, at {self._times[0]}, "
                    "so there is no average to pay on"
                )
        self._fixed = isinstance(self._payoff, StrikePayoff)
        self.exact &= not self._continuous
        self.bounded = self._fixed and not isinstance(self._payoff, contracts.Call)
        digital = isinstance(asian.payoff, contracts.DigitalCall | contracts.DigitalPut)
        if self.american and self._continuous and digital:
            self.order = 0.5
        gaussian = dynamics.gaussian and not dynamics.sde.dividends
        several = self.maturity > 0 and (self._continuous or len(self._fixings) > 1)
        if gaussian and several and self._fixed and not (self._geometric or self.exercisable):
            self.proxy = "geometric average"
        self._add, self._offer = Operation(self._accrue), Operation(self._pay)
        self._proxy = Operation(self._pay_proxy)

    def _counted(self, time: Any) -> Any:
        """From today up to and at the time."""
        return time if self._continuous else np.searchsorted(self._times, time, side="right")

    def _ahead(self, edges: Array) -> Array:
        """The share of what is averaged from today on that comes after each step's move."""
        times = (edges[:-1] + edges[1:]) / 2
        return 1 - self._counted(times) / max(self._counted(self.maturity), 1e-300)

    def constants(self, edges: Array) -> dict[str, Any]:
        ahead = self._ahead(edges)
        return {"stake": ahead if self._fixed else 1 - ahead}

    def leave(self, lane: Lane, c: Constants) -> None:
        if self._continuous:
            lane.add(self._add, share=c["dt"] / 2)

    reach = leave

    def observe(self, lane: Lane, date: float) -> None:
        if count := self._fixings[date]:
            if self.american and date > 0:
                self.right(lane, self.offer(lane, date, pending=count))
            lane.add(self._add, share=count)

    def offer(self, lane: Lane, time: float, pending: int = 0) -> Constants | None:
        """A continuous average begins at the spot. A discrete one pays nothing before a fixing."""
        if not (total := self._past + self._counted(time) - pending) and not self._continuous:
            return None
        shares = {"each": 1 / total, "fresh": 0.0} if total else {"each": 0.0, "fresh": 1.0}
        lane.add(self._offer, shares, known=self._known, strike=getattr(self._payoff, "strike", 0))
        return base.PLAIN_RIGHT

    def features(self, r: Registers, c: Constants) -> Vector:
        x = r.vector("x", self.dynamics.dimension)
        gap = x[0] - r["average"]
        return [gap, r["average"], *x[1:]]

    def finish(self, lane: Lane, state: Array) -> None:
        super().finish(lane, state)
        if self.proxy:
            ahead = self._counted(self.maturity)
            mean, variance = self.dynamics.log_moments(lane.edges, self._ahead(lane.edges)[:, None])
            total, moments = self._past + ahead, (mean + float(logarithm(state[0])), variance)
            terms = base.lognormal_proxy(self._payoff, self._known / total, ahead / total, moments)
            lane.add(self._proxy, terms, each=1 / ahead)

    def _accrue(self, r: Registers, c: Constants) -> None:
        if not self._geometric:
            r["sum"] = r["sum"] + c["share"] * r["x0"]
        if self._geometric or self.proxy:
            r["logs"] = r["logs"] + c["share"] * logarithm(r["x0"])

    def _pay(self, r: Registers, c: Constants) -> None:
        mean = (c["known"] + r["logs" if self._geometric else "sum"]) * c["each"]
        average = np.where(c["fresh"] > 0, r["x0"], np.exp(mean) if self._geometric else mean)
        r["average"] = average
        if self._fixed:
            r["payoff"] = base.pay(self._payoff, average - c["strike"])
        else:
            side = 1 if isinstance(self._payoff, contracts.FloatingCall) else -1
            r["payoff"] = np.maximum(side * (r["x0"] - average), 0.0)

    def _pay_proxy(self, r: Registers, c: Constants) -> None:
        """Kemna and Vorst's control: the geometric mean in place of the arithmetic one."""
        base.pay_proxy(self._payoff, c["each"] * r["logs"], r, c)
