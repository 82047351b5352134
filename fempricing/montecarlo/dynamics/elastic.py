"""The CEV model, whose step is exact: a power of the forward is a squared Bessel process."""

from typing import Any

import numpy as np
from scipy.special import exprel

from fempricing.models import CEV
from fempricing.montecarlo import variates
from fempricing.montecarlo.dynamics.base import Dynamics, Matrix, Vector, logarithm, mean
from fempricing.montecarlo.kernels.tracing import Constants
from fempricing.support.arrays import Array


def bessel_constants(beta: float) -> dict[str, Any]:
    return {"beta": beta, "series": variates.gamma_series(0.5 / abs(1 - beta))}


def relative_noise(spot: Any, c: Constants) -> Any:
    """S^(beta − 1), capped so that its square is finite."""
    return np.exp(np.minimum((c["beta"] - 1) * logarithm(spot), 300.0))


def bessel_factor(deviation: Any, z: Vector, c: Constants, absorbs: bool) -> Any:
    """F′ / F for dF = F^beta dW over the time τ, with `deviation` = F^(beta − 1) √τ.

    With b = 1 − beta, F^2b / (b² τ) = 1 / ε² goes to a non-central chi-square of 2 − 1 / b degrees.
    For a gamma variate G of shape 1 / |2b|, that is one of two degrees, plus 2G if beta > 1.
    Otherwise 2G is taken from its non-centrality, and F is absorbed if none is left.
    """
    epsilon = (1 - c["beta"]) * deviation
    twice = 2 * variates.gamma(c["series"], z[2]) * epsilon * epsilon
    left = 1 - twice if absorbs else 1.0
    along, across = np.sqrt(np.maximum(left, 0.0)) + epsilon * z[0], epsilon * z[1]
    ratio = along * along + across * across + (0.0 if absorbs else twice)
    factor = np.exp(logarithm(ratio) * (0.5 / (1 - c["beta"])))
    return np.where(left > 0, factor, 0.0) if absorbs else factor


class Elastic(Dynamics):
    scheme, extra_normals = "exact", 2

    def __init__(self, model: CEV) -> None:
        super().__init__(model.sde())
        self._model, self.martingale = model, model.beta < 1
        self.exact = not (callable(model.rate) or callable(model.dividend_yield))

    def constants(self, edges: Array) -> dict[str, Any]:
        model, dt = self._model, np.diff(edges)
        rate = mean("rate", model.rate, edges)
        growth = rate - mean("dividend_yield", model.dividend_yield, edges)
        clock = dt * exprel(2 * (model.beta - 1) * growth * dt)  # of the spot less its growth
        own = {"rate": rate, "growth0": growth, "vol": model.vol, "root": np.sqrt(clock)}
        return own | bessel_constants(model.beta)

    def drift(self, x: Vector, c: Constants) -> Vector:
        return [0.0]

    def noise(self, x: Vector, c: Constants) -> Matrix:
        return [[c["vol"] * relative_noise(x[0], c) * x[0]]]

    def move(self, x: Vector, z: Vector, c: Constants) -> tuple[Vector, Any]:
        deviation = c["vol"] * c["root"] * relative_noise(x[0], c)
        return [x[0] * bessel_factor(deviation, z, c, self._model.beta < 1)], 0.0
