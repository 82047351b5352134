"""Solving (shift·M + A + J) u = b, where J is the matrix of a jump term.

On a line the sum is factorised as it is. Otherwise J is split into a local part S and a remainder,
and a sweep solves (shift·M + A + S) u = b − (J − S) u′ from a guess u′. S takes the jumps below
some size as a diffusion, which is right for the waves that are longer than they are. If jumps are
many beside the shift, up to three sizes take turns. So the work does not grow with the intensity.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from fempricing.solvers.algebra import Algebra, CellMatrices, Inverse
from fempricing.solvers.assembly import FaceAssembler
from fempricing.solvers.jumps.hierarchy import Hierarchy
from fempricing.solvers.jumps.operator import JumpOperator
from fempricing.solvers.jumps.stabiliser import stabiliser
from fempricing.solvers.matrix_free.gmres import gmres, within_reason
from fempricing.support.arrays import Array, Indices, Mask

HIERARCHICAL = "hierarchical"
_RATES = (0.25, 8.0, 256.0)
"""Of the jumps that each S leaves out, over the shift. At the first, extrapolation is stable."""


class LocalPart(NamedTuple):
    matrices: Array
    remainder: Callable[[Array, bool], Array]
    """(u, transposed) → (J − S) u."""
    rate: float
    """Of the jumps that it leaves out."""
    whole: bool
    """Whether those are all the jumps, so that the remainder is bounded by their rate."""


class JumpSolver:
    def __init__(self, operator: JumpOperator, algebra: Algebra, direct: bool) -> None:
        self.operator, self._algebra, self.direct = operator, algebra, direct
        speed = operator.term.undamped
        self.stabiliser = stabiliser(operator.space, speed) if speed else None
        """Cell matrices that count as part of A."""
        self._sizes = lru_cache(maxsize=64)(partial(_sizes, operator))
        self._part = lru_cache(maxsize=len(_RATES) + 2)(partial(_local_part, operator, algebra))

    def sizes(self, shift: complex) -> list[float]:
        """Up to which jumps count as a diffusion. Steps of similar lengths share them."""
        return self._sizes(2.0 ** math.floor(math.log2(abs(shift))))

    def local_parts(self, shift: complex, lags: bool) -> list[LocalPart]:
        """With a single round, the error is the remainder's size times that of the guess.

        Leaving out jumps at a rate that grows with the shift would then cost an order in time. So
        that round begins with all the jumps as a diffusion, which is right for long waves.
        """
        sizes = self.sizes(shift)
        return list(map(self._part, [math.inf, *sizes] if lags and sizes[0] else sizes))

    @cached_property
    def places(self) -> Indices:
        """Of each node on the line."""
        return np.argsort(self.operator.grid[:, 0])

    def pencil(self, matrices: Array, shift: complex) -> Hierarchy:
        """shift·M + A + J on a line, with the nodes in the order of the operator's grid."""
        assert isinstance(self._algebra, CellMatrices)
        band = partial(self.operator.line.band, dofs=self.places[self.operator.space.dofs])
        masses = self._algebra.masses.matrices()
        return self.operator.matrix.plus(band(matrices) + shift * band(masses))

    def factorise(self, pencil: Hierarchy, held: Mask) -> Inverse:
        order = self.operator.grid[:, 0]
        solve = pencil.factorise(held[order])
        return lambda b, transposed, _: solve(b[order], transposed)[self.places]


def _sizes(operator: JumpOperator, shift: float) -> list[float]:
    sizes, finest = [], np.diff(operator.line.nodes).min()
    for rate in _RATES:
        sizes.append(operator.term.threshold(rate * shift))
        if sizes[-1] < finest:
            break
    return sizes


def _local_part(operator: JumpOperator, algebra: Algebra, size: float) -> LocalPart:
    term, mesh = operator.term, operator.space.mesh
    matrices = algebra.assemble(term.local_part(size), 0.0)
    for end, wall in enumerate(operator.line.edges[[0, -1]]):
        gaps = np.abs(mesh.face_centres()[term.axis] - wall)
        faces = FaceAssembler(operator.space, mesh.exterior & (gaps <= 1e-14 * (1 + abs(wall))))
        flux = term.local_flux(size, end, faces.x)
        algebra.add_faces(matrices, faces, faces.factors(flux, 0 * faces.normals))

    def remainder(u: Array, transposed: bool) -> Array:
        local = algebra.multiply(matrices, np.ascontiguousarray(u), transposed)
        return operator.multiply(u, transposed) - local

    def by_parts(u: Array, transposed: bool) -> Array:
        real = remainder(u.real, transposed)
        return real + 1j * remainder(u.imag, transposed) if np.iscomplexobj(u) else real

    rate = max(measure.split(size)[0] for measure in term.measures)
    return LocalPart(matrices, by_parts, rate, size == 0)


class Iterated:
    """GMRES on a round of sweeps, given each S with the inverse of shift·M + A + S."""

    def __init__(self, algebra: Algebra, sweeps: Sequence[tuple[LocalPart, Inverse]]) -> None:
        self._algebra, self._sweeps = algebra, sweeps

    def swept(self, b: Array, transposed: bool, tolerance: float, u: Array | None) -> Array:
        """One round, from the guess u."""
        for part, solve in self._sweeps:
            u = solve(b if u is None else b - part.remainder(u, transposed), transposed, tolerance)
        assert u is not None
        return u

    def __call__(
        self, b: Array, transposed: bool, tolerance: float, guess: Array | None = None
    ) -> Array:
        first = self.swept(b, transposed, tolerance / 4, guess)
        residual = first if guess is None else first - guess
        tolerance, size = within_reason(tolerance, first), float(np.linalg.norm(residual))
        if not size > tolerance:
            return first

        def apply(x: Array) -> Array:
            return x - self.swept(np.zeros(len(x)), transposed, tolerance / size / 4, x)

        change, missed = gmres(apply, residual, tolerance)
        if missed > tolerance:  # the error can exceed a residual that stalls
            self._algebra.defect += 10 * missed
        return change if guess is None else guess + change
