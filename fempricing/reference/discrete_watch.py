"""Brownian motion with drift, watched on dates: Gaussian-kernel quadrature from date to date.

Between the levels the value on a date is analytic, so Gauss panels that end on the levels converge
exponentially. The step to maturity and each date's chance of a hit are in closed form.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from fempricing.contracts.option import DATE_ROUNDING
from fempricing.reference.quadrature import ORDER, gauss_panels
from fempricing.support.arrays import Array

_REACH = 8.5  # Deviations; the normal tail beyond is 1e-17.
_PANEL = 4.0  # Deviations of the shorter of the two steps that meet on a date.
_MAX_ENTRIES = 30_000_000


@dataclass(frozen=True)
class DiscreteWatch:
    """X = x + drift t + vol W, watched on those `dates` that are after today."""

    lower: float
    upper: float
    vol: float
    maturity: float
    dates: Sequence[float]

    def survival(self, x: Array, drift: float, start: float, end: float) -> Array:
        """P(no hit, and start < X < end at maturity)."""
        times = self._times()
        if times[-1] < self.maturity * (1 - DATE_ROUNDING):
            times = np.append(times, self.maturity)
        else:
            start, end = max(start, self.lower), min(end, self.upper)
        if start >= end:
            return np.zeros_like(x)

        def paid(y: Array, step: float, last: bool) -> Array:
            if not last:
                return np.zeros_like(y)
            return self._below(end, y, drift, step) - self._below(start, y, drift, step)

        return self._roll_back(x, times, drift, 0.0, paid)

    def touch(self, x: Array, drift: float, rate: float) -> Array:
        """E[exp(−rate τ); there is a hit] for the date τ of the first hit."""

        def paid(y: Array, step: float, last: bool) -> Array:
            above = self._below(-self.upper, -y, -drift, step)
            return self._below(self.lower, y, drift, step) + above

        times = self._times()
        return self._roll_back(x, times, drift, rate, paid) if len(times) > 1 else np.zeros_like(x)

    def _times(self) -> Array:
        """Today, then the later dates, with those that differ by rounding taken as one."""
        times = np.array([0.0, *self.dates])
        return times[np.diff(times, prepend=-np.inf) > DATE_ROUNDING * self.maturity]

    def _below(self, level: float, y: Array, drift: float, step: float) -> Array:
        return ndtr((level - y - drift * step) / (self.vol * math.sqrt(step)))

    def _roll_back(
        self,
        x: Array,
        times: Array,
        drift: float,
        rate: float,
        paid: Callable[[Array, float, bool], Array],
    ) -> Array:
        """Today's value of what the surviving paths are paid at the end of each step.

        `paid(y, step, last)` is the mean of that amount for a path that starts the step at y.
        """
        steps = np.diff(times).tolist()
        # Widths come from a ladder, so that evenly spaced dates share one grid and one kernel.
        widths = _PANEL * self.vol * np.sqrt(np.minimum(steps[:-1], steps[1:]))
        rungs = np.floor(4 * np.log2(widths)).tolist()
        grids = {rung: self._grid(x, drift, 2 ** (rung / 4)) for rung in set(rungs)}
        nodes = [x] + [grids[rung][0] for rung in rungs]

        value = math.exp(-rate * steps[-1]) * paid(nodes[-1], steps[-1], True)
        built_for, built_step = None, math.inf
        for i in reversed(range(len(rungs))):
            pair = (rungs[i - 1] if i else None, rungs[i])
            if pair != built_for or abs(steps[i] - built_step) > 2 * math.ulp(self.maturity):
                built_for, built_step = pair, steps[i]
                kernel = self._kernel(nodes[i], *grids[rungs[i]], drift, built_step)
                income = paid(nodes[i], built_step, False)
            value = math.exp(-rate * steps[i]) * (kernel @ value + income)
        return value

    def _grid(self, x: Array, drift: float, width: float) -> tuple[Array, Array]:
        """Nodes and weights on what the paths from x can reach between the levels."""
        reach, travel = _REACH * self.vol * math.sqrt(self.maturity), drift * self.maturity
        x = np.sort(x)
        starts = np.maximum(x + min(travel, 0) - reach, self.lower)
        ends = np.minimum(x + max(travel, 0) + reach, self.upper)
        breaks = np.flatnonzero(starts[1:] > ends[:-1])
        left, right = [np.empty(0)], [np.empty(0)]
        for start, end in zip(starts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]], strict=True):
            if start < end:
                count = math.ceil((end - start) / width)
                self._require_room(count * ORDER * 10)
                edges = np.linspace(start, end, count + 1)
                left.append(edges[:-1])
                right.append(edges[1:])
        return gauss_panels(np.concatenate(left), np.concatenate(right))

    def _kernel(self, y: Array, nodes: Array, weights: Array, drift: float, step: float) -> Any:
        """The sparse matrix that takes values at the nodes to their means from y, a step before."""
        deviation, centres = self.vol * math.sqrt(step), y + drift * step
        first = np.searchsorted(nodes, centres - _REACH * deviation)
        counts = np.searchsorted(nodes, centres + _REACH * deviation) - first
        offsets = np.r_[0, np.cumsum(counts)]
        self._require_room(offsets[-1])
        columns = np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], counts)
        z = (nodes[columns] - np.repeat(y, counts) - drift * step) / deviation
        entries = weights[columns] * np.exp(-z * z / 2) / (deviation * math.sqrt(2 * math.pi))
        return csr_array((entries, columns, offsets), shape=(len(y), len(nodes)))

    def _require_room(self, entries: int) -> None:
        if entries > _MAX_ENTRIES:
            gaps = np.diff(np.append(self._times(), self.maturity))
            shortest = gaps[gaps > DATE_ROUNDING * self.maturity].min()
            raise ValueError(
                f"no reference formula applies to barrier dates only {shortest:.3g} apart at the "
                f"vol {self.vol:g} and the maturity {self.maturity:g}: the grid would be too large"
            )
