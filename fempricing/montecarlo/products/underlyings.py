"""What a payoff or a barrier is written on, and its Brownian bridge between two steps."""

import math
from functools import reduce
from typing import Any

import numpy as np

from fempricing.contracts import Basket, BestOf, Product
from fempricing.contracts.underlyings import Underlying
from fempricing.montecarlo.dynamics.base import Dynamics, Vector, dot, logarithm
from fempricing.montecarlo.kernels.program import Operation
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.montecarlo.variates import TINY

_STILL = 1e-8
"""A step with no jump has a `leap` below this."""


class Level:
    """An `Underlying` of a path's registers. An operation that reads it needs its `constants`."""

    def __init__(self, on: Underlying, assets: int) -> None:
        self.on, self._assets = on, assets
        self.constants = {"weights": list(on.weights)} if isinstance(on, Basket) else {}
        self.positive = min(self.constants.get("weights", [0])) >= 0

    @classmethod
    def spot(cls) -> "Level":
        return cls(Basket([1.0]), 1)

    def __call__(self, r: Registers, c: Constants) -> Any:
        x = r.vector("x", self._assets)
        if isinstance(self.on, Basket):
            return dot(c["weights"], x)
        if isinstance(self.on, Product):
            return reduce(np.multiply, x)
        return reduce(np.maximum if isinstance(self.on, BestOf) else np.minimum, x)

    def gradient(self, r: Registers, c: Constants) -> Vector:
        x, level = r.vector("x", self._assets), self(r, c)
        if isinstance(self.on, Basket):
            return c["weights"]
        if isinstance(self.on, Product):
            return [reduce(np.multiply, x[:i] + x[i + 1 :], 1.0) for i in range(len(x))]
        found: Vector = []
        free: Any = 1.0
        for value in x:  # of two that tie, the first counts
            found.append(np.where(np.abs(value - level) > 0, 0.0, free))
            free = free - found[-1]
        return found

    def runner_up(self, r: Registers) -> Vector:
        """For a best or a worst of several, the next in line."""
        if isinstance(self.on, Basket | Product) or self._assets < 2:
            return []
        better, worse = (np.maximum, np.minimum)[:: 1 if isinstance(self.on, BestOf) else -1]
        x = r.vector("x", self._assets)
        first, second = better(*x[:2]), worse(*x[:2])
        for value in x[2:]:
            first, second = better(first, value), better(second, worse(first, value))
        return [second]


class Bridge:
    """The level, or its logarithm, with its noise held at the start of a step.

    A coarse lane passes through the midpoint that the fine lane's normals give, as in Giles (2008).
    That leaves its law as it is, and makes the two lanes see nearly the same extremes.
    """

    def __init__(self, dynamics: Dynamics, level: Level) -> None:
        self._dynamics, self.level = dynamics, level
        self.logarithmic = dynamics.lognormal and level.positive
        single = dynamics.dimension == 1 or isinstance(level.on, Product)
        self.exact = dynamics.brownian and self.logarithmic and single
        self._leave = {
            False: Operation(self._start, dynamics.fused),
            True: Operation(lambda r, c: self._start(r, c, halves=True), dynamics.fused),
        }

    def coordinate(self, value: Any) -> Any:
        return logarithm(value) if self.logarithmic else value

    def leave(self, lane: Lane, c: Constants) -> None:
        lane.add(self._leave[lane.halves], c, **self.level.constants)

    def _start(self, r: Registers, c: Constants, halves: bool = False) -> None:
        d, level = self._dynamics.dimension, self.level(r, c)
        noise, gradient = self._dynamics.noise(r.vector("x", d), c), self.level.gradient(r, c)
        scale = np.sqrt(c["dt"]) / (np.maximum(level, TINY) if self.logarithmic else 1.0)
        loadings = [scale * dot([row[j] for row in noise], gradient) for j in range(d)]
        r["start"], r["variance"] = self.coordinate(level), dot(loadings, loadings)
        r["earlier"] = r["discount"]
        if halves:
            r["bulge"] = 0.5 * dot(loadings, r.vector("dz", d))

    def leapt(self, r: Registers) -> Any:
        """Whether the step's jumps are larger than its diffusion and its drift between them."""
        scale = 1.0 if self.logarithmic else r["start"]
        leap, drift = scale * r["leap"], scale * (np.abs(r["jump"] - r["leap"]) + _STILL)
        return leap * leap > r["variance"] + drift * drift

    def pieces(self, r: Registers, c: Constants, halves: bool) -> list[tuple[Any, Any, Any]]:
        """After the step: the start, the end and the variance of each bridge."""
        start, end = r["start"], self.coordinate(self.level(r, c))
        if not halves:
            return [(start, end, r["variance"])]
        middle, variance = 0.5 * (start + end) + r["bulge"], 0.5 * r["variance"]
        return [(start, middle, variance), (middle, end, variance)]


def piece_normals(r: Registers, k: int, halves: bool) -> Vector:
    """The normal number k of each of those pieces."""
    if not halves:
        return [r[f"z{k}"]]
    return [math.sqrt(0.5) * (r[f"z{k}"] + sign * r[f"dz{k}"]) for sign in (1, -1)]
