"""Integrals over time of a model's rates, to rounding."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fempricing.meshing.polynomials import gauss
from fempricing.support.arrays import Array

_NODES, _PANELS = 10, 24


def antiderivative(
    function: Callable[[Array], Array], breaks: Sequence[float], end: float
) -> Callable[[Any], Array]:
    """t → ∫₀ᵗ of a function that is smooth between the breaks, as a piecewise polynomial."""
    from scipy.interpolate import PPoly

    pieces = itertools.pairwise([0, *breaks, end])
    parts = [np.linspace(a, b, int(np.ceil(_PANELS * (b - a) / end)) + 1) for a, b in pieces]
    edges, nodes = np.unique(np.concatenate(parts)), gauss(_NODES)[0]
    widths = np.diff(edges)
    values = function((edges[:-1] + nodes[:, None] * widths).ravel()).reshape(_NODES, -1)
    coefficients = np.linalg.solve(np.vander(nodes), values)
    spline = PPoly(coefficients / widths ** np.arange(_NODES)[::-1, None], edges).antiderivative()
    return lambda t: spline(np.asarray(t))
