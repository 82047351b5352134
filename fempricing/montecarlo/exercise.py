"""Early exercise by Longstaff and Schwartz (2001): Pironneau (2012), §2.0.2.

A policy is fitted backwards on paths of its own, and then followed on the paths that are priced. So
the price is that of a policy that could be followed: for the holder's rights alone, a lower bound.

What is regressed is the value of waiting less the payoff, on a quadratic spline in the first
feature and low powers of the others. The assets' next gains are regressors too. Their mean is zero,
so taking their part out hedges the fitting paths, and removes most of the noise.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fempricing.montecarlo.dynamics.base import Vector, dot
from fempricing.montecarlo.kernels.device import on_host
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.products.base import Product
from fempricing.support.arrays import Array

_KNOTS = {True: (0.05, 0.2, 0.4, 0.6, 0.8, 0.95), False: (0.15, 0.5, 0.85)}
"""Quantiles of the first feature, for the full basis and for a poorer one."""
_CROSSED = 3
"""How many of the other features are multiplied by each other."""
_MOST_HEDGES = 8
_FLOWS = ("payoff", "weight", "discount", "value", "cash")


def _standard(features: Vector, c: Constants) -> Vector:
    """Held within the range that was fitted, beyond which a polynomial means nothing."""
    return [
        (np.minimum(np.maximum(value, c["least"][k]), c["most"][k]) - c["centre"][k])
        * c["scale"][k]
        for k, value in enumerate(features)
    ]


def _basis(standard: Vector, knots: Vector, full: bool) -> Vector:
    """Without the constant."""
    u, *others = standard
    hinges = [np.maximum(u - knot, 0.0) for knot in knots]
    terms = [u, u * u, *(hinge * hinge for hinge in hinges)]
    for k, s in enumerate(others):
        terms += [s, s * s, s * u]
        if full and k < _CROSSED:
            terms += [s * s * s, s * s * u, s * u * u, *(s * h * h for h in hinges[1::2])]
    return terms + [a * b for a, b in itertools.combinations(others[:_CROSSED], 2)]


def _decision(payoff: Any, premium: Any, c: Constants) -> tuple[Any, Any, Any]:
    """Whether the contract ends, and what is then paid in shares or as the payoff, and in cash."""
    floor, waiting = np.maximum(payoff, c["put"]), payoff + premium
    taken = ((floor >= waiting) & (floor > c["threshold"])) | (floor >= c["call"])
    ends = taken | (waiting > c["call"])
    in_cash = taken & (floor > payoff)
    paid = np.where(ends, np.where(taken, floor, c["call"]), 0.0)
    return ends, np.where(in_cash, 0.0, paid), np.where(in_cash, floor * c["credit"], 0.0)


class Policy:
    """Follows the `rules`, one for each right in turn."""

    def __init__(self, product: Product, rules: Sequence[Constants], full: bool) -> None:
        self._product, self._rules, self._full = product, rules, full
        self._operation = Operation(self._follow)

    def decide(self, lane: Lane, terms: Constants) -> None:
        lane.add(self._operation, {**terms, **self._rules[lane.rights]})

    def _follow(self, r: Registers, c: Constants) -> None:
        terms = _basis(_standard(self._product.features(r, c), c), c["knots"], self._full)
        premium = c["coefficients"][0] + dot(c["coefficients"][1:], terms)
        ends, value, cash = _decision(r["payoff"], premium, c)
        stake = r["weight"] * r["discount"]
        r["value"], r["cash"] = r["value"] + stake * value, r["cash"] + stake * cash
        r["weight"] = np.where(ends, 0.0, r["weight"])


class Recorder:
    """Keeps each path's features at each right, and what it earned since the right before.

    A path then starts afresh, so a knock-in's policy is that of the option once hit.
    """

    def __init__(self, product: Product, paths: int) -> None:
        self._product, self._paths = product, paths
        self._hedges = min(product.dynamics.sde.assets, _MOST_HEDGES)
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

    def policy(self, full: bool) -> Policy:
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
            threshold = -math.inf if losses or terms["call"] < math.inf else 0.0
            chosen = np.flatnonzero(alive[k] & (np.maximum(payoff, terms["put"]) > threshold))
            target = (value + cash / terms["credit"] - payoff)[chosen]
            gains = after[flows : flows + self._hedges, chosen]
            rule, premium, hedged = _regress(features[:, chosen], gains, target, full)
            rules.append(rule := rule | {"threshold": threshold})
            ends, paid, in_cash = _decision(payoff[chosen], premium, {**terms, **rule})
            value[chosen] = np.where(ends, paid, value[chosen] - hedged)
            cash[chosen] = np.where(ends, in_cash, cash[chosen])
        return Policy(self._product, rules[::-1], full)


def _regress(
    features: Array, gains: Array, target: Array, full: bool
) -> tuple[dict[str, Any], Array, Array]:
    """The rule; and on each path its premium, and the part of the target that the gains explain."""
    count = len(target)
    sample = np.sort(
        features[:, :: max(count // 4096, 1)] if count else features @ np.zeros((0, 1))
    )
    least, low, centre, high, most, *knots = (
        sample[:, int(share * (sample.shape[1] - 1))]
        for share in (0.0005, 0.1, 0.5, 0.9, 0.9995, *_KNOTS[full])
    )
    spread = np.maximum(high - low, (most - least) / 20)
    scale = (spread > 1e-6 * np.abs(centre)) / np.maximum(spread, 1e-300)
    limits = {"least": least, "most": most, "centre": centre, "scale": scale}
    rule = {name: values.tolist() for name, values in limits.items()}
    rule["knots"] = [(knot[0] - centre[0]) * scale[0] for knot in knots]
    standard = _standard(list(features), rule)
    terms = [np.ones(count), *_basis(standard, rule["knots"], full)]
    if count < 4 * len(terms):  # too few to fit a shape: their mean, or with none, wait
        level = target.mean() if count else 1e30
        rule["coefficients"] = [level] + [0.0] * (len(terms) - 1)
        return rule, np.full(count, level), np.zeros(count)
    u, *others = standard
    shapes = [
        1.0,
        u,
        u * u,
        *(np.maximum(u - knot, 0) for knot in rule["knots"][1::2]),
        *others[:2],
    ]
    columns = np.array(terms + [gain * shape for gain in gains for shape in shapes])
    weights = least_squares(columns, target)
    rule["coefficients"] = weights[: len(terms)].tolist()
    parts = (slice(len(terms)), slice(len(terms), None))
    premium, hedged = (weights[part] @ columns[part] for part in parts)
    return rule, premium, hedged


def least_squares(columns: Array, target: Array) -> Array:
    """The weights of the rows of `columns`, which may be zero or depend on each other."""
    gram = columns @ columns.T
    size = np.sqrt(np.diag(gram))
    inverse = (size > 0) / np.maximum(size, 1e-150)
    scaled = inverse[:, None] * gram * inverse + 1e-11 * np.eye(len(gram))
    return inverse * np.linalg.solve(scaled, inverse * (columns @ target))
