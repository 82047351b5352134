"""Functions of a space at Gauss points in every cell, for norms and residuals."""

import numpy as np

from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, invert


class CellRule:
    """`count` points an axis, at `x` (d, cells, points) with the weights `dx`."""

    def __init__(self, space: Space, count: int) -> None:
        self.space = space
        self.points, self.weights = space.mesh.cell.quadrature(count)
        self.x = space.mesh.map(self.points)
        self.inverse, determinant = invert(space.mesh.jacobian(self.points))
        self.dx = np.abs(determinant) * self.weights
        self.h = np.abs(determinant) ** (1 / space.mesh.dimension)
        self.basis = space.element.values(self.points)
        self._slopes = space.element.gradients(self.points)

    def values(self, u: Array) -> Array:
        return u[self.space.dofs] @ self.basis.T

    def gradient(self, u: Array) -> Array:
        return np.einsum("ai...,a...->i...", self.inverse, u[self.space.dofs] @ self._slopes.mT)

    def integrals(self, values: Array) -> Array:
        """Over each cell."""
        return (values * self.dx).sum(axis=-1)

    def energies(self, diffusion: Array, gradient: Array) -> Array:
        """∫ A g·g over each cell."""
        density = np.einsum("ij...,i...,j...->...", diffusion, gradient, gradient)
        return np.maximum(self.integrals(density), 0)
