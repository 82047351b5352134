"""Polynomials in the monomial basis, and their derivatives as symmetric tensors."""

import itertools
import math
from functools import cache

import numpy as np

from fempricing.support.arrays import Array, Indices


@cache
def exponents(dimension: int, degree: int) -> Indices:
    """Of the monomials up to the total degree, lowest first, shape (monomials, d)."""
    powers = itertools.product(range(degree + 1), repeat=dimension)
    return np.array(sorted((p for p in powers if sum(p) <= degree), key=sum))


def monomials(x: Array, degree: int) -> Array:
    """Their values at points (..., d), along a new last axis."""
    powers = x[..., None] ** np.arange(degree + 1)
    table = exponents(x.shape[-1], degree)
    return np.prod([powers[..., k, table[:, k]] for k in range(x.shape[-1])], axis=0)


@cache
def to_tensor(dimension: int, degree: int, order: int) -> Array:
    """Takes coefficients to the derivatives of that order at zero, shape (monomials, d^order)."""
    indices = np.array(list(itertools.product(range(dimension), repeat=order)))
    counts = (indices[:, :, None] == np.arange(dimension)).sum(axis=1)
    table = exponents(dimension, degree)
    factorials = np.array([math.prod(map(math.factorial, row)) for row in table.tolist()])
    return (table[:, None] == counts).all(axis=2) * factorials[:, None].astype(float)


@cache
def differentiation(dimension: int, degree: int) -> Array:
    """Takes coefficients to those of each partial derivative, shape (d, monomials, monomials)."""
    table = exponents(dimension, degree)
    lowered = table - np.eye(dimension, dtype=int)[:, None]
    return (lowered[:, None] == table[:, None]).all(axis=3) * table.T[:, None].astype(float)


def transformed(tensors: Array, matrices: Array, order: int) -> Array:
    """Derivatives (n, d^order) with respect to x, as those with respect to y for x = matrix·y."""
    n, d, _ = matrices.shape
    for _ in range(order):
        tensors = (tensors.reshape(n, d, -1).swapaxes(1, 2) @ matrices).reshape(n, -1)
    return tensors
