"""Fields of symmetric matrices, shape (n, d, d), by their eigenvalues and eigenvectors."""

import numpy as np

from fempricing.adaptation.metrics.monomials import transformed
from fempricing.meshing.remeshing.tensors import spectral
from fempricing.support.arrays import Array

_ROUNDS, _DESCENTS = 9, 12
_FLOOR = 1e-3
"""Limits how far one round stretches a direction in which the derivatives vanish."""


def composed(values: Array, vectors: Array) -> Array:
    return vectors * values[:, None] @ vectors.mT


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


def product_bound(
    weights: Array, first: Array, second: Array, diffusion: Array, degree: int, sides: Array
) -> Array:
    """The measure of Σ weight·A∇e₁·∇e₂, for errors with the metrics Q₁ and Q₂ (times, n, d, d).

    A cell that is a unit in M makes errors of tr(M⁻¹Q)^(k / 2) with k = degree + 1, which change
    across it. Their product's size is therefore F = tr(AM) Σ weight·(tr(M⁻¹Q₁) tr(M⁻¹Q₂))^(k / 2).
    Among the M of determinant one, log F is geodesically convex, and gradient descent from the
    shape of the domain, with the given `sides`, finds its least. The result is F^(1 / degree) M.
    """

    def trace(tensors: Array) -> Array:
        return np.maximum(np.trace(tensors, axis1=-2, axis2=-1), 1e-150)[..., None, None]

    order = degree + 1
    first, second = (q / (np.abs(q).max() or 1) for q in (first, second))
    frames = np.tile(np.diag(sides / sides.prod() ** (1 / len(sides))), (len(diffusion), 1, 1))
    for _ in range(_DESCENTS):
        inverse = np.linalg.inv(frames)
        q1, q2 = (frames.mT @ q @ frames for q in (first, second))
        a = inverse @ diffusion @ inverse.mT
        terms = weights[:, None, None, None] * (trace(q1) * trace(q2)) ** (order / 2) + 1e-200
        slopes = terms / terms.sum(axis=0) * (q1 / trace(q1) + q2 / trace(q2))
        frames = frames @ spectral(
            lambda g: np.exp((g.mean(axis=1, keepdims=True) - g) / (order + 1)),
            order / 2 * slopes.sum(axis=0) - a / trace(a),
        )
    return (terms.sum(axis=0) * trace(a)) ** (1 / degree) * (inverse.mT @ inverse)
