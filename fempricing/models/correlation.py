"""Correlations between Brownian motions: their checks, and the covariance that they give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fempricing.support import checks
from fempricing.support.arrays import Array

_ROUNDING = 1e-12


def covariance(noises: Sequence[Any], corr: Any) -> Array:
    """The covariance (d, d, ...) of the terms noises[i] dWᵢ, with dWᵢ dWⱼ = corr[i][j] dt."""
    noise = np.stack(np.broadcast_arrays(*noises))
    return np.reshape(corr, (len(noise),) * 2 + (1,) * (noise.ndim - 1)) * noise[:, None] * noise


def correlation(name: str, value: Any) -> float:
    return checks.number(name, value, at_least=-1, at_most=1)


def correlation_matrix(corr: Any, d: int) -> tuple[tuple[float, ...], ...]:
    """A user's `corr`, which is a matrix or one number for every pair, as checked rows."""
    if isinstance(corr, str) or not np.iterable(corr):
        corr = np.where(np.eye(d, dtype=bool), 1.0, correlation("corr", corr))
    rows = [checks.vector(f"corr[{i}]", row) for i, row in enumerate(checks.sequence("corr", corr))]
    if len(rows) != d or any(len(row) != d for row in rows):
        raise ValueError(f"corr must be {d} × {d} for {d} assets, got {[list(r) for r in rows]}")
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise ValueError(f"corr must be symmetric, got {matrix.tolist()}")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise ValueError(f"corr must have ones on its diagonal, got {np.diag(matrix).tolist()}")
    require_semidefinite("corr", matrix)
    return tuple(rows)


def require_semidefinite(name: str, matrix: Array) -> None:
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise ValueError(
            f"{name} is not positive semidefinite: {matrix.tolist()} has the "
            f"eigenvalue {smallest:.3g}"
        )
