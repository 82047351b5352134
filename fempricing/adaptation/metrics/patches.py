"""Polynomial-preserving recovery (Zhang and Naga, 2005): a least-squares fit around each vertex."""

import numpy as np

from fempricing.adaptation.metrics import vertices
from fempricing.adaptation.metrics.monomials import (
    differentiation,
    exponents,
    monomials,
    to_tensor,
)
from fempricing.meshing.cells import lagrange
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, Indices, Mask

_SURPLUS, _LINEAR_SURPLUS = 1.2, 1.6
"""The least number of nodes for each coefficient. Nodal values of degree 1 are the noisiest."""
_MOST_RINGS = 6
_RIDGE, _DETERMINED = 1e-9, 1e-5
_CHUNK = 2**22


class PatchFit:
    """Polynomials of one degree more than the space's, fitted to the states (k, dofs).

    A patch grows ring by ring until its nodes determine the polynomial, so the fit is exact for
    polynomials of its degree on the boundary too. It is made in coordinates y, with
    x = vertex + frame·y, in which the patch is round however stretched its cells are.
    """

    def __init__(self, space: Space, states: Array) -> None:
        self.mesh, self.degree = mesh, degree = space.mesh, space.degree + 1
        self._nodes, self._states = space.nodes.T, states.T
        d, n = mesh.points.shape
        size = len(exponents(d, degree))
        least = size * (_SURPLUS if space.degree > 1 else _LINEAR_SURPLUS)
        self.frames = np.tile(np.eye(d), (n, 1, 1))
        self.coefficients = np.zeros((n, size, len(states)))
        left, around = np.unique(mesh.cells), vertices.neighbours(mesh)
        cells = vertices.incidence(mesh.cells, n).T.tocsr()
        nodes = cells @ vertices.incidence(space.dofs, space.size)
        inner = vertices.incidence(left[:, None], n)
        for ring in range(1, _MOST_RINGS + 1):
            patches = inner @ nodes
            counts, done = np.diff(patches.indptr), np.zeros(len(left), dtype=bool)
            for count in np.unique(counts[(counts >= least) | (ring == _MOST_RINGS)]):
                rows = np.flatnonzero(counts == count)
                for some in np.array_split(rows, len(rows) * count * size // _CHUNK + 1):
                    members = patches.indices[patches.indptr[some, None] + np.arange(count)]
                    done[some] = self._fit(left[some], members)
            if done.all():
                break
            left, inner = left[~done], inner[~done] @ around

    def _fit(self, centres: Indices, members: Indices) -> Mask:
        """Returns which polynomials are determined. What is not, a ridge holds at zero."""
        offsets = self._nodes[members] - self.mesh.points.T[centres, None]
        _, spreads, axes = np.linalg.svd(offsets / np.sqrt(members.shape[1]), full_matrices=False)
        self.frames[centres] = axes.mT * spreads[:, None]
        design = monomials(offsets @ axes.mT / spreads[:, None], self.degree)
        size = design.shape[2]
        ridge = np.broadcast_to(_RIDGE * np.eye(size), (len(design), size, size))
        q, r = np.linalg.qr(np.concatenate([design, ridge], axis=1))
        values = self._states[members]
        level = values[:, :1]  # differences keep the digits
        fitted = np.linalg.solve(r, q[:, :-size].mT @ (values - level))
        fitted[:, :1] += level
        self.coefficients[centres] = fitted
        return np.abs(np.einsum("nii->ni", r)).min(axis=1) > _DETERMINED

    def derivatives(self, order: int) -> Array:
        """At the vertices, with respect to y, shape (k, vertices, d^order)."""
        return np.moveaxis(self.coefficients, 2, 0) @ to_tensor(
            self.mesh.dimension, self.degree, order
        )

    def gradients(self, reference: Array) -> Array:
        """At reference points of every cell, shape (k, d, cells, points).

        The polynomials of a cell's corners are blended by its hat functions.
        """
        mesh, d = self.mesh, self.mesh.dimension
        inverse, x = np.linalg.inv(self.frames), np.moveaxis(mesh.map(reference), 0, 2)
        slopes = np.einsum(
            "nai,anbk->nbik", inverse, differentiation(d, self.degree)[:, None] @ self.coefficients
        ).reshape(*self.coefficients.shape[:2], -1)
        total = np.zeros((*x.shape[:2], slopes.shape[2]))
        hats = lagrange(mesh.cell, 1).values(reference)
        for corner, hat in zip(mesh.cells.T, hats.T, strict=True):
            y = (x - mesh.points.T[corner, None]) @ inverse[corner].mT
            total += hat[:, None] * (monomials(y, self.degree) @ slopes[corner])
        return total.reshape(*x.shape, -1).transpose(3, 2, 0, 1)
