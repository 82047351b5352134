"""Operators held as their coefficients on a tensor mesh's grid of quadrature points."""

from typing import Any

import numpy as np

from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.algebra import Algebra, Inverse
from fempricing.solvers.assembly import Assembler, FaceAssembler
from fempricing.solvers.contraction import cell_rule, quadrature_count
from fempricing.solvers.matrix_free.lines import Line, along_each, apply_form, free_nodes
from fempricing.solvers.matrix_free.modes import ModalSolver
from fempricing.support.arrays import Array, Indices

ITERATIVE = "iterative"


class MatrixFree(Algebra):
    """For Q5 in 3D this takes a fifteenth of the cell matrices' memory, and makes no fill-in."""

    def __init__(self, assembler: Assembler, capacity: Any, fixed: Indices) -> None:
        super().__init__(assembler, capacity, fixed)
        space, mesh = self.space, self.space.mesh
        assert isinstance(mesh, TensorMesh)
        self._mesh, self._count = mesh, quadrature_count(space.element)
        self._lines = [Line(axis, space.degree, self._count) for axis in mesh.axes]
        self._weights = self._to_grid(capacity * assembler.dx)
        order = np.argsort(mesh.shape)[::-1]  # that of the mesh's numbering
        self._shape, self._order = [self._lines[k].size for k in order], order
        held = np.zeros(space.size, dtype=bool)
        held[fixed] = True
        self._free = free_nodes(self._nodal(held))

    @property
    def name(self) -> str:
        return ITERATIVE

    def _nodal(self, u: Any) -> Any:
        return u.reshape(self._shape).transpose(np.argsort(self._order))

    def _flat(self, u: Array) -> Array:
        return u.transpose(self._order).ravel()

    def _by_cells(self, grid: Array) -> Array:
        """A view of the inner points, with axes (…, cell on each axis, point on each)."""
        d, lead = self._mesh.dimension, grid.ndim - self._mesh.dimension
        inner = grid[(slice(None),) * lead + (slice(-2),) * d]
        split = inner.reshape(
            *grid.shape[:lead], *np.ravel([self._mesh.shape, [self._count] * d], "F")
        )
        return split.transpose(
            *range(lead), *range(lead, split.ndim, 2), *range(lead + 1, split.ndim, 2)
        )

    def _to_grid(self, values: Array) -> Array:
        grid = np.zeros((*values.shape[:-2], *(len(line.starts) for line in self._lines)))
        cells = self._by_cells(grid)
        cells[...] = values.reshape(cells.shape)
        return grid

    def assemble(self, form: Any, t: float) -> Array:
        return self._to_grid(self.assembler.tensor_coefficients(self._mesh, form, t))

    def add_faces(self, operator: Array, faces: FaceAssembler, factors: Array) -> None:
        index: list[Any] = [0, slice(None)]
        for line, x in zip(self._lines, faces.x, strict=True):
            order = np.argsort(line.points)
            middles = (line.points[order[1:]] + line.points[order[:-1]]) / 2
            index.append(order[np.searchsorted(middles, x)])
        operator[tuple(index)] += np.moveaxis(factors, 0, -1)

    def mass(self, u: Array) -> Array:
        u = self._weights * along_each([line.basis[0] for line in self._lines], self._nodal(u))
        return self._flat(along_each([line.basis[0].T for line in self._lines], u))

    def multiply(self, operator: Array, u: Array, transposed: bool) -> Array:
        first, *others = self._lines
        bases = [line.basis for line in others]
        return self._flat(
            apply_form(operator, operator[0, 0], first, bases, self._nodal(u), transposed)
        )

    def invert(self, operator: Array, shift: complex) -> Inverse:
        if any(free.start >= free.stop for free in self._free):
            return lambda b, *_: np.zeros_like(b)
        solver = ModalSolver(self._lines, self._free, operator, self._weights, shift)

        def solve(b: Array, transposed: bool, tolerance: float) -> Array:
            x, missed = solver.solve(self._nodal(b), transposed, tolerance)
            self.defect += 10 * missed
            return self._flat(x)

        return solve

    def residuals(self, operator: Array, change: Array, z: Array) -> Array:
        """Terms on the faces are left out."""
        _, _, basis, jets = cell_rule(self.space.element)
        matrix = self._by_cells(operator).reshape(*operator.shape[:2], *self.assembler.dx.shape)
        jets = jets.reshape(-1, jets.shape[2])
        result = (change @ basis.T * (self._capacity * self.assembler.dx)[:, None]) @ basis
        for k in range(z.shape[1]):
            test = (z[:, k] @ jets.T).reshape(*matrix.shape[2:], -1)
            result[:, k] -= np.einsum("abmq,mqa->mqb", matrix, test).reshape(len(z), -1) @ jets
        return result
