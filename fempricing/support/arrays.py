"""Array types. Points have shape (d, ...), as in scikit-fem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

PointFunction = Callable[[Array], Array]
SpaceTimeFunction = Callable[[Array, Any], Array]


def column(vector: Any, points: Array) -> Array:
    """A d-vector shaped to broadcast against points."""
    return np.reshape(vector, (-1,) + (1,) * (points.ndim - 1))


def grid(*axes: Array) -> Array:
    """All combinations of the axes' values, shape (d, n), the last axis varying fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
