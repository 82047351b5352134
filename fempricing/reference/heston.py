"""European options under Heston, and with an independent Gaussian rate, by Fourier integrals."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import exprel

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import Heston, HestonHullWhite
from fempricing.reference import fourier, gaussian_rate
from fempricing.reference.term_structures import carry, discount_factor
from fempricing.support.arrays import Array

_SMALL = 0.03
_EXP_SERIES = [0.0] + [(-1) ** (k + 1) / math.factorial(k + 1) for k in range(1, 9)]
_LOG_SERIES = [0.0] + [(-1) ** (k + 1) / (k + 1) for k in range(1, 11)]


def price(
    model: Heston, payoff: StrikePayoff, maturity: float, spot: Array, variance: Array
) -> Array:
    discount = discount_factor(model.rate, maturity)
    forward = spot * (carry(model.dividend_yield, maturity) / discount)
    return discount * _expectation(model, payoff, maturity, forward, variance, 0.0)


def price_with_rate(
    model: HestonHullWhite, payoff: StrikePayoff, maturity: float, x: Array
) -> Array:
    """For rho_sr = rho_vr = 0. In units of the bond, r adds an independent normal to ln S."""
    spot, variance, rate = x
    bond = gaussian_rate.bond(model, maturity, rate)
    forward = spot * carry(model.dividend_yield, maturity) / bond
    plain = Heston(model.kappa, model.theta, model.xi, model.rho)
    extra = gaussian_rate.integrated_variance(model, maturity)
    return bond * _expectation(plain, payoff, maturity, forward, variance, extra)


def _expectation(
    model: Heston,
    payoff: StrikePayoff,
    maturity: float,
    forward: Array,
    variance: Array,
    extra: float,
) -> Array:
    """With an `extra` variance of ln S that is independent of the rest."""

    def transform(variance: Array, z: Any) -> Any:
        own = log_transform(kappa, kappa * model.theta, model.xi, model.rho, maturity, variance, z)
        return own - extra * (z * z + 0.25) / 2

    kappa = model.kappa
    decay = kappa * maturity
    settled = polyval(decay, _EXP_SERIES) if decay < _SMALL else 1 - exprel(-decay)
    mean = maturity * (variance * exprel(-decay) + model.theta * settled)  # of ∫ v dt
    random = (mean > 0) & (model.xi > 0)
    return fourier.expectation(payoff, forward, variance, transform, mean + extra, random)


def discriminant_root(k: float, xi: float, rho: float, z: Any) -> Any:
    """√(b² + xi² q), expanded because the terms in z² cancel at rho = ±1."""
    return np.sqrt(k * k + xi * xi / 4 + xi * z * (xi * (1 - rho) * (1 + rho) * z - 2j * k * rho))


def log_transform(
    kappa: float, pull: float, xi: float, rho: float, maturity: float, variance: Array, z: Any
) -> Any:
    """ln ψ(z) for the drift pull − kappa v, in a form that never divides by xi ≈ 0."""
    q = z * z + 0.25
    k = kappa - rho * xi / 2
    b = k - 1j * rho * xi * z
    d = discriminant_root(k, xi, rho, z)
    # (b − d) / xi² = −q / (b + d), by the form in which b and d do not cancel.
    opposed = (b * d.conjugate()).real < 0
    root = np.where(opposed, b - d, -q) / np.where(opposed, xi * xi, b + d)
    decay = d * maturity
    ratio = -np.expm1(-decay) / decay
    w = xi * xi * root * maturity * ratio / 2
    # ∫ of the variance's coefficient is root × maturity × (1 − ratio × ln(1 + w) / w).
    exp_rest = _near_zero(decay, _EXP_SERIES, 1 - ratio)
    log_rest = _near_zero(w, _LOG_SERIES, 1 - np.log(1 + w) / np.where(abs(w) < _SMALL, 1, w))
    level = pull * root * (exp_rest + ratio * log_rest)
    return maturity * (level - variance * q * ratio / (2 * (1 + w)))


def _near_zero(argument: Any, series: list[float], values: Any) -> Any:
    """The values, with the Taylor series in their place where they have lost their digits."""
    if (small := np.abs(argument) < _SMALL).any():
        values[small] = polyval(argument[small], series)
    return values
