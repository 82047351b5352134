"""QuantLib's error and time on any grid, predicted from grids that are fine on one axis only.

To leading order the signed error at a strike is a sum of one term for each axis. Each term is
interpolated, not fitted by one power, because the variance axis converges irregularly.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np
from scipy.interpolate import make_interp_spline

from fempricing.support.arrays import Array
from harness.measurement import Measurement
from harness.rules import Rule
from harness.shapes import Shape

# Keeps the table of all candidate grids in memory, whatever the number of axes.
_CANDIDATES = 2_000_000
# How far beyond its last sample a profile is followed, by its order.
_REACH = {1: 32, 2: 4}


@dataclass(frozen=True)
class Profile:
    """Measurements by the size of one axis, in rising order, with the other axes held."""

    samples: dict[int, Measurement]
    order: int

    def errors(self, sizes: Array) -> Array:
        # Linear in 1/n^order, which is exact for the leading term, also beyond the last sample.
        known = np.array(list(self.samples), dtype=float)
        errors = [sample.errors for sample in self.samples.values()]
        return make_interp_spline(-(known**-self.order), errors, k=1)(
            -((1.0 / sizes) ** self.order)
        )

    def seconds(self, sizes: Array) -> Array:
        # A busy machine only ever adds time, so the cost of a step is the least that was seen.
        each = np.minimum.accumulate([m.seconds / n for n, m in self.samples.items()])
        return sizes * np.interp(sizes, list(self.samples), each)


@dataclass(frozen=True)
class Prediction:
    shape: Shape
    seconds: float
    error: float


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """One engine, scheme and damping. `profiles[0]` is in time, on the space grid of `probe`."""

    probe: Shape
    profiles: tuple[Profile, ...]
    offset: Array | float = 0.0
    anchor: Shape | None = None

    def anchored(self, shape: Shape, measured: Measurement) -> "ErrorModel":
        """Exact at `shape`, which takes up the terms that couple the axes near it."""
        predicted = self._errors([np.array([n], dtype=float) for n in shape.sizes]).ravel()
        return replace(self, offset=self.offset + measured.errors - predicted, anchor=shape)

    @lru_cache(maxsize=128)  # noqa: B019  (bounded, and a model is small)
    def cheapest(self, rule: Rule, target: float, seconds: float) -> Prediction:
        """The fastest grid that the rule accepts; failing that, the most accurate in `seconds`."""
        count = min(round(_CANDIDATES ** (1 / len(self.profiles))), 400)
        axes = [
            np.unique(np.geomspace(min(p.samples), _REACH[p.order] * max(p.samples), count).round())
            for p in self.profiles
        ]
        error = np.abs(self._errors(axes)).max(axis=0)
        for factors in rule.refinements(len(axes)):
            finer = [factor * sizes for factor, sizes in zip(factors, axes, strict=True)]
            error = np.maximum(error, np.abs(self._errors(finer)).max(axis=0))
        nodes = reduce(np.multiply.outer, axes[1:]) / math.prod(self.probe.sizes[1:])
        cost = np.multiply.outer(self.profiles[0].seconds(axes[0]), nodes)
        miss = np.where(cost <= max(seconds, cost.min()), np.maximum(error, target), np.inf)
        best = np.unravel_index(np.where(miss == miss.min(), cost, np.inf).argmin(), cost.shape)
        sizes = tuple(int(axis[i]) for axis, i in zip(axes, best, strict=True))
        return Prediction(replace(self.probe, sizes=sizes), float(cost[best]), float(error[best]))

    def _errors(self, axes: list[Array]) -> Array:
        """On the tensor product of `axes`, with the strikes first."""
        total = (self.offset + self.profiles[0].errors(axes[0])).T
        for profile, sizes, held in zip(
            self.profiles[1:], axes[1:], self.probe.sizes[1:], strict=True
        ):
            term = profile.errors(sizes) - profile.errors(np.array(held))
            total = np.stack([np.add.outer(*pair) for pair in zip(total, term.T, strict=True)])
        return total
