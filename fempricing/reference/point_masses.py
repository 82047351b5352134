"""A law as masses on quadrature nodes, and its density after a Gaussian step."""

import math

import numpy as np
from numpy.typing import NDArray

from fempricing.support.arrays import Array
from fempricing.support.compilation import compiled

REACH = 8.5  # Deviations; the normal tail beyond is 1e-17.
_MAX_NODES = 2_000_000
_MAX_TERMS = 100_000_000


def node_count(length: float, spacing: float) -> int:
    """How many spacings cover the length."""
    _require(length <= _MAX_NODES * spacing)
    return math.ceil(length / spacing)


def density(nodes: Array, centres: Array, masses: Array, deviation: float, reach: float) -> Array:
    """Of a mixture of normals, each cut off `reach` from its centre, at increasing `nodes`."""
    first, last = np.searchsorted(nodes, (centres - reach, centres + reach))
    _require((last - first).sum() <= _MAX_TERMS)
    return _mixture(nodes, centres, masses, deviation, first, last)


def significant(sizes: Array) -> NDArray[np.bool_]:
    """Which of the terms of a positive sum matter to it."""
    return sizes > 1e-19 * sizes.sum()


def _require(room: bool) -> None:
    if not room:
        raise ValueError(
            "no reference formula applies: the fixings are so close together that the grid would "
            "be too large"
        )


@compiled
def _mixture(
    nodes: Array, centres: Array, masses: Array, deviation: float, first: Array, last: Array
) -> Array:
    result, scale = np.zeros_like(nodes), -0.5 / deviation**2
    for j in range(len(centres)):
        for i in range(first[j], last[j]):
            result[i] += masses[j] * math.exp(scale * (nodes[i] - centres[j]) ** 2)
    return result / (deviation * math.sqrt(2 * math.pi))
