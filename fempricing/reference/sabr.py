"""Calls and puts under SABR with no correlation: the formula of Antonov, Konikov and Spector.

With η = 1 / (2 − 2β), p = 2η F^(1 − β), q the same of the strike, and c = (p² + q²) / 2pq, the
time value is √(FK) / π times

    ∫ sin(ηφ) sin φ / (c − cos φ) W dφ + sin(ηπ) ∫ exp(−ηψ) sinh ψ / (c + cosh ψ) W dψ

over 0 < φ < π and ψ > 0. W = G(ν²T, s) / cosh s, where sinh² s = 2pq (ν / α)² (c − cos φ), or
(c + cosh ψ), and G is the chance that Brownian motion in the hyperbolic plane gets further than s:

    G(t, s) = 2 exp(−t / 8) / √(π t³) ∫ u exp(−u² / 2t) √(cosh u − cosh s) du,   u > s.

In the variable 2ηφ the first integral has a limit at β = 1, where the second vanishes.
"""

import math

import numpy as np
from scipy.special import exprel

from fempricing.contracts import Call, Put
from fempricing.models import CEV
from fempricing.reference import cev, lognormal
from fempricing.reference.quadrature import gauss_panels
from fempricing.support.arrays import Array

_FAR = 9.0
"""Standard deviations of the hyperbolic distance beyond which G is negligible."""
_MAX_PANELS = 3000
_HALF_PERIOD = 2 * math.pi


def expectation(
    beta: float, nu: float, payoff: Call | Put, maturity: float, forward: Array, alpha: Array
) -> Array:
    value = payoff(forward[None])
    for i in np.flatnonzero((forward > 0) & (alpha > 0) & (maturity > 0 and payoff.strike > 0)):
        if nu > 0:
            value[i] += _time_value(beta, nu, payoff.strike, maturity, forward[i], alpha[i])
        elif beta < 1:
            value[i] = cev.price(CEV(alpha[i], beta), payoff, maturity, forward[[i]])[0]
        else:
            value[i] = lognormal.expectation(payoff, forward[[i]], alpha[[i]] * maturity**0.5)[0]
    return value


def _time_value(
    beta: float, nu: float, strike: float, maturity: float, forward: float, alpha: float
) -> float:
    """In terms of w = 2ηφ, and of r² = 8η² (c − cos φ), for which sinh s = `stretch`·r."""
    power, t, moneyness = 1 - beta, nu * nu * maturity, math.log(strike / forward)
    stretch = nu / alpha * (forward * strike) ** (power / 2)
    gap = moneyness * exprel(power * moneyness) * math.exp(-power * moneyness / 2)  # r at w = 0
    furthest = math.sinh(min(t / 2 + _FAR * math.sqrt(t), 300)) / stretch
    end = min(math.pi / 2 * furthest, math.pi / power if power else math.inf)
    if end > _MAX_PANELS * _HALF_PERIOD:
        raise ValueError("no reference formula applies: SABR's integral oscillates for too long")
    edges = np.union1d(end * 0.6 ** np.arange(80), np.arange(0, end, _HALF_PERIOD))
    w, dw = gauss_panels(edges[:-1], edges[1:])
    sine, chord = (w * np.sinc(power * w / period) for period in (math.pi, 2 * math.pi))
    squared = gap**2 + chord**2
    total = (2 * np.sin(w / 2) * sine / squared * _weight(t, stretch * np.sqrt(squared))) @ dw
    if power * furthest > 1:
        edges = np.linspace(0, min(80 * power, 2 * math.asinh(power * furthest)), 81)
        psi, dpsi = gauss_panels(edges[:-1], edges[1:])
        squared = (power * gap) ** 2 + 4 * np.cosh(psi / 2) ** 2
        terms = 2 * np.exp(-psi / (2 * power)) * np.sinh(psi) / squared
        weight = _weight(t, stretch / power * np.sqrt(squared))
        total += math.sin(math.pi / (2 * power)) * (terms * weight) @ dpsi
    return math.sqrt(forward * strike) / math.pi * float(total)


def _weight(t: float, sinh: Array) -> Array:
    """G(t, s) / cosh s. With u = s + v², the root's singularity at u = s is gone."""
    s = np.arcsinh(sinh)[:, None]
    edges = math.sqrt(t / 2 + _FAR * math.sqrt(t)) * np.r_[0, 0.25 ** np.arange(4, 0, -1), 1:9] / 8
    v, dv = gauss_panels(edges[:-1], edges[1:])
    u = s + v * v
    # cosh u − cosh s = exp(u) (1 − exp(−u − s)) (1 − exp(s − u)) / 2
    root = np.sqrt(np.expm1(-u - s) * np.expm1(-v * v) / 2)
    integral = (2 * v * u * np.exp(-((u - t / 2) ** 2) / (2 * t)) * root) @ dv
    return 2 / math.sqrt(math.pi * t**3) * integral / np.hypot(1, sinh)
