"""GMRES with an incomplete LU factorisation, for large systems on any mesh."""

from functools import cached_property
from typing import Any

import numpy as np

from fempricing.solvers.algebra import CellMatrices, Inverse
from fempricing.solvers.assembly import Assembler
from fempricing.solvers.backends import SingularError
from fempricing.solvers.matrix_free.algebra import ITERATIVE
from fempricing.solvers.matrix_free.gmres import gmres, within_reason
from fempricing.solvers.sparse_rows import SparseRows
from fempricing.support.arrays import Array, Indices

_BOOSTS = (0.0, 0.02, 0.1, 0.5, 3.0, 30.0)
"""If pivots vanish, the diagonal is raised by the next of these parts (Manteuffel, 1980)."""


class IncompleteFactors(CellMatrices):
    """The factors have the matrix's own pattern, so time and memory grow only with that."""

    def __init__(self, assembler: Assembler, capacity: Any, fixed: Indices) -> None:
        super().__init__(assembler, capacity, fixed, None)

    @property
    def name(self) -> str:
        return ITERATIVE

    @cached_property
    def _layout(self) -> tuple[Indices, SparseRows]:
        """The free dofs, in an order that sweeps across the mesh, and their matrix's pattern."""
        dofs, size = self.space.dofs, self.space.size
        order = np.lexsort(np.round(self.space.nodes, 12))
        order = order[~np.isin(order, self._fixed)]
        numbers = np.full(size, -1)
        numbers[order] = np.arange(len(order))
        return order, SparseRows(numbers[dofs], len(order))

    def invert(self, operator: Array, shift: complex) -> Inverse:
        free, rows = self._layout
        shifts: Any = shift * self.masses.scales
        entries = rows.assemble(operator, self.masses.shapes, shifts)
        for boost in _BOOSTS:
            if (factors := rows.incomplete_lu(entries, boost)) is not None:
                break
        else:
            raise SingularError

        def solve(b: Array, transposed: bool, tolerance: float) -> Array:
            def apply(vector: Array) -> Array:
                return rows.substitute(
                    factors, rows.multiply(entries, vector, transposed), transposed
                )

            guess = rows.substitute(factors, b[free].astype(entries.dtype), transposed)
            tolerance = within_reason(tolerance, guess)
            x = np.zeros(len(b), entries.dtype)
            x[free], residual = gmres(apply, guess, tolerance)
            self.defect += 10 * max(residual - tolerance, 0.0)
            return x

        return solve
