"""A function of time from its Laplace transform: the Euler algorithm of Abate and Whitt.

The trapezoidal rule on the Bromwich line Re q = A / (2lt), with the spacing π / (lt), adds
exp(−A) f((2l + 1) t) to f(t), and multiplies the rounding by exp(A / 2l). Blocks of l terms
alternate in sign, so binomial means of the partial sums converge fast.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import binom

from fempricing.support.arrays import Array

_DAMPING, _BLOCK, _AVERAGED = 33.0, 4, 20
_MEANS = binom(_AVERAGED, np.arange(_AVERAGED + 1)) / 2**_AVERAGED
_BLOCKS = 24 * 2 ** np.arange(9)


def invert(
    transform: Callable[[Any], Any], time: float, growth: float, tolerance: Array
) -> Array | None:
    """f(time), shape (n,), if f grows no faster than exp(growth·t). None if it does not settle.

    `transform` maps m complex numbers to shape (m, n).
    """
    line = growth + _DAMPING / (2 * _BLOCK * time)
    terms, values = np.zeros((0, len(tolerance))), []
    for blocks in _BLOCKS:
        k = np.arange(len(terms), _BLOCK * (blocks + _AVERAGED + 1))
        turns = np.exp(1j * math.pi * (k % (2 * _BLOCK)) / _BLOCK) / np.where(k, 1, 2)
        found = transform(line + 1j * math.pi * k / (_BLOCK * time))
        terms = np.vstack([terms, (turns[:, None] * found).real])
        sums = np.cumsum(terms, axis=0)[_BLOCK - 1 :: _BLOCK][blocks:]
        values.append(math.exp(line * time) / (_BLOCK * time) * (_MEANS @ sums))
        if len(values) > 2 and (np.ptp(values[-3:], axis=0) <= tolerance).all():
            return values[-1]
    return None
