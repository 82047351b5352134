"""Nodes for one variable of an SDE, from its coefficients alone.

With V and M the variance and the drift at x summed up to the maturity, z = ∫ dx / (√V + |M| / 6)
counts deviations: it is ln S under Black–Scholes, and a power of S under CEV. The nodes are even in
asinh(z's distance from the nearest focus / width).
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from fempricing.reference import coefficients, extent
from fempricing.reference.events import Events
from fempricing.support.arrays import Array, PointFunction
from fempricing.support.functions import over_times

_NEAREST, _FARTHEST = 1e-11, 1e40


class Axis:
    """The range that variable k can reach from the states x, with its coordinate z."""

    def __init__(self, events: Events, k: int, x: Array, count: int) -> None:
        self.sde, self.k, self.x, self.count = events.sde, k, x, count
        self.is_price = bool(self.sde.prices and self.sde.prices[k])
        self.powers = extent.powers(events, x)[k] if self.is_price else np.zeros(2)
        edges = np.array([0.0, events.maturity])
        if not coefficients.is_steady(self.sde, x):
            edges = np.union1d(np.linspace(0, events.maturity, 13), events.dates)
        self.times, self.lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        lower, upper = self.sde.bounds[k]
        inset = 1e-6 * min(upper - lower, np.abs(x[k]).max() or 1.0)
        self.seeds = np.unique(x[k] + inset * (1.0 * (x[k] == lower) - (x[k] == upper)))
        self.scale = np.abs(self.seeds).max() + (not self.is_price) * self._speed(self.seeds).max()
        table = self._table()
        middles, gaps = (table[1:] + table[:-1]) / 2, np.diff(table)
        if len(table) < 3 or not self._sums(middles)[0].any():
            raise ValueError(f"{self.sde.variables[k]} has no noise, which the differences need")
        speed = np.clip(self._speed(middles), gaps / 100, 3 * (np.abs(middles) + self.scale))
        z = np.append(0.0, np.cumsum(gaps / speed))
        kept = np.diff(z, prepend=-1.0) > 1e-12 * z[-1]
        table[np.flatnonzero(kept)[-1]] = table[-1]
        self.table, self.z = table[kept], z[kept]
        self.at = PchipInterpolator(self.z, self.table)

    def _sums(self, nodes: Array) -> tuple[Array, Array, Array]:
        """V, and the parts of M that point down and up."""
        points, k = coefficients.along(self.k, nodes, self.x), self.k
        variance = over_times(self.sde.covariance, points, self.times)[k, k]
        drift = over_times(self.sde.drift, points, self.times)[k]
        down, up = np.maximum(-drift, 0), np.maximum(drift, 0)
        return variance @ self.lengths, down @ self.lengths, up @ self.lengths

    def _speed(self, nodes: Array) -> Array:
        variance, down, up = self._sums(nodes)
        return np.sqrt(variance) + (down + up) / 6

    def _table(self) -> Array:
        """Rising points that span the range, close enough for the coefficients to vary little."""
        first, last = self.seeds[0], self.seeds[-1]
        low = self._march(first, 0)
        parts: list[Sequence[float] | Array] = [low, self._march(last, 1), self.x[self.k]]
        parts.append(np.linspace(first, last, 65))
        if first > 0:
            parts.append(np.geomspace(first, last, 65))
        if self.sde.dividends and low[-1] > 0:
            dropped = max(self.dropped(np.array(low[-1:]))[0], 2 * _NEAREST * first)
            parts += [np.geomspace(dropped, low[-1], 100), self._march(dropped, 0)]
        return np.unique(np.concatenate(parts))

    def dropped(self, spots: Array) -> Array:
        """The spots after every dividend."""
        for dividend in self.sde.dividends:
            spots = dividend.after(spots[None])[0]
        return spots

    def _march(self, start: float, side: int) -> list[float]:
        """The path down (side 0) or up (side 1) that is `reach` deviations ahead of the drift."""
        sign, bound, reach = 2 * side - 1, self.sde.bounds[self.k][side], extent.reach(self.count)
        nearest = max(_NEAREST * abs(bound - self.seeds[-side]), 1e-11 * abs(bound))
        path, progress = [start], 0.0
        while progress < 1:
            here = path[-1]
            variance, *drifts = (float(item[0]) for item in self._sums(np.array([here])))
            speed = reach * variance**0.5 + drifts[side]
            if self.is_price:  # Weighted by S^power, ln S has the further drift (power − ½) V.
                speed += abs(self.powers[side] - 0.5) * variance / here
            size = abs(here) + (not self.is_price) * self.scale
            if speed <= 1e-9 * size or (speed > 1e14 * size and np.isinf(bound)):
                break  # The state goes no further, or would be back from there at once.
            step = min(speed / 24, size / 4, abs(bound - here) / 4)
            path.append(here + sign * step)
            progress += step / speed
            if np.isfinite(bound) and abs(bound - path[-1]) < nearest:
                return [*path, bound]
            if abs(here) > _FARTHEST * self.scale:
                if speed < 1e5 * size:
                    raise ValueError(f"{self.sde.variables[self.k]} spreads too far for a grid")
                break
        return path

    def nodes(
        self, foci: Array, width: float, anchors: Sequence[float] = ()
    ) -> tuple[Array, list[int]]:
        """About `count` nodes that include the anchors, and the indices of those."""
        foci = np.unique(np.interp(np.append(self.seeds, foci), self.table, self.z))
        edges = np.concatenate([self.z[:1], (foci[1:] + foci[:-1]) / 2, self.z[-1:]])
        starts, ends = (np.arcsinh((edge - foci) / width) for edge in (edges[:-1], edges[1:]))
        totals = np.append(0.0, np.cumsum(ends - starts))

        def place(even: Array) -> Array:
            k = np.searchsorted(totals[1:-1], even)
            return self.at(foci[k] + width * np.sinh(even - totals[k] + starts[k]))

        fixed = [self.table[0], *anchors, self.table[-1]]
        marks = [0.0, *(_invert(place, anchor, totals[-1]) for anchor in anchors), totals[-1]]
        fewest, pieces = max(3, self.count // (8 * len(fixed))), []
        for (a, b), (low, high) in zip(*map(itertools.pairwise, (marks, fixed)), strict=True):
            cells = round((self.count - 1) * (b - a) / totals[-1])
            if cells < fewest:
                pieces.append(np.linspace(low, high, fewest + 1)[:-1])
            else:
                pieces.append(np.append(low, place(np.linspace(a, b, cells + 1)[1:-1])))
        nodes = np.concatenate([*pieces, self.table[-1:]])
        if not (np.diff(nodes) > 0).all():
            raise ValueError("the nodes are too close for rounding to tell apart; take fewer")
        self._require_resolved(nodes)
        return nodes, np.cumsum([len(piece) for piece in pieces[:-1]], dtype=int).tolist()

    def _require_resolved(self, nodes: Array) -> None:
        """Where |drift| × spacing exceeds the variance, the differences add diffusion."""
        middles = (nodes[1:] + nodes[:-1]) / 2
        variance, down, up = self._sums(middles)
        ahead = down * (middles < self.seeds[-1]) + up * (middles > self.seeds[0])
        if np.mean(ahead * np.diff(nodes) > variance) > 0.25:
            raise ValueError(
                f"the noise of {self.sde.variables[self.k]} is too low beside its drift for "
                f"{self.count} nodes"
            )


def _invert(rising: PointFunction, value: float, end: float) -> float:
    """Where a rising function on [0, end] has the value."""
    start = 0.0
    for _ in range(5):
        points = np.linspace(start, end, 257)
        k = int(np.clip(np.searchsorted(rising(points), value), 1, 256))
        start, end = points[k - 1], points[k]
    return start
