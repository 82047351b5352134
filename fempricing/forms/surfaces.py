"""The kinks of a payoff on positive prices, as the zeros of nearly linear functions."""

from collections.abc import Sequence

import numpy as np

from fempricing.contracts import Basket
from fempricing.forms.claim import Level
from fempricing.forms.coordinates import Chart
from fempricing.support.arrays import Array


class Surfaces:
    """log(P / Q) for each level P(x) = Q(x) with positive sides, as a function of the chart's y.

    It is linear in the logarithms for a product, for one price and for the ratio of two. Levels
    that no positive prices reach are left out.
    """

    def __init__(self, levels: Sequence[Level], chart: Chart, assets: int) -> None:
        self._chart, self._assets = chart, assets
        terms = np.reshape(
            [
                [*level.underlying.weights, 0, -level.value]
                if isinstance(level.underlying, Basket)
                else [*[0] * assets, 1, -level.value]
                for level in levels
            ],
            (-1, assets + 2),
        )
        terms = terms[(terms > 0).any(axis=1) & (terms < 0).any(axis=1)]
        self._sides = np.maximum(np.concatenate([terms, -terms]), 0)

    def __len__(self) -> int:
        return len(self._sides) // 2

    def __call__(self, y: Array) -> Array:
        x = self._chart.inverse(y)[: self._assets].reshape(self._assets, -1)
        sides = self._sides[:, :-2] @ x + self._sides[:, -1:]
        if self._sides[:, -2].any():
            sides += self._sides[:, -2:-1] * x.prod(axis=0)
        return np.log(sides[: len(self)] / sides[len(self) :]).reshape(len(self), *y.shape[1:])

    def gradients(self, y: Array) -> Array:
        """At points (d, n), shape (surfaces, d, n)."""
        step = 1e-5 * np.eye(len(y))[:, :, None]
        return (self(y[:, None] + step) - self(y[:, None] - step)) / 2e-5
