"""Fields of symmetric matrices, shape (n, d, d), by their eigenvalues and eigenvectors."""

from collections.abc import Callable

import numpy as np

from fempricing.adaptation.metrics.monomials import transformed
from fempricing.support.arrays import Array

_ROUNDS = 6
_FLOOR = 1e-4
"""Limits how far one round stretches a direction in which the derivatives vanish."""


def composed(values: Array, vectors: Array) -> Array:
    return vectors * values[:, None] @ vectors.mT


def spectral(tensors: Array, function: Callable[[Array], Array]) -> Array:
    """With the function applied to the eigenvalues (n, d), which come in rising order."""
    values, vectors = np.linalg.eigh(tensors)
    return composed(function(values), vectors)


def quadratic_bound(derivatives: Array, order: int, frames: Array) -> Array:
    """The Q with (eᵀQe)^(order/2) about the size of the derivative along e, and the least volume.

    `derivatives` (n, d^order) are with respect to y, for x = frame·y. Among all maps that keep
    volume, one gives them the least Frobenius norm (Kempf and Ness, 1979), and so makes them as
    isotropic as they can be. It is where their contraction G with themselves over all indices but
    one is a multiple of the identity, and each round stretches by G^(−1 / 2·order). For order 2 one
    round gives the Hessian with its eigenvalues' signs dropped.
    """
    n, d, _ = frames.shape
    size = np.abs(derivatives).max(axis=1)
    derivatives = derivatives / np.where(size > 0, size, 1)[:, None]
    for _ in range(_ROUNDS if d > 1 else 0):
        rows = derivatives.reshape(n, d, -1)
        values, vectors = np.linalg.eigh(rows @ rows.mT)
        logs = np.log(np.maximum(values, _FLOOR * values[:, -1:]) + 1e-300)
        stretch = composed(np.exp((logs.mean(axis=1, keepdims=True) - logs) / (2 * order)), vectors)
        derivatives, frames = transformed(derivatives, stretch, order), frames @ stretch
    inverse = np.linalg.inv(frames)
    scale = ((derivatives**2).sum(axis=1) / d) ** (1 / order) * size ** (2 / order)
    return scale[:, None, None] * (inverse.mT @ inverse)
