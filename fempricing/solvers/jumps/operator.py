"""The Galerkin matrix of a jump term, in the double-tail form.

With k the double tail of the Lévy measure, −∫ (u(x + z) − u − z u′) ν(dz) tested with v is
∫∫ k(y − x) u′(y) v′(x), which is finite however singular the density. On a tensor mesh, the matrix
is that of the jumps' axis times the mass matrices of the others.
"""

from typing import Any

import numpy as np
from scipy import sparse

from fempricing.forms.jump_term import JumpTerm
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.jumps.compression import Convolution
from fempricing.solvers.jumps.line import Line
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, Indices


class JumpOperator:
    """For functions that are constant beyond the ends of the axis. `Exterior` adds the rest."""

    def __init__(self, term: JumpTerm, space: Space) -> None:
        self.term, self.space = term, space
        mesh, degree = space.mesh, space.degree
        self._masses: Any = None
        if mesh.dimension == 1:
            self.grid: Indices = np.argsort(space.nodes[0])[:, None]
            """The numbers of the nodes, with a row for each place on the axis."""
            self.line = Line(np.unique(mesh.points[0, mesh.cells]), degree)
        else:
            assert isinstance(mesh, TensorMesh)
            lines = [Line(edges, degree) for edges in mesh.axes]
            self.line = lines.pop(term.axis)
            self.grid = np.moveaxis(mesh.node_grid(degree), term.axis, 0).reshape(
                self.line.size, -1
            )
            masses = [line.mass() for line in lines]
            self._masses = sparse.kron(masses[0], masses[1], "csr") if masses[1:] else masses[0]
        self.shares = term.shares(self.line.nodes)
        self._weights = term.weight(space.nodes)[self.grid] if term.weight else None
        if self._weights is not None and mesh.dimension == 1:
            self.shares, self._weights = self.shares * self._weights[:, 0], None

        line, band = self.line, np.zeros((self.line.size, 2 * degree + 1))
        for measure, shares in zip(term.measures, self.shares, strict=True):
            local = line.cell_matrices(-measure.growth, -measure.drift, measure.dust / 2)
            band += shares[:, None] * line.band(local, line.dofs)
        self.tails = [measure.double_tail for measure in term.measures]
        self.matrix = Convolution(line, self.tails, self.shares).matrix().plus(band)

    def multiply(self, u: Array, transposed: bool) -> Array:
        if np.iscomplexobj(u):
            return self.multiply(u.real, transposed) + 1j * self.multiply(u.imag, transposed)
        values = u[self.grid]
        if transposed and self._weights is not None:
            values = values * self._weights
        return self.load(self.matrix.multiply(values, transposed), weighted=not transposed)

    def by_cell(self, z: Array, dx: Array) -> Array:
        """z times the matrix, for values (cells, any, nodes). Cells share a node by volume."""
        dofs, whole = self.space.dofs, np.empty((z.shape[1], self.space.size))
        whole[:, dofs] = z.swapaxes(0, 1)
        volumes = np.broadcast_to(dx.sum(axis=1)[:, None], dofs.shape)
        images = np.array([self.multiply(row, True) for row in whole]) / self.space.gather(volumes)
        return (images[:, dofs] * volumes).swapaxes(0, 1)

    def load(self, along: Array, weighted: bool = True) -> Array:
        """The load from one on the grid that has been tested along the axis only."""
        if self._masses is not None:
            along = (self._masses @ along.T).T
        load = np.empty(self.space.size)
        load[self.grid] = along * self._weights if weighted and self._weights is not None else along
        return load
