"""An SDE's coefficients as finite differences need them: along one axis, and through time."""

import math

import numpy as np

from fempricing.models.sde import SDE
from fempricing.reference import differences
from fempricing.reference.breaks import breaks
from fempricing.support.arrays import Array
from fempricing.support.functions import over_times, reads_time

_SAMPLES_A_YEAR, _MOST_SAMPLES = 730, 40_000


def is_steady(sde: SDE, x: Array) -> bool:
    """Whether no coefficient depends on time."""
    x = np.where(x == 0, 1e-9, x)
    return not reads_time(lambda t: (sde.drift(x, t), sde.covariance(x, t), sde.discount(x, t)))


def stops(sde: SDE, x: Array, maturity: float) -> Array:
    """The times at which a coefficient jumps or kinks at the middle state. Steps end there."""
    if maturity == 0 or is_steady(sde, x):
        return np.zeros(0)
    point = np.median(x, axis=1, keepdims=True)
    if sde.prices:
        point[point == 0] = 1.0

    def sample(times: Array) -> Array:
        parts = (over_times(f, point, times) for f in (sde.drift, sde.covariance, sde.discount))
        return np.concatenate([part.reshape(-1, len(times)) for part in parts])

    end = maturity * (1 - 1e-12)  # A table that ends at the maturity need not have a value there.
    sizes = np.abs(sample(np.linspace(0, end, 17))).max(axis=1)
    # With unrelated weights, the jumps of two coefficients do not cancel.
    weights = np.exp(np.sin(np.arange(len(sizes)))) / np.where(sizes > 0, sizes, 1.0)
    count = min(max(math.ceil(_SAMPLES_A_YEAR * maturity), 200), _MOST_SAMPLES)
    found = breaks(lambda times: weights @ sample(times), 0.0, end, count)
    return found[(found > 1e-9 * maturity) & (found < (1 - 1e-9) * maturity)]


def along(k: int, nodes: Array, x: Array) -> Array:
    """Points at which variable k takes the values `nodes`, and the others are those of x."""
    points = np.repeat(np.where(x > 0, x, 1.0).max(axis=1, keepdims=True), len(nodes), axis=1)
    points[k] = nodes
    return points


def operator(sde: SDE, k: int, nodes: Array, x: Array, time: float) -> tuple[Array, Array]:
    """The part of −generator + discount that acts along axis k, and the noise at the nodes.

    Where the axis is cut short it reflects, which gives the true mean also if the price is a strict
    local martingale. A bound absorbs, unless the noise vanishes there and the drift points inwards.
    """
    inside, gaps = nodes.copy(), nodes[[1, -2]] - nodes[[0, -1]]
    inside[[0, -1]] += 1e-9 * gaps  # A coefficient need not be finite on a bound.
    points = along(k, inside, x)
    variance, drift = sde.covariance(points, time)[k, k], sde.drift(points, time)[k]
    matrix = differences.interior(nodes, variance, drift)
    for end, beside, row in ((0, 1, 2), (-1, -2, 0)):
        rate = max(drift[end] / gaps[end], 0.0)
        if nodes[end] != sde.bounds[k][end]:
            rate += variance[end] / gaps[end] ** 2
        elif (sde.prices and sde.prices[k]) or variance[end] > variance[beside] / 100:
            rate = 0.0
        matrix[row, end], matrix[1, end] = -rate, rate
    matrix[1] += sde.discount(points, time) / sde.dimension
    return matrix, np.sqrt(variance)
