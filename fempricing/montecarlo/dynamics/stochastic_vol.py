"""One asset with the noise vol(y)·S^beta dW, and perhaps a Gaussian short rate.

The factor y moves first, then the rate, then the asset given both, so that the discounted asset is
a martingale from step to step. Below beta = 1, the asset's own noise takes the exact CEV step.
"""

from typing import Any

import numpy as np

from fempricing.models.stochastic_rate import StochasticRate
from fempricing.montecarlo.dynamics import factors
from fempricing.montecarlo.dynamics.base import Dynamics, Matrix, Vector, cholesky, mean
from fempricing.montecarlo.dynamics.elastic import bessel_constants, bessel_factor, relative_noise
from fempricing.montecarlo.kernels.tracing import Constants
from fempricing.support.arrays import Array


class StochasticVol(Dynamics):
    """The Brownian motions are y's, the rest of the rate's if it is random, and the rest of S's."""

    def __init__(self, model: Any, factor: factors.Factor) -> None:
        super().__init__(model.sde())
        self._model, self._factor, self._beta = model, factor, getattr(model, "beta", 1.0)
        self._random_rate = isinstance(model, StochasticRate)
        self.scheme = "qe" if isinstance(factor, factors.SquareRoot) else "splitting"
        self.lognormal = self._beta == 1
        self.extra_normals = 0 if self.lognormal else 2
        self.martingale = not (
            isinstance(factor, factors.Lognormal) and self.lognormal and model.rho > 0
        )

    def constants(self, edges: Array) -> dict[str, Any]:
        model, rho = self._model, self._model.rho
        found = self._factor.constants(edges, rho)
        sr, vr = (model.rho_sr, model.rho_vr) if self._random_rate else (0.0, 0.0)
        lower = cholesky(np.array([[1, vr, rho], [vr, 1, sr], [rho, sr, 1]]))
        if self._random_rate:
            terms = model.rate_kappa, model.rate_theta, model.rate_vol
            found |= factors.reversion("rate_", *terms, edges) | {"rate": 0.0}
        else:
            found["rate"] = mean("rate", model.rate, edges)
        # SABR's forward has no yield and does not grow.
        paid = getattr(model, "dividend_yield", getattr(model, "rate", 0.0))
        return found | {
            "growth0": found["rate"] - mean("dividend_yield", paid, edges),
            "rho": rho,
            "on_rate": lower[1][:2],
            "on_spot": lower[2],
            "own": np.sqrt(np.maximum(1 - found["explained"] - lower[2][1] ** 2, 0)),
            **({} if self.lognormal else bessel_constants(self._beta)),
        }

    def _scale(self, spot: Any, c: Constants) -> Any:
        return 1.0 if self.lognormal else relative_noise(spot, c)

    def drift(self, x: Vector, c: Constants) -> Vector:
        found = [self.rate(x, c) * x[0], self._factor.drift(x[1], c)]
        return [*found, c["rate_kappa"] * (c["rate_theta"] - x[2])] if self._random_rate else found

    def noise(self, x: Vector, c: Constants) -> Matrix:
        size = self._factor.vol(x[1], c) * self._scale(x[0], c) * x[0]
        spot, own = [size * loading for loading in c["on_spot"]], self._factor.noise(x[1], c)
        if not self._random_rate:
            return [spot[::2], [own, 0.0]]
        return [spot, [own, 0.0, 0.0], [*(c["rate_xi"] * item for item in c["on_rate"]), 0.0]]

    def rate(self, x: Vector, c: Constants) -> Any:
        return x[2] if self._random_rate else 0.0

    def move(self, x: Vector, z: Vector, c: Constants) -> tuple[Vector, Any]:
        scale = self._scale(x[0], c)
        y, variance, lead = self._factor.move(x[1], z[0], scale, c)
        root, rest, interest = np.sqrt(variance), [y], 0.0
        if self._random_rate:
            shock = c["on_rate"][0] * z[0] + c["on_rate"][1] * z[1]
            rest.append(factors.reverted("rate_", x[2], c) + c["rate_deviation"] * shock)
            interest = factors.integrated("rate_", x[2], rest[1], c)
            deviation = c["on_spot"][1] * root * scale
            lead = lead + deviation * (z[1] - 0.5 * deviation)
        own, deviation = z[self.dimension - 1 :], c["own"] * root
        if self.lognormal:
            return [x[0] * np.exp(lead + deviation * (own[0] - 0.5 * deviation)), *rest], interest
        spot = x[0] * np.exp(lead)
        factor = bessel_factor(deviation * relative_noise(spot, c), own, c, absorbs=True)
        return [spot * factor, *rest], interest
