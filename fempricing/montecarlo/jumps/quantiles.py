"""The jumps' sum over a step as a function of a normal: a line on each of some cells.

A line has the mean and the variance that the law has on its cell, so errors do not add up over
the steps. The cells end at the law's atoms and gaps, and are found by bisection.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtri

from fempricing.models.levy_measure import Measure
from fempricing.montecarlo.jumps.law import distribution
from fempricing.montecarlo.kernels.tracing import Table, lookup
from fempricing.support.arrays import Array

_BITS = 11
CELLS = 2**_BITS
_LAST_KNOT, _LAST_NORMAL = 7.0, 8.5
_NODES, _WEIGHTS = legendre.leggauss(24)


class Quantiles(NamedTuple):
    table: Table
    """For all the cells, the normal at which each starts; then the intercepts; then the slopes."""
    median: float
    """Which the table leaves out. Where most steps have no jump, it is the drift between them."""


def variate(table: Any, z: Any) -> Any:
    """The sum with the same quantile as the normal z, less the median."""
    cell: Any = 0.0
    for bit in reversed(range(_BITS)):
        cell = np.where(z >= lookup(table, cell + 2**bit), cell + 2**bit, cell)
    return lookup(table, cell + CELLS) + lookup(table, cell + 2 * CELLS) * z


@lru_cache(maxsize=256)
def quantiles(measure: Measure, time: float) -> Quantiles:
    values, below = distribution(measure, time)
    median = float(np.interp(0.5, below, values))
    values, normals = values - median, np.clip(ndtri(below), -_LAST_NORMAL, _LAST_NORMAL)
    starts = _starts(values, normals)
    mean, deviation = _moments(values, np.diff(below), starts)
    knots = np.append(normals[starts], _LAST_NORMAL)
    centre, spread = _normal_moments(knots)
    slopes = deviation / np.maximum(spread, 1e-300)
    rows = np.zeros((3, CELLS))
    rows[0] = math.inf
    rows[:, : len(starts)] = knots[:-1], mean - slopes * centre, slopes
    return Quantiles(Table(rows.ravel()), median)


def _starts(values: Array, normals: Array) -> Any:
    """The cells have equal lengths along the curve, on which the far tails count for less."""
    weights = np.exp(-(np.minimum(normals[:-1] ** 2, normals[1:] ** 2)) / 8)
    lengths = [weights * np.diff(axis) for axis in (values, normals)]
    along = np.cumsum(sum(length / length.sum() for length in lengths))
    ends = np.searchsorted(along, np.arange(1, CELLS) * (2 / CELLS)) + 1
    starts = np.union1d(ends, ends[1:][np.diff(ends) == 0] - 1)  # both ends of a long stretch
    starts = np.append(0, starts[np.abs(normals[starts]) < _LAST_KNOT])
    return starts[np.diff(normals[starts], append=math.inf) > 1e-7]


def _moments(values: Array, chances: Array, starts: Any) -> tuple[Array, Array]:
    """The law's mean and deviation on each cell."""
    middles = (values[:-1] + values[1:]) / 2
    cell = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(chances)))
    shares = chances / np.add.reduceat(chances, starts)[cell]
    mean = np.add.reduceat(shares * middles, starts)
    squares = (middles - mean[cell]) ** 2 + np.diff(values) ** 2 / 12
    return mean, np.sqrt(np.add.reduceat(shares * squares, starts))


def _normal_moments(knots: Array) -> tuple[Array, Array]:
    """A normal's mean and deviation between each two knots."""
    middle, half = (knots[:-1] + knots[1:]) / 2, np.diff(knots) / 2
    offsets = half * _NODES[:, None]
    shares = _WEIGHTS[:, None] * np.exp(-((middle + offsets) ** 2) / 2)
    shares /= shares.sum(axis=0)
    mean = (shares * offsets).sum(axis=0)
    return middle + mean, np.sqrt((shares * (offsets - mean) ** 2).sum(axis=0))
