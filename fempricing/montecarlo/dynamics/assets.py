"""Correlated assets whose volatilities depend on time, and perhaps each on its own asset."""

from typing import Any

import numpy as np

from fempricing.models import BlackScholes, LocalVol, MultiAsset, VolSurface
from fempricing.models.parameters import local_volatility
from fempricing.montecarlo.dynamics.base import (
    Dynamics,
    Matrix,
    Vector,
    cholesky,
    dot,
    mean,
    root_mean_square,
)
from fempricing.montecarlo.kernels.tracing import Constants
from fempricing.support.arrays import Array

_LEAST_SPOT = 1e-30
"""A user's volatility may be infinite at zero."""


class Assets(Dynamics):
    """A step holds each volatility at its start: Euler's scheme in ln S, exact without S in it."""

    def __init__(self, model: BlackScholes | LocalVol | MultiAsset) -> None:
        super().__init__(model.sde())
        self._rate = model.rate
        if isinstance(model, MultiAsset):
            self._vols: dict[str, Any] = {f"vols[{i}]": vol for i, vol in enumerate(model.vols)}
            yields = enumerate(model.dividend_yields or ())
            self._yields = {f"dividend_yields[{i}]": item for i, item in yields}
            self._factor: Array = np.array(cholesky(np.array(model.corr)))
        else:
            self._vols, self._yields = {"vol": model.vol}, {"dividend_yield": model.dividend_yield}
            self._factor = np.ones((1, 1))
        timed = isinstance(model, BlackScholes)
        self._local = {name for name, vol in self._vols.items() if callable(vol) and not timed}
        self.exact = self.lognormal = not self._local
        self.scheme = "exact" if self.exact else "log-euler"
        self.fused = all(isinstance(self._vols[name], VolSurface) for name in self._local)
        self.martingale = self.fused
        parameters = model.rate, *self._vols.values(), *self._yields.values()
        self.brownian = not any(map(callable, parameters))

    def constants(self, edges: Array) -> dict[str, Any]:
        rate, middle = mean("rate", self._rate, edges), (edges[:-1] + edges[1:]) / 2
        found: dict[str, Any] = {"rate": rate, "middle": middle}
        for i, (name, item) in enumerate(self._yields.items()):
            found[f"growth{i}"] = rate - mean(name, item, edges)
            found[f"loadings{i}"] = self._factor[i, : i + 1].tolist()
        for i, (name, vol) in enumerate(self._vols.items()):
            if name not in self._local:
                found[f"vol{i}"] = root_mean_square(name, vol, edges)
            elif isinstance(vol, VolSurface):
                spots = np.array(vol.spots)
                table = vol(*np.broadcast_arrays(spots, middle[:, None]))
                found[f"vol{i}"], found[f"spots{i}"] = table[:, 0], spots.tolist()
                found[f"slopes{i}"] = np.diff(table) / np.diff(spots)
        return found

    def log_moments(self, edges: Array, exposures: Array) -> tuple[float, float]:
        c, dt = self.constants(edges), np.diff(edges)
        growth, vols = (
            np.column_stack([c[f"{name}{i}"] for i in range(self.dimension)])
            for name in ("growth", "vol")
        )
        drifts = (exposures * (growth - vols**2 / 2)).sum(axis=1)
        return dt @ drifts, dt @ (((exposures * vols) @ self._factor) ** 2).sum(axis=1)

    def _volatilities(self, x: Vector, c: Constants) -> Vector:
        found = []
        for i, (name, vol) in enumerate(self._vols.items()):
            if name not in self._local:
                found.append(c[f"vol{i}"])
            elif isinstance(vol, VolSurface):  # a sum of ramps, which needs no search
                spots = c[f"spots{i}"]
                ramps = [
                    np.minimum(np.maximum(x[i], spots[k]), spots[k + 1]) - spots[k]
                    for k in range(len(spots) - 1)
                ]
                found.append(c[f"vol{i}"] + dot(c[f"slopes{i}"], ramps))
            else:
                found.append(
                    local_volatility(name, vol, np.maximum(x[i], _LEAST_SPOT), c["middle"])
                )
        return found

    def drift(self, x: Vector, c: Constants) -> Vector:
        return [0.0] * self.dimension

    def noise(self, x: Vector, c: Constants) -> Matrix:
        sizes = [vol * spot for vol, spot in zip(self._volatilities(x, c), x, strict=True)]
        return [
            [size * loading for loading in c[f"loadings{i}"]] + [0.0] * (self.dimension - i - 1)
            for i, size in enumerate(sizes)
        ]

    def move(self, x: Vector, z: Vector, c: Constants) -> tuple[Vector, Any]:
        deviations = [np.sqrt(c["dt"]) * vol for vol in self._volatilities(x, c)]
        return [
            x[i] * np.exp(deviation * (dot(c[f"loadings{i}"], z) - 0.5 * deviation))
            for i, deviation in enumerate(deviations)
        ], 0.0
