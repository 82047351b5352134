"""The primal-dual active set method, which is Newton's method on min(K u − b, u − lower) = 0.

See Hintermüller, Ito and Kunisch (2002), and Pironneau (2012), §4.4.2. Each iteration holds u on
the obstacles at the active nodes and solves for the others. It then releases the nodes whose
multiplier has the wrong sign, and takes in those that have crossed an obstacle.

Jumps would fill the matrix. So the problem is solved with their local part, and the remainder is
taken from the sweep before (d'Halluin, Forsyth and Labahn, 2004). On a line, where that is slow,
the whole matrix is factorised instead.
"""

from collections.abc import Callable

import numpy as np

from fempricing.solvers.algebra import CellMatrices
from fempricing.solvers.jumps.solver import JumpSolver, LocalPart
from fempricing.solvers.obstacles import active_kernels
from fempricing.solvers.obstacles.base import Method
from fempricing.solvers.system import System
from fempricing.support.arrays import Array

_MOST_SWEEPS, _BEFORE_FACTORISING = 40, 12


class ActiveSet(Method):
    name = "active-set"
    order = 2.3
    grading = "graded"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert isinstance(system.algebra, CellMatrices)
        self._solver, self._masses = system.algebra.free_solver, system.algebra.masses
        self._band = self._solver.band_layout()
        self._matrices: Array | None = None
        if self._band is not None:
            self._shapes = self._solver.inner_first(self._masses.shapes)
        self._summed: tuple[Array, LocalPart, Array] | None = None
        self._contraction = 0.0
        """By which the last sweep shrank the change."""

    def solve(self, shift: float, t: float, load: Array, lower: Array, upper: Array) -> Array:
        system = self.system
        b, matrices = load + system.forcing(t), system.matrices(t)
        if (jumps := system.jumps) is None:
            return self._local(matrices, shift, b, lower, upper)
        u = None
        if not jumps.sizes(shift)[0] or not jumps.direct:
            guess = system.history.at(t) if system.history else np.clip(0 * b, lower, upper)
            u = self._swept(jumps, matrices, shift, guess, b, lower, upper)
        if u is None:
            u = self._whole(jumps, matrices, shift, b, lower, upper)
        system.history.record(t, u)
        return u

    def _swept(
        self, jumps: JumpSolver, matrices: Array, shift: float, u: Array, b: Array, *bounds: Array
    ) -> Array | None:
        """From the guess u. None if the sweeps are slow, and there is a better way."""
        system, before = self.system, np.inf
        parts = jumps.local_parts(shift, system.lags)
        least = parts[0].rate / (shift + parts[0].rate) if parts[0].whole else 0.5
        for _ in range(_BEFORE_FACTORISING if jumps.direct else _MOST_SWEEPS):
            guess = u
            for part in parts:
                u = self._local(
                    self._sum(matrices, part), shift, b - part.remainder(u, False), *bounds
                )
            if system.lags or (change := float(np.abs(u - guess).max())) <= 1e-13 * abs(u).max():
                return u
            if before < np.inf:
                self._contraction = min(change / before, 0.98)
            ratio, before = max(least, self._contraction), change
            if (error := change * ratio / (1 - ratio)) <= system.tolerance:
                return u
        if jumps.direct:
            return None
        system.algebra.defect += error
        return u

    def _sum(self, matrices: Array, part: LocalPart) -> Array:
        if not (self._summed and self._summed[0] is matrices and self._summed[1] is part):
            self._summed = matrices, part, matrices + part.matrices
        return self._summed[2]

    def _whole(
        self, jumps: JumpSolver, matrices: Array, shift: float, b: Array, *bounds: Array
    ) -> Array:
        pencil, order = jumps.pencil(matrices, shift), jumps.operator.grid[:, 0]

        def residual(u: Array) -> Array:
            return pencil.multiply(u[order])[jumps.places] - b

        def pinned(held: Array) -> Array:
            return held - jumps.factorise(pencil, self.side != 0)(residual(held), False, 0.0)

        diagonal = np.abs(pencil.diagonal())[jumps.places]
        return self._iterate(pinned, lambda u: residual(u) / diagonal, *bounds)

    def _local(self, matrices: Array, shift: float, b: Array, *bounds: Array) -> Array:
        self.system.check_time()
        if self._band is not None:
            if matrices is not self._matrices:
                self._matrices, self._operator = matrices, self._solver.inner_first(matrices)
            pencil, (lower, upper) = (
                (self._operator, self._shapes, self._masses.scales, shift),
                bounds,
            )
            u, defect = active_kernels.solve_banded(pencil, self._band, b, lower, upper, self.side)
            if defect >= 0:
                self.defect = max(self.defect, defect)
                return u
        space, side, local = (
            self.system.space,
            self.side,
            matrices + shift * self._masses.matrices(),
        )
        own = np.abs(np.einsum("mii->mi", local))
        diagonal = space.gather(own)

        def pinned(held: Array) -> Array:
            active = side[space.dofs] != 0
            rows = np.where(active[:, :, None], own[:, :, None] * np.eye(own.shape[1]), local)
            solve = self._solver.factorise(rows, self._masses, 0.0)
            return np.where(side, held, solve(np.where(side, diagonal * held, b), False))

        return self._iterate(pinned, lambda u: (space.multiply(local, u) - b) / diagonal, *bounds)

    def _iterate(
        self, pinned: Callable[[Array], Array], push: Callable[[Array], Array], *bounds: Array
    ) -> Array:
        """The kernel's iteration on any linear solver.

        `pinned` solves with given values at the active nodes. `push` is K u − b over K's diagonal.
        """
        (lower, upper), side, entries = bounds, self.side, np.zeros_like(self.side)
        active_kernels.admit(lower, upper, side)
        while True:
            self.system.check_time()
            u = pinned(np.where(side < 0, lower, np.where(side > 0, upper, 0)))
            changed, defect = active_kernels.update(u, push(u), lower, upper, side, entries)
            if not changed:
                self.defect = max(self.defect, defect)
                return np.clip(u, lower, upper)
