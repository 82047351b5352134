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
from fempricing.reference.jump_exponent import Exponent
from fempricing.reference.lognormal import is_digital, side
from fempricing.reference.quadrature import gauss_panels
from fempricing.support.arrays import Array

_MAX_ANGLE = math.pi / 6  # Under π/4, beyond which a Gaussian grows.
_MAX_CHANGE = 5.0  # Of the exponent along one panel.
_NEGLIGIBLE = -38.0
_MAX_PANELS = 400
_TOLERANCE = 1e-12
_ONWARDS = np.array([0, 0.2, 0.5, 1, 2, 4, 10, 30])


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
    x = np.log(forward / payoff.strike)[:, None]

    def exponent(z: Any) -> Any:
        return 1j * z * x + transform(z)

    path = _descend(exponent, len(forward), lambda z, here: here.real > _NEGLIGIBLE, _MAX_ANGLE)
    if path is None:
        raise ValueError("no reference formula applies: the Fourier integral does not converge")
    return _mean(payoff, forward, _terms(payoff, x, exponent, path)[1].real.sum(axis=1))


def checked(payoff: StrikePayoff, forward: Array, law: Exponent, bends: bool) -> Array:
    """The mean payoff if ln E (S / F)^p = law(p) has jumps, for positive forwards and strike.

    With jumps, ψ may fall as a small power of z, or tend to an atom's mass, or fall and rise again.
    So the path ends only where the level line onwards is negligible, its panels are halved until
    the sum settles, and a sum that the rounding of x would spoil is refused. A law that is known
    only where the moments are finite `bends` not at all.
    """
    x, digital = np.log(forward / payoff.strike)[:, None], is_digital(payoff)
    # The logarithm of the integrand's factor, over the larger of forward and strike, or over 1.
    weight = x / 2 if digital else -np.abs(x) / 2

    def exponent(z: Any, envelope: bool = False) -> Any:
        return 1j * z * x + law(0.5 + 1j * z, envelope)

    def alive(z: Any, here: Any) -> Any:
        onwards = exponent(z + (1 + np.abs(z)) * _ONWARDS, True).real.max(axis=1, keepdims=True)
        return onwards + weight - (not digital) * np.log1p(np.abs(z)) > math.log(_TOLERANCE / 100)

    if (path := _descend(exponent, len(forward), alive, bends * _MAX_ANGLE)) is None:
        raise ValueError("the characteristic function decays too slowly with these jumps")
    size, total = 1.0 if digital else np.maximum(forward / payoff.strike, 1), np.inf
    while path.shape[1] <= 8 * _MAX_PANELS:
        z, terms = _terms(payoff, x, exponent, path)
        rounding = 1e-16 * (np.abs(terms) * (1 + np.abs(z))).sum(axis=1)
        if not (rounding <= 10 * _TOLERANCE * size).all():
            raise ValueError("rounding swamps the Fourier integral at this strike, with jumps")
        previous, total = total, terms.real.sum(axis=1)
        if (np.abs(total - previous) <= _TOLERANCE * size + rounding).all():
            return _mean(payoff, forward, total)
        middles = (path[:, :-1] + path[:, 1:]) / 2
        path = np.insert(path, np.arange(1, path.shape[1]), middles, axis=1)
    raise ValueError("the Fourier integral does not settle with these jumps")


def _terms(payoff: StrikePayoff, x: Array, exponent: Any, path: Any) -> tuple[Any, Any]:
    """The nodes, and terms whose real parts add up to P(S > K), or to E min(S, K) / K."""
    z, dz = gauss_panels(path[:, :-1], path[:, 1:])
    terms = np.exp(exponent(z) + x / 2) * dz / math.pi
    return z, terms / (0.5 + 1j * z if is_digital(payoff) else z * z + 0.25)


def _mean(payoff: StrikePayoff, forward: Array, total: Array) -> Array:
    if is_digital(payoff):
        above = np.clip(total, 0, 1)
        return above if side(payoff) > 0 else 1 - above
    capped = np.clip(payoff.strike * total, 0, np.minimum(forward, payoff.strike))
    return (forward if side(payoff) > 0 else payoff.strike) - capped


def _descend(exponent: Any, count: int, is_alive: Any, steepest: float) -> Any:
    """Corners, shape (count, m), of paths from zero along which exp(exponent) dies away, or None.

    A path goes on while is_alive(z, exponent(z)).
    """
    z = np.zeros((count, 1), dtype=complex)
    corners = [z]
    for _ in range(_MAX_PANELS):
        # The singularities start at ±i/2, so a panel may grow with its distance from zero.
        longest = 0.25 + 0.6 * np.abs(z)
        here, beside = np.hsplit(exponent(z + longest * np.array([0, 1e-3])), 2)
        alive = is_alive(z, here)
        if len(corners) > 1 and not alive.any():
            return np.hstack(corners)
        change = (beside - here) * 1e3
        angle = np.clip(np.arctan2(change.imag, np.abs(change.real)), -steepest, steepest)
        z = z + alive * longest / np.maximum(1, np.abs(change) / _MAX_CHANGE) * np.exp(1j * angle)
        corners.append(z)
    return None
