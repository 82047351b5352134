"""The characteristic functions that the Fourier methods price with. A new model is added here."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fempricing.models import (
    BlackScholes,
    Heston,
    HestonHullWhite,
    MultiAsset,
    SchobelZhu,
    SteinStein,
)
from fempricing.models.sde import Model
from fempricing.reference import black_scholes, gaussian_rate, heston, jump_exponent, schobel_zhu
from fempricing.reference.jump_exponent import Exponent
from fempricing.reference.term_structures import carry, discount_factor, integrals
from fempricing.support.arrays import Array

_LEAST_XI = 1e-50  # The transforms are continuous at xi = 0, where their formulas are 0 / 0.


class Transform(NamedTuple):
    """The law of the spot at maturity, in units of the bond."""

    discount: float
    growth: float
    """The forward F over the spot."""
    diffusion: Callable[[Any], Any]
    """The exponent with no jumps."""
    maturity: float
    jumps: Exponent | None

    def exponent(self, p: Any, envelope: bool = False) -> Any:
        """ln E (S / F)^p, for an array of complex p, or an envelope as in `Exponent`."""
        own = self.diffusion(p)
        return own if self.jumps is None else own + self.maturity * self.jumps(p, envelope)


def why_unknown(model: Model) -> str | None:
    """Why the model has no transform, if it has none."""
    if isinstance(model, HestonHullWhite) and (model.rho_sr or model.rho_vr):
        return "no characteristic function is known with a correlated rate"
    if isinstance(model, SteinStein) and model.rho:
        return "no characteristic function is known for SteinStein unless rho = 0"
    if not isinstance(model, BlackScholes | Heston | HestonHullWhite | SchobelZhu | SteinStein):
        return f"no characteristic function is known for {type(model).__name__}"
    return None


def transform(model: Model, maturity: float, factors: Array) -> Transform:
    """For today's values of the model's variables after the spot."""
    if reason := why_unknown(model):
        raise ValueError(reason)
    return Transform(*_diffusion(model, maturity, factors), maturity, _jumps(model))


def _jumps(model: Model) -> Exponent | None:
    jumps = model.sde().jumps
    return None if jumps is None else jump_exponent.of(jumps)


def _diffusion(
    model: Model, maturity: float, factors: Array
) -> tuple[float, float, Callable[[Any], Any]]:
    if isinstance(model, BlackScholes):
        discount, growth, deviation = black_scholes.terms(model, maturity)
        return discount, growth, lambda p: deviation**2 * p * (p - 1) / 2
    extra = 0.0  # A variance of ln S that is independent of the rest.
    if isinstance(model, HestonHullWhite):
        discount = float(gaussian_rate.bond(model, maturity, factors[1:])[0])
        extra = gaussian_rate.integrated_variance(model, maturity)
    else:
        assert isinstance(model, Heston | SchobelZhu | SteinStein)
        discount = discount_factor(model.rate, maturity)
    noisy, start = replace(model, xi=max(model.xi, _LEAST_XI)), factors[:1]

    def exponent(p: Any) -> Any:
        z = -1j * (p - 0.5)
        if isinstance(noisy, SchobelZhu | SteinStein):
            return schobel_zhu.log_transform(noisy, maturity, start, z)
        kappa, pull = noisy.kappa, noisy.kappa * noisy.theta
        own = heston.log_transform(kappa, pull, noisy.xi, noisy.rho, maturity, start, z)
        return own + extra * p * (p - 1) / 2

    return discount, carry(model.dividend_yield, maturity) / discount, exponent


class Increment(NamedTuple):
    """The change X in the logarithms of the prices over a period, whatever they start from."""

    discount: float
    mean: Array
    covariance: Array
    length: float
    jumps: Exponent | None
    """Common to the prices, and the same in every period. They add length × jumps(Σ p[k])."""

    def exponent(self, p: list[Any]) -> Any:
        """ln E exp(Σ p[k] X[k]) with no jumps, for complex arrays p[k] that broadcast together."""
        pairs = np.ndindex(self.covariance.shape)
        drift = sum(mean * power for mean, power in zip(self.mean, p, strict=True))
        return drift + sum(self.covariance[i, j] / 2 * p[i] * p[j] for i, j in pairs)


def increments(model: Model, dates: Array) -> list[Increment]:
    """From each date to the next. By Itô, d ln S = (rate − yield − vol² / 2) dt + vol dW."""
    if isinstance(model, BlackScholes):
        covariances = integrals("vol", model.vol, dates, power=2)[:, None, None]
        yields = [model.dividend_yield]
    elif isinstance(model, MultiAsset) and not any(map(callable, model.vols)):
        vols = np.array(model.vols)
        covariances = np.diff(dates)[:, None, None] * np.outer(vols, vols) * np.array(model.corr)
        yields = list(model.dividend_yields or ())
    else:
        raise ValueError("Fourier stepping needs BlackScholes, or MultiAsset with constant vols")
    rates = integrals("rate", model.rate, dates)
    paid = np.array([integrals("dividend_yield", item, dates) for item in yields]).T
    means = rates[:, None] - paid - np.einsum("kii->ki", covariances) / 2
    jumps = _jumps(model)
    return [
        Increment(math.exp(-rate), mean, covariance, length, jumps)
        for rate, mean, covariance, length in zip(
            rates, means, covariances, np.diff(dates), strict=True
        )
    ]
