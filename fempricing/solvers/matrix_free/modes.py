"""The preconditioner: fast diagonalisation on all axes but one, and band solves along that.

On the other axes the unknown is expanded in the eigenfunctions of their averaged diffusion (Lynch,
Rice and Thomas, 1964). What couples different eigenfunctions, mainly correlation, is left to GMRES.
The axis that is kept is the one along which the coefficients change most, such as a variance.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from fempricing.solvers.backends import SingularError
from fempricing.solvers.matrix_free import kernels
from fempricing.solvers.matrix_free.gmres import gmres, within_reason
from fempricing.solvers.matrix_free.lines import Line, along, apply_form
from fempricing.support.arrays import Array


class ModalSolver:
    """Solves with the form's `matrix` plus shift·`capacity`, on the `free` nodes of each axis."""

    def __init__(
        self,
        lines: Sequence[Line],
        free: Sequence[slice],
        matrix: Array,
        capacity: Array,
        shift: complex,
    ) -> None:
        d = len(lines)
        profiles = [_profiles(matrix, capacity, k) for k in range(d)]
        first = int(np.argmax([_difficulty(*p, k, abs(shift)) for k, p in enumerate(profiles)]))
        self._order = order = [first, *(k for k in range(d) if k != first)]
        self._line, self._free = lines[first], free[first]
        self._modes = [_eigenfunctions(lines[k], free[k], *profiles[k], k) for k in order[1:]]
        self._bases = [lines[k].basis @ v for k, v in zip(order[1:], self._modes, strict=True)]
        self._matrix = np.empty((d + 1, d + 1, *capacity.transpose(order).shape))
        jets = [0, *(k + 1 for k in order)]
        for a, b in np.ndindex(d + 1, d + 1):
            self._matrix[a, b] = matrix[jets[a], jets[b]].transpose(order)
        self._reaction = np.ascontiguousarray(
            self._matrix[0, 0] + shift * capacity.transpose(order)
        )
        self._bands = self._diagonal_blocks()

    def _diagonal_blocks(self) -> Array:
        """The factors of the operator on each product of eigenfunctions, along the line."""
        line, d = self._line, len(self._order)
        shape = (2, 2, len(line.starts), *(basis.shape[2] for basis in self._bases))
        blocks = np.zeros(shape, self._reaction.dtype)
        for a, b in np.ndindex(d + 1, d + 1):
            if (term := self._matrix[a, b] if a + b else self._reaction).any():
                for k, basis in enumerate(self._bases, 1):
                    term = along((basis[int(a == k + 1)] * basis[int(b == k + 1)]).T, term, k)
                blocks[int(a == 1), int(b == 1)] += term
        bands = kernels.assemble_bands(
            blocks.reshape(*shape[:3], -1), line.starts, line.jets, line.size
        )[self._free]
        kernels.factorise_bands(bands)
        if not np.isfinite(bands).all():
            raise SingularError
        return bands

    def solve(self, b: Array, transposed: bool, tolerance: float) -> tuple[Array, float]:
        """The nodal values on the grid of nodes, and by how much they miss the tolerance."""
        load = b.transpose(self._order)
        for k, modes in enumerate(self._modes, 1):
            load = along(modes.T, load, k)
        x = np.zeros(load.shape, np.result_type(load, self._bands))
        inner = x[self._free]

        def preconditioned(load: Array) -> Array:
            load = np.ascontiguousarray(load[self._free], x.dtype)
            kernels.solve_bands(self._bands, load.reshape(len(load), -1), transposed)
            return load.ravel()

        def apply(vector: Array) -> Array:
            inner[...] = vector.reshape(inner.shape)
            return preconditioned(
                apply_form(self._matrix, self._reaction, self._line, self._bases, x, transposed)
            )

        guess = preconditioned(load.copy())
        tolerance = within_reason(tolerance, guess)
        found, residual = gmres(apply, guess, tolerance)
        inner[...] = found.reshape(inner.shape)
        for k, modes in enumerate(self._modes, 1):
            x = along(modes, x, k)
        return x.transpose(np.argsort(self._order)), max(residual - tolerance, 0.0)


def _profiles(matrix: Array, capacity: Array, k: int) -> tuple[Array, Array, Array]:
    """The diffusions, the advection along axis k and the capacity, summed over the other axes."""

    def summed(values: Array) -> Array:
        return np.moveaxis(values, k, 0).sum(axis=tuple(range(1, values.ndim)))[:-2]

    diffusions = np.array([summed(matrix[j, j]) for j in range(1, len(matrix))])
    return np.maximum(diffusions, 0), summed(np.abs(matrix[0, k + 1])), summed(capacity)


def _difficulty(diffusions: Array, drift: Array, capacity: Array, k: int, shift: float) -> float:
    """The logarithm of how badly eigenfunctions on axis k would do."""
    others = np.delete(diffusions, k, axis=0) / (capacity + 1e-300)
    variation = np.log((others.max(axis=1) + 1e-300) / (others.min(axis=1) + 1e-300)).max(initial=0)
    damping = (np.sqrt(diffusions[k]) + np.sqrt(shift * capacity)) ** 2 + 1e-300
    return min(float(variation), 20) + 2 * np.log1p(np.max(drift / damping)) + 1e-4 * len(drift)


def _eigenfunctions(
    line: Line, free: slice, diffusions: Array, _: Array, capacity: Array, k: int
) -> Array:
    """Their nodal values as columns, each with a mean square of one."""
    value, slope = line.basis[:, :-2, free]
    weights = np.maximum(capacity / capacity.sum(), 1e-24)
    mass = value.T * weights @ value
    stiffness = slope.T * (diffusions[k] / (diffusions[k].max() or 1) + 1e-12 * weights) @ slope
    modes = np.zeros((line.size, len(mass)))
    modes[free] = eigh(stiffness, mass)[1]
    return modes
