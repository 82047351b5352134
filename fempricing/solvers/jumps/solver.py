"""Solving (shift·M + A + J) u = b, where J is the matrix of a jump term.

On a line the sum is factorised as it is. Otherwise J is split into a local part S and a remainder,
and shift·M + A + S preconditions an iteration. S takes as a diffusion all the jumps that are too
frequent for the step, so that the number of iterations does not grow with the intensity.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from fempricing.solvers.algebra import Algebra, CellMatrices, Inverse
from fempricing.solvers.jumps.hierarchy import Hierarchy
from fempricing.solvers.jumps.operator import JumpOperator
from fempricing.solvers.matrix_free.gmres import gmres, within_reason
from fempricing.support.arrays import Array, Indices, Mask

HIERARCHICAL = "hierarchical"
_RARE = 0.25
"""The rate of the jumps that are left out of S, over the shift."""


class LocalPart(NamedTuple):
    matrices: Array
    rate: float
    """Of the jumps that it leaves out."""
    whole: bool
    """Whether those are all the jumps, so that the remainder is bounded by their rate."""


class JumpSolver:
    def __init__(self, operator: JumpOperator, algebra: Algebra, direct: bool) -> None:
        self.operator, self._algebra, self.direct = operator, algebra, direct
        self._threshold = lru_cache(maxsize=64)(operator.term.threshold)
        self._part = lru_cache(maxsize=2)(partial(_local_part, operator, algebra))

    def local_part(self, shift: complex) -> LocalPart:
        """Shifts are rounded, so that steps of similar sizes share it."""
        return self._part(self._threshold(_RARE * 2.0 ** math.floor(math.log2(abs(shift)))))

    def remainder(self, part: LocalPart, u: Array, transposed: bool = False) -> Array:
        """(J − S) u."""
        if np.iscomplexobj(u):
            real, imaginary = (self.remainder(part, w, transposed) for w in (u.real, u.imag))
            return real + 1j * imaginary
        local = self._algebra.multiply(part.matrices, np.ascontiguousarray(u), transposed)
        return self.operator.multiply(u, transposed) - local

    @cached_property
    def places(self) -> Indices:
        """Of each node on the line."""
        return np.argsort(self.operator.grid[:, 0])

    def pencil(self, matrices: Array, shift: complex) -> Hierarchy:
        """shift·M + A + J on a line, with the nodes in the order of the operator's grid."""
        assert isinstance(self._algebra, CellMatrices)
        band = partial(self.operator.line.band, dofs=self.places[self.operator.space.dofs])
        return self.operator.matrix.plus(
            band(matrices) + shift * band(self._algebra.masses.matrices())
        )

    def factorise(self, pencil: Hierarchy, held: Mask) -> Inverse:
        order = self.operator.grid[:, 0]
        solve = pencil.factorise(held[order])
        return lambda b, transposed, _: solve(b[order], transposed)[self.places]

    def iterated(self, part: LocalPart, local: Inverse) -> "Iterated":
        """Given the inverse of shift·M + A + S."""
        return Iterated(self._algebra, local, partial(self.remainder, part))


def _local_part(operator: JumpOperator, algebra: Algebra, size: float) -> LocalPart:
    term = operator.term
    rate = max(measure.split(size)[0] for measure in term.measures)
    return LocalPart(algebra.assemble(term.local_part(size), 0.0), rate, size == 0)


class Iterated:
    """The inverse of P + R by GMRES, from that of P and products with R."""

    def __init__(
        self, algebra: Algebra, local: Inverse, remainder: Callable[[Array, bool], Array]
    ) -> None:
        self._algebra, self._local, self._remainder = algebra, local, remainder

    def lagged(self, b: Array, tolerance: float, guess: Array) -> Array:
        """With R acting on the guess."""
        return self._local(b - self._remainder(guess, False), False, tolerance)

    def __call__(
        self, b: Array, transposed: bool, tolerance: float, guess: Array | None = None
    ) -> Array:
        if guess is None:
            first = residual = self._local(b, transposed, tolerance / 4)
        else:
            first = self.lagged(b, tolerance / 4, guess)
            residual = first - guess
        tolerance, size = within_reason(tolerance, first), float(np.linalg.norm(residual))
        if not size > tolerance:
            return first

        def apply(x: Array) -> Array:
            return x + self._local(self._remainder(x, transposed), transposed, tolerance / size / 4)

        change, missed = gmres(apply, residual, tolerance)
        if missed > tolerance:  # the error can exceed a residual that stalls
            self._algebra.defect += 10 * missed
        return change if guess is None else guess + change
