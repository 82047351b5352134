"""Early exercise by Longstaff and Schwartz (2001): Pironneau (2012), §2.0.2.

A policy is fitted backwards on paths of its own, and then followed on the paths that are priced. So
the price is that of a policy that could be followed: for the holder's rights alone, a lower bound.

Each right has two regressions. The first finds the hedge: how many of each asset to hold until the
next right. Its gains have mean zero, so taking them out removes most of the noise and no value, on
both sets of paths. The second finds the value of waiting less the payoff, where there is a payoff.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fempricing.montecarlo.dynamics.base import dot
from fempricing.montecarlo.kernels.device import on_host
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.products.base import Product
from fempricing.montecarlo.regression import Basis, weighted_fit
from fempricing.support.arrays import Array

FULL = Basis("", (0.05, 0.2, 0.4, 0.6, 0.8, 0.95), 3)
POORER = Basis("", (0.15, 0.5, 0.85), 2)
_HEDGE = Basis("hedge ", (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95), 1)
_MOST_HEDGES = 6
_FLOWS = ("payoff", "weight", "discount", "value", "cash")
_NEVER = 1e30


def _hedges(product: Product) -> int:
    """Only the exact step of a strict local martingale has gains whose mean is not zero."""
    dynamics = product.dynamics
    fair = dynamics.martingale or dynamics.scheme != "exact"
    return min(dynamics.sde.assets, _MOST_HEDGES) * fair


def _decision(payoff: Any, premium: Any, c: Constants) -> tuple[Any, Any, Any]:
    """Whether the contract ends, and what is then paid in shares or as the payoff, and in cash."""
    floor, waiting = np.maximum(payoff, c["put"]), payoff + premium
    taken = ((floor >= waiting) & (floor > c["threshold"])) | (floor >= c["call"])
    ends = taken | (waiting > c["call"])
    in_cash = taken & (floor > payoff)
    paid = np.where(ends, np.where(taken, floor, c["call"]), 0.0)
    return ends, np.where(in_cash, 0.0, paid), np.where(in_cash, floor * c["credit"], 0.0)


class Policy:
    """Follows the `rules`, one for each right in turn. The hedge's gains add up in `delta`."""

    def __init__(self, product: Product, rules: Sequence[Constants], basis: Basis) -> None:
        self._product, self._rules, self._basis = product, rules, basis
        self._operations = Operation(self._follow), Operation(self._rebalance)

    def decide(self, lane: Lane, terms: Constants) -> None:
        for operation in self._operations:
            lane.add(operation, {**terms, **self._rules[lane.rights]})

    def finish(self, lane: Lane) -> None:
        lane.add(Operation(self._collect))

    def patient(self) -> "Policy":
        """The same, but for a holder who lets the first right pass."""
        first = {**self._rules[0], "threshold": math.inf}
        return Policy(self._product, [first, *self._rules[1:]], self._basis)

    def _follow(self, r: Registers, c: Constants) -> None:
        premium = dot(c["premium"], self._basis.terms(self._product.features(r, c), c))
        ends, value, cash = _decision(r["payoff"], premium, c)
        stake = r["weight"] * r["discount"]
        r["value"], r["cash"] = r["value"] + stake * value, r["cash"] + stake * cash
        r["weight"] = np.where(ends, 0.0, r["weight"])

    def _collect(self, r: Registers, c: Constants) -> None:
        for i in range(_hedges(self._product)):
            r["delta"] = r["delta"] + r[f"held{i}"] * (r[f"hedge{i}"] - r[f"collected{i}"])
            r[f"collected{i}"] = r[f"hedge{i}"]

    def _rebalance(self, r: Registers, c: Constants) -> None:
        """`hedge` counts a knock-in that waits too, of which nothing is held."""
        self._collect(r, c)
        terms = _HEDGE.terms(self._product.features(r, c), c)
        share = r["weight"] / np.maximum(r["weight"] + r["waiting"], 1e-300)
        for i in range(_hedges(self._product)):
            r[f"held{i}"] = share * dot(c[f"holding{i}"], terms)


