"""Least squares on a spline in a path's first feature and low powers of the others."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fempricing.montecarlo.dynamics.base import Vector
from fempricing.montecarlo.kernels.tracing import Constants
from fempricing.support.arrays import Array

_CROSSED = 3
"""How many of the other features are multiplied by each other, and have cubic terms."""
_SAMPLE = 4096
_PATHS_PER_TERM = 4


@dataclass(frozen=True)
class Basis:
    """Its constants' names begin with the `prefix`, so that one operation can have several.

    Attributes:
        quantiles: of the first feature, at which the spline has its knots.
        degree: 1, 2 or 3. From 2 on, the spline is quadratic.
    """

    prefix: str
    quantiles: tuple[float, ...]
    degree: int

    def place(self, features: Array) -> dict[str, Any]:
        """The constants that suit these paths' features, shape (features, paths)."""
        count = features.shape[1]
        sample = features[:, :: max(count // _SAMPLE, 1)] if count else np.zeros((len(features), 1))
        shares = np.array([0.0005, 0.1, 0.5, 0.9, 0.9995, *self.quantiles])
        least, low, centre, high, most, *knots = np.sort(sample).T[
            (shares * (sample.shape[1] - 1)).astype(int)
        ]
        spread = np.maximum(high - low, (most - least) / 20)
        scale = (spread > 1e-6 * np.abs(centre)) / np.maximum(spread, 1e-300)
        found = {"least": least, "most": most, "centre": centre, "scale": scale}
        found["knots"] = (np.array(knots)[:, 0] - centre[0]) * scale[0]
        return {self.prefix + name: values.tolist() for name, values in found.items()}

    def terms(self, features: Sequence[Any], c: Constants) -> Vector:
        """A feature is held within the range that was fitted, where a polynomial makes sense."""
        least, most, centre, scale, knots = (
            c[self.prefix + name] for name in ("least", "most", "centre", "scale", "knots")
        )
        u, *others = (
            (np.minimum(np.maximum(value, least[k]), most[k]) - centre[k]) * scale[k]
            for k, value in enumerate(features)
        )
        hinges = [np.maximum(u - knot, 0.0) for knot in knots]
        terms = [0 * u + 1, u, *others]
        if self.degree == 1:
            return terms + hinges + [s * u for s in others[:_CROSSED]]
        hinges = [hinge * hinge for hinge in hinges]
        terms += [u * u, *hinges, *(s * s for s in others), *(s * u for s in others)]
        for s in others[:_CROSSED] if self.degree == 3 else ():
            terms += [s * s * s, s * s * u, s * u * u, *(s * hinge for hinge in hinges[1::2])]
        return terms + [a * b for a, b in itertools.combinations(others[:_CROSSED], 2)]


def weighted_fit(columns: Array, target: Array, payoff: Array) -> Array:
    """Least squares in which a path counts less where the payoff is far out in its tail.

    The noise grows with the payoff, so a few such paths would otherwise rule the fit.
    """
    sizes = np.abs(payoff[:: max(len(payoff) // _SAMPLE, 1)])
    reach = 2 * np.quantile(sizes[sizes > 0], 0.8) if sizes.any() else np.inf
    trust = 1 / np.maximum(np.abs(payoff) / reach, 1)
    return least_squares(columns * trust, target * trust)


def least_squares(columns: Array, target: Array) -> Array:
    """The weights of the rows of `columns`, which may be zero or depend on each other.

    With too few paths to fit them all, only the first is fitted.
    """
    gram = columns @ columns.T
    size = np.sqrt(np.diag(gram))
    if len(target) < _PATHS_PER_TERM * len(columns):
        size[1:] = 0
    inverse = (size > 0) / np.maximum(size, 1e-150)
    scaled = inverse[:, None] * gram * inverse + 1e-11 * np.eye(len(gram))
    return inverse * np.linalg.solve(scaled, inverse * (columns @ target))
