"""Brownian motion with drift, stopped at two levels: the method of images.

An image's weight exp(drift × distance / vol²) overflows at low volatility, while the normal tail
that it multiplies underflows. Their exponents are added by hand, which leaves erfcx times the
exponential of terms that are never positive.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from fempricing.support.arrays import Array

# When the deviation is three corridors wide, at most exp(−9π²/2) = 5e-20 of the paths are left.
_EMPTY = 3.0


@dataclass(frozen=True)
class ContinuousWatch:
    """X = x + drift t + vol W, watched at all times. Either level may be infinite."""

    lower: float
    upper: float
    vol: float
    maturity: float

    def survival(self, x: Array, drift: float, start: float, end: float) -> Array:
        """P(no hit, and start < X < end at maturity), for x between the levels."""
        start, end = max(start, self.lower), min(end, self.upper)
        deviation = self.vol * math.sqrt(self.maturity)
        if start >= end or deviation > _EMPTY * (self.upper - self.lower):
            return np.zeros_like(x)
        mean, shifts = drift * self.maturity, self._shifts(deviation)

        def mass(images: Array) -> Array:
            return _mass(images, start - x, end - x, mean, deviation).sum(axis=0)

        mirror = self.lower if math.isfinite(self.lower) else self.upper
        return mass(shifts) - (mass(2 * (mirror - x) + shifts) if math.isfinite(mirror) else 0)

    def touch(self, x: Array, drift: float, rate: float) -> Array:
        """E[exp(−rate τ); τ ≤ maturity] for the time τ of the first hit."""
        horizon = min(self.maturity, (_EMPTY * (self.upper - self.lower) / self.vol) ** 2)
        value = np.zeros_like(x)
        if math.isfinite(self.lower):
            value += self._touch_one(x - self.lower, -drift, rate, horizon)
        if math.isfinite(self.upper):
            value += self._touch_one(self.upper - x, drift, rate, horizon)
        return value

    def _shifts(self, deviation: float) -> Array:
        """The multiples of twice the corridor's width that matter, as a column."""
        width = self.upper - self.lower
        if math.isinf(width):
            return np.zeros((1, 1))
        count = math.ceil(5 * deviation / width) + 1
        return 2 * width * np.arange(-count, count + 1)[:, None]

    def _touch_one(self, distance: Array, toward: float, rate: float, horizon: float) -> Array:
        """The part of `touch` from one level, which the drift approaches at the speed `toward`.

        With γ² = toward² + 2 rate vol², an image at the distance D gives
        exp((toward × distance ∓ γD) / vol²) Φ((±γT − D) / deviation), summed over both signs.
        """
        variance, deviation = self.vol**2, self.vol * math.sqrt(horizon)
        images = distance + self._shifts(deviation)
        far = np.abs(images)
        gamma = cmath.sqrt(toward**2 + 2 * rate * variance)  # Imaginary for some negative rates.
        ahead, behind = (far - gamma * horizon) / deviation, (far + gamma * horizon) / deviation
        passed = ahead.real < 0
        flip = np.where(passed, -1, 1)
        squares = (distance - toward * horizon) ** 2 + (far - distance) * (far + distance)
        tails = (flip * erfcx(flip * ahead / math.sqrt(2)) + erfcx(behind / math.sqrt(2))).real
        terms = np.exp(-rate * horizon - squares / (2 * deviation**2)) * tails / 2
        # Φ = 1 − tail where the image has passed. `decay` is (γ − toward) / vol².
        speed = gamma.real
        decay = 2 * rate / (speed + toward) if toward > 0 else (speed - toward) / variance
        exponent = -decay * distance - speed * (far - distance) / variance
        terms += np.exp(np.where(passed, exponent, -np.inf))
        return (np.sign(images) * terms).sum(axis=0)


def _mass(images: Array, start: Array, end: Array, mean: float, deviation: float) -> Array:
    """exp(mean × image / deviation²) P(start < image + mean + deviation Z < end)."""

    def tail(y: Array) -> Array:
        """The weighted mass on the far side of y from the centre, negative below the centre."""
        if np.isinf(y).all():
            return np.zeros_like(y)
        z = (y - images - mean) / deviation
        exponent = -((y - mean) ** 2 + images * (images - 2 * y)) / (2 * deviation**2)
        return np.where(z >= 0, 0.5, -0.5) * np.exp(exponent) * erfcx(np.abs(z) / math.sqrt(2))

    inside = (start - images - mean < 0) & (end - images - mean >= 0)
    whole = np.exp(np.where(inside, mean * images / deviation**2, -np.inf))
    return whole + tail(start) - tail(end)
