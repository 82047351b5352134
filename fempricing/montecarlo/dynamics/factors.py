"""The second factor y of a stochastic volatility, and the Gaussian process that a rate is too."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from fempricing.models.parameters import TermStructure
from fempricing.montecarlo import variates
from fempricing.montecarlo.dynamics.base import logarithm, mean, root_mean_square
from fempricing.montecarlo.kernels.tracing import Constants
from fempricing.support.arrays import Array

_SWITCH = 1.5
"""Andersen's critical ratio of the variance to the squared mean."""


class Move(NamedTuple):
    y: Any
    variance: Any
    """∫ vol² dt."""
    lead: Any
    """The part of the change in ln S that y's noise explains. Its exponential has mean 1."""


class Factor(ABC):
    @abstractmethod
    def constants(self, edges: Array, rho: float) -> dict[str, Any]:
        """Among them "explained": the share of the asset's variance that is in `Move.lead`."""

    @abstractmethod
    def vol(self, y: Any, c: Constants) -> Any: ...

    @abstractmethod
    def drift(self, y: Any, c: Constants) -> Any: ...

    @abstractmethod
    def noise(self, y: Any, c: Constants) -> Any: ...

    @abstractmethod
    def move(self, y: Any, z: Any, scale: Any, c: Constants) -> Move:
        """The asset's relative noise is `scale` times the vol."""

    def _frozen(self, y: Any, later: Any, z: Any, scale: Any, c: Constants) -> Move:
        """The correlated part takes the vol at the start, and the rest the trapezium rule."""
        now, then = self.vol(y, c), self.vol(later, c)
        deviation = c["rho"] * np.sqrt(c["dt"]) * scale * now
        variance = 0.5 * c["dt"] * (now * now + then * then)
        return Move(later, variance, deviation * (z - 0.5 * deviation))


def reversion(prefix: str, kappa: float, theta: TermStructure, xi: float, edges: Array) -> Any:
    """Constants of dy = kappa (theta − y) dt + xi dW.

    Given both ends of a step, the mean of ∫ y dt gives each the weight tanh(½ kappa dt) / kappa.
    """
    dt = np.diff(edges)
    decay = np.exp(-kappa * dt)
    found = {
        "kappa": kappa,
        "theta": mean(prefix + "theta", theta, edges),
        "xi": xi,
        "decay": decay,
        "deviation": xi * np.sqrt(dt * exprel(-2 * kappa * dt)),
        "end": dt * exprel(-kappa * dt) / (1 + decay),
    }
    return {prefix + name: value for name, value in found.items()}


def reverted(prefix: str, y: Any, c: Constants) -> Any:
    """The mean at the step's end."""
    return c[prefix + "theta"] * (1 - c[prefix + "decay"]) + c[prefix + "decay"] * y


def integrated(prefix: str, y: Any, later: Any, c: Constants) -> Any:
    end = c[prefix + "end"]
    return c[prefix + "theta"] * np.maximum(c["dt"] - 2 * end, 0.0) + end * (y + later)


class Reverting(Factor):
    def __init__(self, kappa: float, theta: float, xi: float) -> None:
        self._kappa, self._theta, self._xi = kappa, theta, xi

    def constants(self, edges: Array, rho: float) -> dict[str, Any]:
        return reversion("", self._kappa, self._theta, self._xi, edges) | {"explained": rho**2}

    def drift(self, y: Any, c: Constants) -> Any:
        return c["kappa"] * (c["theta"] - y)


class Gaussian(Reverting):
    """The vol is y, which steps exactly."""

    def vol(self, y: Any, c: Constants) -> Any:
        return y

    def noise(self, y: Any, c: Constants) -> Any:
        return c["xi"]

    def move(self, y: Any, z: Any, scale: Any, c: Constants) -> Move:
        return self._frozen(y, reverted("", y, c) + c["deviation"] * z, z, scale, c)


class AbsoluteGaussian(Gaussian):
    def vol(self, y: Any, c: Constants) -> Any:
        return np.abs(y)


