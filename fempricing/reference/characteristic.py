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
from fempricing.reference import black_scholes, gaussian_rate, heston, schobel_zhu
from fempricing.reference.scope import require_no_jumps
from fempricing.reference.term_structures import carry, discount_factor, integrals
from fempricing.support.arrays import Array

_LEAST_XI = 1e-50  # The transforms are continuous at xi = 0, where their formulas are 0 / 0.


class Transform(NamedTuple):
    """The law of the spot at maturity, in units of the bond."""

    discount: float
    growth: float
    """The forward F over the spot."""
    exponent: Callable[[Any], Any]
    """p → ln E (S / F)^p, for an array of complex p."""


def transform(model: Model, maturity: float, factors: Array) -> Transform:
    """For today's values of the model's variables after the spot."""
    require_no_jumps("Carr–Madan", model)
    if isinstance(model, BlackScholes):
        discount, growth, deviation = black_scholes.terms(model, maturity)
        return Transform(discount, growth, lambda p: deviation**2 * p * (p - 1) / 2)
    extra = 0.0  # A variance of ln S that is independent of the rest.
    if isinstance(model, HestonHullWhite):
        if model.rho_sr or model.rho_vr:
            raise ValueError("no characteristic function is known with a correlated rate")
        discount = float(gaussian_rate.bond(model, maturity, factors[1:])[0])
        extra = gaussian_rate.integrated_variance(model, maturity)
    elif isinstance(model, SteinStein) and model.rho:
        raise ValueError("no characteristic function is known for SteinStein unless rho = 0")
    elif isinstance(model, Heston | SchobelZhu | SteinStein):
        discount = discount_factor(model.rate, maturity)
    else:
        raise ValueError(f"no characteristic function is known for {type(model).__name__}")
    noisy, start = replace(model, xi=max(model.xi, _LEAST_XI)), factors[:1]

    def exponent(p: Any) -> Any:
        z = -1j * (p - 0.5)
        if isinstance(noisy, SchobelZhu | SteinStein):
            return schobel_zhu.log_transform(noisy, maturity, start, z)
        kappa, pull = noisy.kappa, noisy.kappa * noisy.theta
        own = heston.log_transform(kappa, pull, noisy.xi, noisy.rho, maturity, start, z)
        return own + extra * p * (p - 1) / 2

    return Transform(discount, carry(model.dividend_yield, maturity) / discount, exponent)


class Increment(NamedTuple):
    """The change X in the logarithms of the prices over a period, whatever they start from."""

    discount: float
    mean: Array
    covariance: Array

    def exponent(self, p: list[Any]) -> Any:
        """ln E exp(Σ p[k] X[k]), for complex arrays p[k] that broadcast together."""
        pairs = np.ndindex(self.covariance.shape)
        drift = sum(mean * power for mean, power in zip(self.mean, p, strict=True))
        return drift + sum(self.covariance[i, j] / 2 * p[i] * p[j] for i, j in pairs)


def increments(model: Model, dates: Array) -> list[Increment]:
    """From each date to the next. By Itô, d ln S = (rate − yield − vol² / 2) dt + vol dW."""
    require_no_jumps("Fourier stepping", model)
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
    return [
        Increment(math.exp(-rate), rate - paid[k] - np.diag(covariance) / 2, covariance)
        for k, (rate, covariance) in enumerate(zip(rates, covariances, strict=True))
    ]
