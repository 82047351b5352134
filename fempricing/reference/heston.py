"""European options under Heston, by Lewis's Fourier integral on a path of steep descent.

With ψ(z) = E (S/F)^(½ + iz) and x = ln(F/K),

    E min(S, K) = √(FK) / π  Re ∫ exp(izx) ψ(z) / (z² + ¼) dz,
    P(S > K)    = √(F/K) / π  Re ∫ exp(izx) ψ(z) / (½ + iz) dz,    z from 0 to ∞.

On the real axis the integrand can oscillate millions of times before it dies: at short maturities,
at low variance, and at rho = ±1, where it does not decay exponentially at all. Its singularities
are all on the imaginary axis, so the path may bend to where the oscillation becomes decay.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import exprel

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import Heston
from fempricing.reference.lognormal import expectation, is_digital, side
from fempricing.reference.quadrature import gauss_panels
from fempricing.reference.term_structures import carry, discount_factor
from fempricing.support.arrays import Array

_MAX_ANGLE = math.pi / 6  # Under π/4, beyond which a Gaussian grows.
_MAX_CHANGE = 5.0  # Of the exponent along one panel.
_NEGLIGIBLE = -38.0
_MAX_PANELS = 400

_SMALL = 0.03
_EXP_SERIES = [0.0] + [(-1) ** (k + 1) / math.factorial(k + 1) for k in range(1, 9)]
_LOG_SERIES = [0.0] + [(-1) ** (k + 1) / (k + 1) for k in range(1, 11)]


def price(
    model: Heston, payoff: StrikePayoff, maturity: float, spot: Array, variance: Array
) -> Array:
    discount = discount_factor(model.rate, maturity)
    forward = spot * (carry(model.dividend_yield, maturity) / discount)
    # The mean of ∫ v dt. Black's formula is exact with it if v is not random, or plays no part.
    decay = model.kappa * maturity
    settled = polyval(decay, _EXP_SERIES) if decay < _SMALL else 1 - exprel(-decay)
    total = maturity * (variance * exprel(-decay) + model.theta * settled)
    value = expectation(payoff, forward, np.sqrt(total))
    random = (total > 0) & (forward > 0) & (model.xi > 0 and payoff.strike > 0)
    if random.any():
        value[random] = _fourier(model, payoff, maturity, forward[random], variance[random])
    return discount * value


def _fourier(
    model: Heston, payoff: StrikePayoff, maturity: float, forward: Array, variance: Array
) -> Array:
    strike = payoff.strike
    x = np.log(forward / strike)[:, None]

    def exponent(z: Any) -> Any:
        return 1j * z * x + _log_transform(model, maturity, variance[:, None], z)

    path = _descend(exponent, len(forward))
    z, dz = gauss_panels(path[:, :-1], path[:, 1:])
    terms = np.exp(exponent(z) + x / 2) * dz / math.pi
    if is_digital(payoff):
        above = np.clip((terms / (0.5 + 1j * z)).real.sum(axis=1), 0, 1)
        return above if side(payoff) > 0 else 1 - above
    capped = strike * (terms / (z * z + 0.25)).real.sum(axis=1)
    capped = np.clip(capped, 0, np.minimum(forward, strike))
    return (forward if side(payoff) > 0 else strike) - capped


def _descend(exponent: Any, count: int) -> Any:
    """Corners, shape (count, m), of paths from zero along which exp(exponent) dies away."""
    z = np.zeros((count, 1), dtype=complex)
    corners = [z]
    for _ in range(_MAX_PANELS):
        # The singularities start at ±i/2, so a panel may grow with its distance from zero.
        longest = 0.25 + 0.6 * np.abs(z)
        here, beside = np.hsplit(exponent(z + longest * np.array([0, 1e-3])), 2)
        alive = here.real > _NEGLIGIBLE
        if len(corners) > 1 and not alive.any():
            return np.hstack(corners)
        change = (beside - here) * 1e3
        angle = np.clip(np.arctan2(change.imag, np.abs(change.real)), -_MAX_ANGLE, _MAX_ANGLE)
        z = z + alive * longest / np.maximum(1, np.abs(change) / _MAX_CHANGE) * np.exp(1j * angle)
        corners.append(z)
    raise ValueError("no reference formula applies: Heston's Fourier integral does not converge")


def _log_transform(model: Heston, maturity: float, variance: Array, z: Any) -> Any:
    """ln ψ(z), the solution of the Riccati equations, in a form that never divides by xi ≈ 0."""
    xi, rho = model.xi, model.rho
    q = z * z + 0.25
    k = model.kappa - rho * xi / 2
    b = k - 1j * rho * xi * z
    # d² = b² + xi² q, expanded because the terms in z² cancel at rho = ±1.
    d = np.sqrt(k * k + xi * xi / 4 + xi * z * (xi * (1 - rho) * (1 + rho) * z - 2j * k * rho))
    # (b − d) / xi² = −q / (b + d), by the form in which b and d do not cancel.
    opposed = (b * d.conjugate()).real < 0
    root = np.where(opposed, b - d, -q) / np.where(opposed, xi * xi, b + d)
    decay = d * maturity
    ratio = -np.expm1(-decay) / decay
    w = xi * xi * root * maturity * ratio / 2
    # ∫ of the variance's coefficient is root × maturity × (1 − ratio × ln(1 + w) / w).
    exp_rest = _near_zero(decay, _EXP_SERIES, 1 - ratio)
    log_rest = _near_zero(w, _LOG_SERIES, 1 - np.log(1 + w) / np.where(w == 0, 1, w))
    level = model.kappa * model.theta * root * (exp_rest + ratio * log_rest)
    return maturity * (level - variance * q * ratio / (2 * (1 + w)))


def _near_zero(argument: Any, series: list[float], values: Any) -> Any:
    """The values, with the Taylor series in their place where they have lost their digits."""
    if (small := np.abs(argument) < _SMALL).any():
        values[small] = polyval(argument[small], series)
    return values
