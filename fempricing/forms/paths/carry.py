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
    """t → ∫₀ᵗ of a function that is smooth between the breaks, as a piecewise polynomial.

    A function with several values has them on a last axis.
    """
    from scipy.interpolate import PPoly

    pieces = itertools.pairwise([0, *breaks, end])
    parts = [np.linspace(a, b, int(np.ceil(_PANELS * (b - a) / end)) + 1) for a, b in pieces]
    edges, nodes = np.unique(np.concatenate(parts)), gauss(_NODES)[0]
    widths = np.diff(edges)
    values = function((edges[:-1] + nodes[:, None] * widths).ravel())
    coefficients = np.linalg.solve(np.vander(nodes), values.reshape(_NODES, -1))
    coefficients = coefficients.reshape(_NODES, len(widths), *values.shape[1:])
    spline = PPoly((coefficients.T / (widths[:, None] ** np.arange(_NODES)[::-1])).T, edges)
    spline = spline.antiderivative()
    return lambda t: spline(np.asarray(t))
