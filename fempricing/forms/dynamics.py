"""A model's SDE seen in a chart, and what it does at the edges of its range."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fempricing.forms.coordinates import Chart
from fempricing.models.sde import SDE
from fempricing.support.arrays import Array
from fempricing.support.functions import reads_time


@dataclass(frozen=True)
class Local:
    """The coefficients of the SDE for y. Its drift is the `transport` plus Itô's `correction`."""

    transport: Array
    correction: Array
    covariance: Array
    discount: Array

    @property
    def drift(self) -> Array:
        return self.transport + self.correction

    @property
    def variance(self) -> Array:
        return np.einsum("ii...->i...", self.covariance)

    def stacked(self) -> Array:
        shape = self.discount.shape
        return np.concatenate(
            [self.drift, self.covariance.reshape(-1, *shape), self.discount[None]]
        )


@dataclass(frozen=True)
class Dynamics:
    sde: SDE
    chart: Chart

    def __call__(self, y: Array, t: Any) -> Local:
        x = self.chart.inverse(y)
        sde = self.sde
        return Local(*self.chart.ito(x, sde.drift(x, t), sde.covariance(x, t)), sde.discount(x, t))

    def covariance(self, y: Array, t: Any) -> Array:
        x = self.chart.inverse(y)
        return self.chart.ito(x, x, self.sde.covariance(x, t))[2]


def sde_reads_time(sde: SDE, x: Array) -> bool:
    return reads_time(lambda t: (sde.drift(x, t), sde.covariance(x, t), sde.discount(x, t)))


@dataclass(frozen=True)
class Edge:
    """How the drift and the variance of one variable behave as it nears a bound."""

    inward_drift: float
    """The least drift away from the bound, relative to the size of the coefficients inside."""
    drifts: bool
    exponent: float
    """The variance goes like the distance to this power."""

    @property
    def keeps(self) -> bool:
        """Whether a state that gets there stays by itself, like a price at zero."""
        return self.exponent > 0.01 and not self.drifts

    @property
    def natural(self) -> bool:
        """Whether the equation needs no boundary condition there (Fichera)."""
        return (self.exponent > 0.01 and self.inward_drift > 1e-6) or (
            self.exponent > 0.99 and self.inward_drift > -1e-6
        )


def probe_edge(sde: SDE, state: Array, axis: int, end: int, maturity: float) -> Edge:
    """Approach the lower (0) or upper (1) bound of one variable from a state."""
    bound, inward = sde.bounds[axis][end], 1 - 2 * end
    scale = min(max(abs(state[axis] - bound), abs(bound)) or 1.0, np.ptp(sde.bounds[axis]))
    x = np.repeat(state[:, None], 3, axis=1)
    x[axis] = bound + inward * scale * np.array([1e-12, 1e-10, 0.5])
    times = maturity * np.array([0.013, 0.4809, 0.987])
    drift = inward * np.array([sde.drift(x, t)[axis] for t in times])
    variance = np.max([sde.covariance(x, t)[axis, axis] for t in times], axis=0)
    size = np.abs(drift[:, 2]).max() + variance[2] / scale + 1e-300
    exponent = math.log(variance[1] / variance[0], 100) if variance[:2].all() else math.inf
    return Edge(drift[:, 0].min() / size, np.abs(drift[:, 0]).max() > 1e-6 * size, exponent)


def price_axes(sde: SDE, state: Array, maturity: float) -> tuple[bool, ...]:
    """Which variables behave like prices, and so suit a logarithm."""
    if sde.prices is not None:
        return sde.prices
    return tuple(
        bounds == (0, math.inf) and probe_edge(sde, state, k, 0, maturity).keeps
        for k, bounds in enumerate(sde.bounds)
    )


def explosion(sde: SDE, state: Array, axis: int, distance: float, maturity: float) -> float:
    """The rate at which the variance of a price's logarithm grows over a signed distance in it.

    Zero unless it grows so much that the logarithm can reach infinity: a CEV price reaches zero, or
    is a strict local martingale.
    """
    x = np.repeat(state[:, None], 2, axis=1)
    x[axis, 1] *= math.exp(distance)
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):  # undefined so far out
        near, far = sde.covariance(x, 0.4809 * maturity)[axis, axis] / x[axis] ** 2
        if far > 30 * max(near, 1 / maturity):
            return float(np.log(far * maturity) / abs(distance))
    return 0.0


def sample_times(breaks: tuple[float, ...], maturity: float, varies: bool) -> Iterator[float]:
    """A few times that stand for all: inside the intervals between breaks, and near both ends."""
    if not varies:
        yield 0.0
        return
    edges = np.array([0, *breaks, maturity])
    middles = edges[:-1] + 0.4809 * np.diff(edges)
    yield from (0.013 * maturity, *middles[:: math.ceil(len(middles) / 6)], 0.987 * maturity)
