"""The characteristic exponents of jumps, in closed form.

Compensated jumps multiply the price by a factor Y of mean 1, with ln E Yᵖ = t κ(p) and

    κ(p) = ∫ (exp(pz) − 1 − p (eᶻ − 1)) ν(dz).

Each formula also continues κ beyond the moments that exist, to any p off the real axis.
"""

import math
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import log1p

from fempricing.models import CGMY, Kou, LevyDensity, Merton, VarianceGamma
from fempricing.models.jumps import Jumps
from fempricing.reference.density_exponent import DensityExponent


class Exponent(Protocol):
    def __call__(self, p: Any, envelope: bool = False) -> Any:
        """κ(p), for an array of complex p.

        If the jumps are of nearly one size, Re κ falls with the frequency and rises again. The real
        part of the `envelope` is no smaller, and does not oscillate, so samples of it bound a tail.
        """


def of(jumps: Jumps) -> Exponent:
    if isinstance(jumps, Merton):
        return partial(_merton, jumps)
    if isinstance(jumps, Kou):
        return partial(_kou, jumps)
    if isinstance(jumps, VarianceGamma):
        return partial(_variance_gamma, jumps)
    if isinstance(jumps, CGMY):
        return partial(_cgmy, jumps)
    if isinstance(jumps, LevyDensity):
        return DensityExponent(jumps.density)
    raise ValueError(f"no characteristic function is known for {type(jumps).__name__} jumps")


def variance(exponent: Exponent) -> float:
    """A year, of the diffusion that has the same exponent at ½. It is a scale that is finite."""
    return -8 * float(exponent(np.array([0.5]))[0].real)


def _merton(jumps: Merton, p: Any, envelope: bool = False) -> Any:
    log = p * (jumps.mean + p * jumps.std**2 / 2)
    with np.errstate(over="ignore", invalid="ignore"):  # A high moment may be too large to use.
        own = np.expm1(log.real if envelope else log)
        return jumps.intensity * (own - p * math.expm1(jumps.mean + jumps.std**2 / 2))


def _kou(jumps: Kou, p: Any, envelope: bool = False) -> Any:
    sides = (jumps.p_up, jumps.eta_up), (1 - jumps.p_up, -jumps.eta_down)
    terms = (chance / ((pole - 1) * (pole - p)) for chance, pole in sides if chance)
    return jumps.intensity * p * (p - 1) * sum(terms)


def _variance_gamma(jumps: VarianceGamma, p: Any, envelope: bool = False) -> Any:
    def plain(p: Any) -> Any:
        return -log1p(-jumps.nu * p * (jumps.theta + jumps.sigma**2 * p / 2)) / jumps.nu

    return plain(p) - p * plain(1.0)


def _cgmy(jumps: CGMY, p: Any, envelope: bool = False) -> Any:
    y, total = jumps.Y, 0.0
    for pole in (jumps.M, -jumps.G):
        own = _tempered(y, p / pole, envelope) - p * _tempered(y, np.array([1 / pole]), False).real
        total += jumps.C * abs(pole) ** y * own
    return total


def _tempered(y: float, u: Any, envelope: bool) -> Any:
    """Γ(−y) ((1 − u)ʸ − 1 + y u), in forms from which the poles at y = 0 and 1 are cancelled."""
    u = np.asarray(u, dtype=complex)
    log = log1p(-u)
    if envelope and y < -1:  # Only then do the sizes gather away from zero.
        return math.gamma(-y) * (np.expm1(y * log.real) + y * u)
    if y < 0.5:
        value = (_box_cox(y, log) + u) / (y - 1)
    else:
        value = ((1 - u) * _box_cox(y - 1, log) + u) / y
    # Near zero the terms in u cancel. The series is Σ Γ(k − y) uᵏ / k!, from k = 2.
    small = np.abs(u) * (3 - y) < 0.1
    series = np.cumprod([0.5, *((k - y) / (k + 1) for k in range(2, 15))])
    value[small] = u[small] ** 2 * polyval(u[small], series)
    return math.gamma(2 - y) * value


def _box_cox(power: float, log: Any) -> Any:
    return np.expm1(power * log) / power if abs(power) > 1e-100 else log