class SquareRoot(Reverting):
    """The quadratic-exponential scheme of Andersen (2008), with its martingale correction.

    ∫ v dt has the weights of `reversion` in place of the trapezium's. It then has the right mean,
    and xi ∫ √v dW = (1 + kappa·weight) (v′ − E v′) can be divided by any xi.
    """

    def __init__(self, kappa: float, theta: float, xi: float) -> None:
        super().__init__(kappa, theta, max(xi, 1e-10))

    def constants(self, edges: Array, rho: float) -> dict[str, Any]:
        found, dt = super().constants(edges, rho), np.diff(edges)
        spread = self._xi**2 * dt * exprel(-self._kappa * dt)
        explained = rho**2 * np.minimum(2 * found["end"] / dt, 1)
        slope = rho * (1 + self._kappa * found["end"]) / self._xi - explained * found["end"] / 2
        # Below 1 / spread, E exp(slope·v′) is finite. Only a very long step meets the cap.
        return found | {
            "spread": spread,
            "explained": explained,
            "slope": np.minimum(slope, 0.5 / spread),
        }

    def vol(self, y: Any, c: Constants) -> Any:
        return np.sqrt(y)

    def noise(self, y: Any, c: Constants) -> Any:
        return c["xi"] * np.sqrt(y)

    def move(self, y: Any, z: Any, scale: Any, c: Constants) -> Move:
        m, slope = np.maximum(reverted("", y, c), 1e-100), c["slope"]
        # 2 / ψ, for ψ = Var v′ / m².
        q = 2 * m * m / np.maximum(c["spread"] * 0.5 * (m + c["decay"] * y), 1e-250)
        quadratic = q > 2 / _SWITCH
        # v′ = a (b + z)².
        b2 = q - 1 + np.sqrt(np.maximum(q * (q - 1), 0.0))
        a = m / (1 + b2)
        # v′ is zero with the chance 1 − rest, and otherwise exponential with the mean m / rest.
        rest = 2 * q / (2 + q)
        tail = m / rest * np.maximum(variates.exponential(z) + logarithm(rest), 0.0)
        surprise = np.where(quadratic, a * (z * (2 * np.sqrt(b2) + z) - 1), tail - m)
        # ln E exp(slope·surprise).
        sa, sm = slope * a, slope * m
        ratio = np.where(quadratic, 1.0, rest * sm) / np.where(quadratic, 1 - 2 * sa, rest - sm)
        log = logarithm(np.where(quadratic, ratio, 1 + ratio))
        correction = np.where(quadratic, 2 * sa * sa * b2 * ratio + 0.5 * log - sa, log - sm)
        later = np.maximum(m + surprise, 0.0)
        return Move(later, integrated("", y, later, c), slope * surprise - correction)


class Lognormal(Factor):
    """dy = mu y dt + nu y dW, which steps exactly. The vol is `scale` times y, or times √y."""

    def __init__(self, mu: float, nu: TermStructure, scale: TermStructure, root: bool) -> None:
        self._mu, self._nu, self._scale, self._root = mu, nu, scale, root

    def constants(self, edges: Array, rho: float) -> dict[str, Any]:
        return {
            "mu": self._mu,
            "nu": root_mean_square("nu", self._nu, edges),
            "scale": root_mean_square("vol_scale", self._scale, edges),
            "explained": rho**2,
        }

    def vol(self, y: Any, c: Constants) -> Any:
        return c["scale"] * (np.sqrt(y) if self._root else y)

    def drift(self, y: Any, c: Constants) -> Any:
        return c["mu"] * y

    def noise(self, y: Any, c: Constants) -> Any:
        return c["nu"] * y

    def move(self, y: Any, z: Any, scale: Any, c: Constants) -> Move:
        deviation = c["nu"] * np.sqrt(c["dt"])
        later = y * np.exp(c["mu"] * c["dt"] + deviation * (z - 0.5 * deviation))
        return self._frozen(y, later, z, scale, c)
