"""Solving with a matrix given cell by cell.

The nodes inside a cell are eliminated there (static condensation), so the sparse factorisation sees
only the nodes on cell boundaries: about a third of them for Q5.
"""

import numpy as np

from fempricing.solvers.backends import SingularError, Solve, choose_backend
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, Indices


class LinearSolver:
    """Factorises matrices on a space. Solutions vanish at the `fixed` degrees of freedom."""

    def __init__(self, space: Space, fixed: Indices, backend: str | None = None) -> None:
        self._size = space.size
        outer = np.asarray(space.element.on_face.any(axis=0))
        if space.mesh.dimension == 1:  # the band is as narrow without condensing
            outer[:] = True
        self._order = np.argsort(outer, kind="stable")
        self._inner = space.dofs[:, ~outer]
        shared = np.ones(space.size, dtype=bool)
        shared[self._inner] = shared[fixed] = False
        self._shared = np.flatnonzero(shared)
        count = len(self._shared)
        number = np.full(space.size, count)  # fixed nodes go to one spare slot at the end
        number[self._shared] = np.arange(count)
        self._outer = outer_numbers = number[space.dofs[:, outer]]
        free = outer_numbers < count
        self._entries = free[:, :, None] & free[:, None]
        rows = np.broadcast_to(outer_numbers[:, :, None], self._entries.shape)[self._entries]
        columns = np.broadcast_to(outer_numbers[:, None], self._entries.shape)[self._entries]
        kind = choose_backend(backend, count, (rows - columns).max(initial=0), space.mesh.dimension)
        self.name = kind.name
        self._backend = kind(rows, columns, count) if count else None

    def factorise(self, local: Array) -> Solve:
        if n := self._inner.shape[1]:
            return self._condense(local.take(self._order, axis=1).take(self._order, axis=2), n)
        solve_shared, shared, size = self._factorise_shared(local), self._shared, self._size

        def solve(b: Array, transposed: bool) -> Array:
            x = np.zeros(size, dtype=b.dtype)
            x[shared] = solve_shared(b[shared], transposed)
            return x

        return solve

    def _factorise_shared(self, local: Array) -> Solve:
        return self._backend.factorise(local[self._entries]) if self._backend else lambda b, _: b

    def _condense(self, local: Array, n: int) -> Solve:
        """With blocks [[A, B], [C, D]], inner nodes first, the shared ones see D − C A⁻¹ B."""
        try:
            inverse = np.linalg.inv(local[:, :n, :n])
        except np.linalg.LinAlgError as error:
            raise SingularError from error
        right, left = inverse @ local[:, :n, n:], local[:, n:, :n] @ inverse
        solve_shared = self._factorise_shared(local[:, n:, n:] - local[:, n:, :n] @ right)
        blocks = [(inverse, left, right), (inverse.mT, right.mT, left.mT)]
        inner, outer, shared, size = self._inner, self._outer, self._shared, self._size

        def solve(b: Array, transposed: bool) -> Array:
            inverse, left, right = blocks[transposed]
            own = b[inner][:, :, None]
            reduced = np.zeros(len(shared) + 1, dtype=b.dtype)
            np.add.at(reduced, outer.ravel(), (left @ own).ravel())
            reduced[:-1], reduced[-1] = solve_shared(b[shared] - reduced[:-1], transposed), 0
            x = np.zeros(size, dtype=b.dtype)
            x[shared] = reduced[:-1]
            x[inner] = (inverse @ own - right @ reduced[outer][:, :, None])[:, :, 0]
            return x

        return solve
