"""Composite Gauss–Legendre quadrature."""

from typing import Any

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
ORDER = len(_NODES)


def gauss_panels(start: Any, end: Any) -> tuple[Any, Any]:
    """Nodes and weights on the segments from `start` to `end`, which may be complex.

    Segments of shape (..., m) give arrays of shape (..., 16 m).
    """
    half = (end - start)[..., None] / 2
    shape = (*np.shape(start)[:-1], -1)
    return (start[..., None] + half * (1 + _NODES)).reshape(shape), (half * _WEIGHTS).reshape(shape)
