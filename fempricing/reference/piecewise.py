"""Bounded functions of one variable as Chebyshev series on panels, and their Gaussian means."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from fempricing.support.arrays import Array
from fempricing.support.compilation import compiled

_DEGREE = 16
# A hair inside the panel: a thin layer at an edge is seen, and the far side of a jump is not.
_NODES = chebyshev.chebpts2(_DEGREE + 1) * (1 - 1e-14)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_GAUSS = np.array(np.polynomial.legendre.leggauss(24))
_TOLERANCE = 1e-12
_MAX_PANELS = 5000


@dataclass(frozen=True)
class Piecewise:
    """A series between each two edges, and constant beyond the first and the last."""

    edges: Array
    coefficients: Array

    @classmethod
    def fit(cls, function: Callable[[Array], Array], edges: Array) -> "Piecewise":
        """Halve the panels until the series' tails vanish. Values should be of order 1."""
        low, high = edges[:-1], edges[1:]
        starts, series = [], []
        while low.size:
            if low.size > _MAX_PANELS:
                raise ValueError("no reference formula applies: the quadrature did not converge")
            middle, half = (low + high) / 2, (high - low) / 2
            values = function((middle[:, None] + half[:, None] * _NODES).ravel())
            coefficients = values.reshape(len(low), -1) @ _TO_COEFFICIENTS
            tail = np.abs(coefficients[:, -3:]).max(axis=1)
            tail /= np.maximum(1, np.abs(coefficients[:, 0]))
            # At a jump, or in the rounding noise of a steep layer, the area is what counts.
            done = (tail < _TOLERANCE) | (tail * half < 1e-16 * (1 + np.abs(middle)))
            starts.append(low[done])
            series.append(coefficients[done])
            low, high = np.append(low[~done], middle[~done]), np.append(middle[~done], high[~done])
        low = np.concatenate(starts)
        order = np.argsort(low)
        return cls(np.append(low[order], edges[-1]), np.concatenate(series)[order])

    def __call__(self, x: Array) -> Array:
        return _values(self.edges, self.coefficients, x)

    def mean(self, x: Array, deviation: float) -> Array:
        """E f(x + deviation·Z) for a standard normal Z."""
        return _means(self.edges, self.coefficients, x, deviation, _GAUSS)

    def roots(self) -> Array:
        """Where the function crosses zero, other than by rounding noise."""
        swing = np.abs(self.coefficients[:, 1:]).sum(axis=1)
        found = [np.empty(0)]
        for k in np.flatnonzero(swing > np.abs(self.coefficients[:, 0]) + 10 * _TOLERANCE):
            roots = chebyshev.chebroots(chebyshev.chebtrim(self.coefficients[k], 1e-14))
            local = roots.real[(roots.imag == 0) & (np.abs(roots) < 1)]
            found.append(self.edges[k] + (self.edges[k + 1] - self.edges[k]) * (1 + local) / 2)
        return np.concatenate(found)


@compiled
def _values(edges: Array, coefficients: Array, x: Array) -> Array:
    result = np.empty_like(x)
    for i in range(len(x)):
        k = min(max(int(np.searchsorted(edges, x[i])) - 1, 0), len(edges) - 2)
        t = min(max(2 * (x[i] - edges[k]) / (edges[k + 1] - edges[k]) - 1, -1.0), 1.0)
        b1 = b2 = 0.0
        for n in range(_DEGREE, 0, -1):  # Clenshaw's recurrence
            b1, b2 = coefficients[k, n] + 2 * t * b1 - b2, b1
        result[i] = coefficients[k, 0] + t * b1 - b2
    return result


@compiled
def _means(edges: Array, coefficients: Array, x: Array, deviation: float, gauss: Array) -> Array:
    """Gauss–Legendre on each panel, in parts of at most 6 deviations, out to 8.5."""
    ends = _values(edges, coefficients, np.array([edges[0], edges[-1]]))
    result, order = np.empty_like(x), gauss.shape[1]
    z, t, b1, b2 = np.empty(order), np.empty(order), np.empty(order), np.empty(order)
    for i in range(len(x)):
        total = 0.0
        for k in range(len(edges) - 1):
            low = max((edges[k] - x[i]) / deviation, -8.5)
            high = min((edges[k + 1] - x[i]) / deviation, 8.5)
            if high <= low:
                continue
            parts = math.ceil((high - low) / 6)
            half, scale = (high - low) / (2 * parts), 2 / (edges[k + 1] - edges[k])
            for part in range(parts):
                for j in range(order):
                    z[j] = low + half * (2 * part + 1 + gauss[0, j])
                    t[j] = min(max((x[i] - edges[k] + deviation * z[j]) * scale - 1, -1.0), 1.0)
                    b1[j] = b2[j] = 0.0
                for n in range(_DEGREE, 0, -1):
                    for j in range(order):
                        b1[j], b2[j] = coefficients[k, n] + 2 * t[j] * b1[j] - b2[j], b1[j]
                for j in range(order):
                    value = coefficients[k, 0] + t[j] * b1[j] - b2[j]
                    total += half * gauss[1, j] * value * math.exp(-z[j] * z[j] / 2)
        below = math.erfc((x[i] - edges[0]) / (deviation * math.sqrt(2))) / 2
        above = math.erfc((edges[-1] - x[i]) / (deviation * math.sqrt(2))) / 2
        result[i] = total / math.sqrt(2 * math.pi) + below * ends[0] + above * ends[1]
    return result
