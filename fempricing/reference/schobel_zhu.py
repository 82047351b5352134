"""European options under Schöbel–Zhu, by a Fourier integral.

With q = z² + ¼, b = kappa − rho xi (½ + iz) and d² = b² + xi² q, the ansatz ln ψ = A + B y + C y²
gives C′ = 2 xi² C² − 2 b C − q / 2, which is Heston's equation with twice the kappa and xi. With
D = cosh dτ + (b / d) sinh dτ, the terms that the level theta adds to Heston's transform are

    B = −kappa theta q (cosh dτ − 1) / (d² D),
    A = −(kappa theta)² q (τ D − sinh(dτ) / d − 2 b (cosh dτ − 1) / d²) / (2 d² D).
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models.stochastic_vol import MeanReverting
from fempricing.reference import fourier, heston
from fempricing.reference.term_structures import carry, discount_factor, integral
from fempricing.support.arrays import Array

_SERIES = np.array(
    [
        [1 / math.factorial(n), n / math.factorial(n + 1), n / math.factorial(n + 2)]
        for n in range(2, 24, 2)
    ]
)
"""In x², of (cosh x − 1) / x², (cosh x − sinh x / x) / x² and (x sinh x − 2 cosh x + 2) / x⁴."""


def price(
    model: MeanReverting, payoff: StrikePayoff, maturity: float, spot: Array, vol: Array
) -> Array:
    discount = discount_factor(model.rate, maturity)
    forward = spot * (carry(model.dividend_yield, maturity) / discount)
    random = model.xi > 0 and maturity > 0
    total = np.array([0.0 if random else _total_variance(model, maturity, y) for y in vol])
    transform = partial(log_transform, model, maturity)
    return discount * fourier.expectation(payoff, forward, vol, transform, total, random)


def _total_variance(model: MeanReverting, maturity: float, start: float) -> float:
    """∫ y² dt along the path of a volatility that has no noise."""
    gap = start - model.theta
    return integral("y", lambda t: model.theta + gap * np.exp(-model.kappa * t), maturity, power=2)


def log_transform(model: MeanReverting, maturity: float, vol: Array, z: Any) -> Any:
    """ln ψ(z), from the volatility `vol` today."""
    kappa, xi, rho, pull = model.kappa, model.xi, model.rho, model.kappa * model.theta * maturity
    q, k = z * z + 0.25, kappa - rho * xi / 2
    b = (k - 1j * rho * xi * z) * maturity
    x = maturity * heston.discriminant_root(k, xi, rho, z)
    # Every hyperbolic function is scaled by exp(−x), so that none overflows.
    decay = np.exp(-x)
    cosh, sinhc = (1 + decay**2) / 2, -np.expm1(-2 * x) / (2 * x)
    rise = np.expm1(-x) ** 2 / (2 * x**2)
    terms = np.array([rise, (cosh - sinhc) / x**2, (sinhc - 2 * rise) / x**2])
    small = np.abs(x) < 1
    terms[:, small] = decay[small] * polyval(x[small] ** 2, _SERIES)
    level = vol * terms[0] + pull * (terms[1] + b * terms[2]) / 2
    squared = heston.log_transform(2 * kappa, xi**2, 2 * xi, rho, maturity, vol**2, z)
    return squared - pull * maturity * q * level / (cosh + b * sinhc)
