"""Derivatives of a function of points by central differences."""

import numpy as np

from fempricing.support.arrays import Array, PointFunction


def differences(f: PointFunction, x: Array, h: Array) -> tuple[Array, Array]:
    """The gradient (d, n) and the Hessian (d, d, n) at points x, with steps h of the same shape."""
    steps = np.eye(len(x))[:, :, None] * h

    def slope(g: PointFunction, x: Array) -> Array:
        return np.array([(g(x + step) - g(x - step)) / (2 * h[k]) for k, step in enumerate(steps)])

    return slope(f, x), slope(lambda x: slope(f, x), x)
