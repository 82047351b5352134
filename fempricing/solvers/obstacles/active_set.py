"""The primal-dual active set method, which is Newton's method on min(K u − b, u − lower) = 0.

See Hintermüller, Ito and Kunisch (2002), and Pironneau (2012), §4.4.2. Each iteration holds u on
the obstacles at the active nodes and solves for the others. It then releases the nodes whose
multiplier has the wrong sign, and takes in those that have crossed an obstacle.
"""

import numpy as np

from fempricing.solvers.algebra import CellMatrices
from fempricing.solvers.obstacles import active_kernels
from fempricing.solvers.obstacles.base import Method
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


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

    def solve(self, shift: float, t: float, load: Array, lower: Array, upper: Array) -> Array:
        system = self.system
        system.check_time()
        b, matrices = load + system.forcing(t), system.matrices(t)
        if self._band is not None:
            if matrices is not self._matrices:
                self._matrices, self._operator = matrices, self._solver.inner_first(matrices)
            pencil = (self._operator, self._shapes, self._masses.scales, shift)
            u, defect = active_kernels.solve_banded(pencil, self._band, b, lower, upper, self.side)
        if self._band is None or defect < 0:
            u, defect = self._solve_sparse(
                matrices + shift * self._masses.matrices(), b, lower, upper
            )
        self.defect = max(self.defect, defect)
        return u

    def _solve_sparse(
        self, local: Array, b: Array, lower: Array, upper: Array
    ) -> tuple[Array, float]:
        """The same iteration on any linear solver."""
        space, side = self.system.space, self.side
        own = np.abs(np.einsum("mii->mi", local))
        diagonal, entries = space.gather(own), np.zeros(space.size, dtype=np.int8)
        active_kernels.admit(lower, upper, side)
        while True:
            self.system.check_time()
            held = np.where(side < 0, lower, np.where(side > 0, upper, 0))
            active = side[space.dofs] != 0
            pinned = np.where(active[:, :, None], own[:, :, None] * np.eye(own.shape[1]), local)
            solve = self._solver.factorise(pinned, self._masses, 0.0)
            u = np.where(side, held, solve(np.where(side, diagonal * held, b), False))
            push = (space.multiply(local, u) - b) / diagonal
            changed, defect = active_kernels.update(u, push, lower, upper, side, entries)
            if not changed:
                return np.clip(u, lower, upper), defect
