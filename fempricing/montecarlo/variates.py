"""Random variates as functions of a counter, with no rejection and no state.

Each is a smooth, rising function of its uniform or normal, so antithetic paths, Sobol points and
coupled levels carry over to it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import cheb2poly
from scipy import special

from fempricing.support.arrays import Array

TINY = 1e-300
"""Stands for zero under a logarithm."""
_LOW = 0xFFFFFFFF
_ROOT_RANGE = 2.0, math.sqrt(39.5)
_NORMAL_RANGE = 7.0


def philox(counter: Sequence[Any], key: Sequence[Any]) -> tuple[Any, Any]:
    """Philox4x32-10 of Salmon, Moraes, Dror and Shaw (2011): two 64-bit words from 4 + 2 of 32."""
    (a, b, c, d), (low, high) = counter, key
    for _ in range(10):
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = (right >> 32) ^ b ^ low, right & _LOW, (left >> 32) ^ d ^ high, left & _LOW
        low, high = (low + 0x9E3779B9) & _LOW, (high + 0xBB67AE85) & _LOW
    return (a << 32) | b, (c << 32) | d


def words(number: Any, draw: Any, key: Sequence[Any]) -> tuple[Any, Any]:
    """The words of that `draw` on the path of that `number`. The draw and the key are floats."""
    # The masks tell the compiler that a product of 32 bits by 32 will do.
    draw, *key = (part.astype(np.uint64) & _LOW for part in (draw, *key))
    return philox((number & _LOW, number >> 32, draw, 0), key)


def normal(word: Any) -> Any:
    """Φ⁻¹(u) to 1e-11, for the u in (0, 1) that the top 52 bits give.

    With x = 2u − 1, Φ⁻¹(u) / x is smooth in √(4 − ln(1 − x²)), also in the tails.
    """
    x = 2 * ((word >> 12) | 0x3FF0000000000000).view(np.float64) - 3 + 2.0**-52
    root = np.sqrt(4 - np.log((1 - x) * (1 + x)))
    low, high = _ROOT_RANGE
    return x * _powers(_normal_series(), root * (2 / (high - low)) - (high + low) / (high - low))


@cache
def _normal_series() -> list[float]:
    def ratio(root: Array) -> Array:
        x = np.sqrt(-np.expm1(4 - root**2))
        return -special.ndtri(np.exp(4 - root**2) / (2 * (1 + x))) / x

    return cheb2poly(_series(ratio, 32, _ROOT_RANGE)).tolist()


def gamma(series: Sequence[Any], z: Any) -> Any:
    """The gamma variate with the same quantile as the normal z, for a `gamma_series`."""
    return np.exp(_chebyshev(series, _scaled(z)))


def exponential(z: Any) -> Any:
    """−ln(1 − Φ(z))."""
    return np.exp(_powers(_exponential_series(), _scaled(z)))


@cache
def _exponential_series() -> list[float]:
    return cheb2poly(gamma_series(1.0)).tolist()


def _scaled(z: Any) -> Any:
    return np.minimum(np.maximum(z * (1 / _NORMAL_RANGE), -1), 1)


@lru_cache(maxsize=64)
def gamma_series(shape: float) -> list[float]:
    """Of the variate's logarithm in z, to 1e-8 from shape 0.1 and 1e-4 from 0.02."""

    def logarithm(z: Array) -> Array:
        if shape > 1e5:  # Wilson and Hilferty's cube root is then closer than SciPy's inverse
            return math.log(shape) + 3 * np.log1p(z / math.sqrt(9 * shape) - 1 / (9 * shape))
        below, above = special.ndtr(z), special.ndtr(-z)
        x = np.where(z < 0, special.gammaincinv(shape, below), special.gammainccinv(shape, above))
        near_zero = (special.log_ndtr(z) + math.lgamma(shape + 1)) / shape  # where x underflows
        return np.where(x > 1e-20, np.log(np.maximum(x, TINY)), near_zero)

    degree = 40 if shape >= 1 else 56 if shape >= 0.4 else 96
    return _series(logarithm, degree, (-_NORMAL_RANGE, _NORMAL_RANGE))


def _series(function: Callable[[Any], Any], degree: int, ends: tuple[float, float]) -> list[float]:
    return np.asarray(Chebyshev.interpolate(function, degree, ends).coef, dtype=float).tolist()


def _powers(series: Sequence[Any], x: Any) -> Any:
    """Horner's rule in x⁴, as four sums that a processor can work on at once."""
    square = x * x
    fourth = square * square
    a, b, c, d = (
        reduce(lambda total, term: total * fourth + term, series[k::4][::-1]) for k in range(4)
    )
    return (d * x + c) * square + (b * x + a)


def _chebyshev(series: Sequence[Any], x: Any) -> Any:
    """Clenshaw's recurrence: slower than `_powers`, but stable at any degree."""
    twice, now, before = 2 * x, series[-1], 0.0
    for coefficient in series[-2:0:-1]:
        now, before = twice * now + (coefficient - before), now
    return x * now + (series[0] - before)
