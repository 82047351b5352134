"""European options from a characteristic function, by Lewis's integral on a path of steep descent.

With ψ(z) = E (S/F)^(½ + iz) and x = ln(F/K),

    E min(S, K) = √(FK) / π  Re ∫ exp(izx) ψ(z) / (z² + ¼) dz,
    P(S > K)    = √(F/K) / π  Re ∫ exp(izx) ψ(z) / (½ + iz) dz,    z from 0 to ∞.

On the real axis the integrand can oscillate millions of times before it dies: at short maturities,
at low variance, and at rho = ±1, where it does not decay exponentially at all. Its singularities
are all on the imaginary axis, so the path may bend to where the oscillation becomes decay.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.reference import lognormal
from fempricing.reference.lognormal import is_digital, side
from fempricing.reference.quadrature import gauss_panels
from fempricing.support.arrays import Array

_MAX_ANGLE = math.pi / 6  # Under π/4, beyond which a Gaussian grows.
_MAX_CHANGE = 5.0  # Of the exponent along one panel.
_NEGLIGIBLE = -38.0
_MAX_PANELS = 400


def expectation(
    payoff: StrikePayoff,
    forward: Array,
    factor: Array,
    transform: Callable[[Array, Any], Any],
    total: Array,
    random: Any,
) -> Array:
    """The mean payoff at each state, with ln ψ(z) = transform(the state's `factor`, z).

    Where the variance is not `random`, or plays no part, Black's formula is exact with its `total`.
    """
    value = lognormal.expectation(payoff, forward, np.sqrt(total))
    if (random := random & (forward > 0) & (payoff.strike > 0)).any():
        value[random] = _integral(payoff, forward[random], partial(transform, factor[random, None]))
    return value


def _integral(payoff: StrikePayoff, forward: Array, transform: Callable[[Any], Any]) -> Array:
    strike = payoff.strike
    x = np.log(forward / strike)[:, None]

    def exponent(z: Any) -> Any:
        return 1j * z * x + transform(z)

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
    raise ValueError("no reference formula applies: the Fourier integral does not converge")