class Recorder:
    """Keeps each path's features at each right, and what it earned since the right before.

    A path then starts afresh, so a knock-in's policy is that of the option once hit.
    """

    def __init__(self, product: Product, paths: int) -> None:
        self._product, self._paths, self._hedges = product, paths, _hedges(product)
        self._terms: list[Constants] = []
        self._records: dict[int, Array] = {}
        self._keep = Operation(partial(self._record, True), fused=False)
        self._restart = Operation(self._afresh)

    def decide(self, lane: Lane, terms: Constants) -> None:
        self._terms.append(terms)
        lane.add(self._keep, terms, right=lane.rights)
        lane.add(self._restart)

    def finish(self, lane: Lane) -> None:
        lane.add(Operation(partial(self._record, False), fused=False), right=lane.rights)

    def _record(self, features: bool, r: Registers, c: Constants) -> None:
        values = [r[name] for name in _FLOWS] + r.vector("hedge", self._hedges)
        values += self._product.features(r, c) if features else []
        if (record := self._records.get(c["right"])) is None:  # of two threads, the first wins
            record = np.empty((len(values), self._paths), dtype=np.float32)
            record = self._records.setdefault(c["right"], record)
        part = record[:, c["first"] : c["first"] + len(values[0])]
        part[:] = on_host(np.stack(values))[:, : part.shape[1]]

    def _afresh(self, r: Registers, c: Constants) -> None:
        r["weight"] = r["discount"] = 1.0
        r["waiting"] = r["value"] = r["cash"] = 0.0
        r.set_vector("hedge", [0.0] * self._hedges)

    def policy(self, basis: Basis) -> Policy:
        """Once the paths have run."""
        count, flows = len(self._terms), len(_FLOWS)
        records = [self._records[k] for k in range(count + 1)]
        if not all(np.isfinite(record).all() for record in records):
            raise ValueError("a path that fits the exercise policy overflowed; take more steps")
        # Paths that have been knocked out may be beyond the barrier, where no decision is taken.
        kept = [record[1] > 0 for record in records[1:count]]
        alive = np.logical_and.accumulate([np.ones(self._paths, dtype=bool), *kept])
        # Where nothing can be lost by waiting, exercise for nothing is never better.
        losses = any(record[[0, 3, 4]].min() < 0 for record in records)
        value, cash, rules = np.zeros(self._paths), np.zeros(self._paths), []
        for k in reversed(range(count)):
            here, after, terms = records[k].astype(float), records[k + 1], self._terms[k]
            payoff, features = here[0], here[flows + self._hedges :]
            carry = after[1] * after[2]
            value, cash = after[3] + carry * value, after[4] + carry * cash
            living, waiting = np.flatnonzero(alive[k]), value + cash / terms["credit"]
            gains = after[flows : flows + self._hedges, living]
            rule, gained = _fit_hedge(features[:, living], gains, waiting[living], payoff[living])
            value[living] -= gained
            waiting[living] -= gained
            rule["threshold"] = -math.inf if losses or terms["call"] < math.inf else 0.0
            chosen = living[np.maximum(payoff[living], terms["put"]) > rule["threshold"]]
            rule |= basis.place(features[:, chosen])
            columns = np.array(basis.terms(list(features[:, chosen]), rule))
            weights = weighted_fit(columns, (waiting - payoff)[chosen], payoff[chosen])
            weights[0] += _NEVER * (not chosen.size)
            rules.append(rule | {"premium": weights.tolist()})
            ends, paid, in_cash = _decision(payoff[chosen], weights @ columns, {**terms, **rule})
            value[chosen[ends]], cash[chosen[ends]] = paid[ends], in_cash[ends]
        return Policy(self._product, rules[::-1], basis)


def _fit_hedge(
    features: Array, gains: Array, value: Array, payoff: Array
) -> tuple[dict[str, Any], Array]:
    """The rule, and its gain on each path."""
    rule = _HEDGE.place(features)
    terms = np.array(_HEDGE.terms(list(features), rule))
    columns = np.vstack([terms, *(gain * terms for gain in gains)])
    holdings = weighted_fit(columns, value, payoff).reshape(-1, len(terms))[1:]
    rule |= {f"holding{i}": row.tolist() for i, row in enumerate(holdings)}
    return rule, holdings.ravel() @ columns[len(terms) :]
