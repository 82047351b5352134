"""How a space's matrices are held, multiplied and inverted."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fempricing.solvers.assembly import Assembler, FaceAssembler
from fempricing.solvers.linear import LinearSolver
from fempricing.support.arrays import Array, Indices

Inverse = Callable[[Array, bool, float], Array]
"""(right-hand side, transposed, the error that an iteration may leave) → solution."""


class Algebra(ABC):
    """The mass matrix M and operators A, each an array in a layout of the algebra's own."""

    defect = 0.0
    """By how much iterations have missed their tolerances, in all."""

    def __init__(self, assembler: Assembler, capacity: Any, fixed: Indices) -> None:
        self.assembler, self.space = assembler, assembler.space
        self._capacity, self._fixed = capacity, fixed

    @property
    @abstractmethod
    def name(self) -> str:
        """Of the linear solver."""

    @abstractmethod
    def assemble(self, form: Any, t: float) -> Array: ...

    @abstractmethod
    def add_faces(self, operator: Array, faces: FaceAssembler, factors: Array) -> None:
        """Add the terms of `FaceAssembler.factors`."""

    def part(self, operator: Array, cells: Indices) -> Array | None:
        """The operator on some of the cells, if that is cheaper than assembling it."""
        return None

    @abstractmethod
    def mass(self, u: Array) -> Array: ...

    @abstractmethod
    def multiply(self, operator: Array, u: Array, transposed: bool) -> Array: ...

    @abstractmethod
    def invert(self, operator: Array, shift: complex) -> Inverse:
        """A + shift·M. Solutions vanish at the fixed nodes."""

    @abstractmethod
    def residuals(self, operator: Array, change: Array, z: Array) -> Array:
        """change·M − z·A in each cell, for nodal values of shape (cells, any, nodes)."""


class CellMatrices(Algebra):
    """A dense matrix for each cell, and a direct solver."""

    def __init__(
        self, assembler: Assembler, capacity: Any, fixed: Indices, backend: str | None
    ) -> None:
        super().__init__(assembler, capacity, fixed)
        self.masses, self._backend = assembler.mass(capacity), backend

    @cached_property
    def _solver(self) -> LinearSolver:
        return LinearSolver(self.space, self._fixed, self._backend)

    @cached_property
    def free_solver(self) -> LinearSolver:
        """One that fixes no node."""
        if not len(self._fixed):
            return self._solver
        return LinearSolver(self.space, self._fixed[:0], self._backend)

    @property
    def name(self) -> str:
        return self._solver.name

    def assemble(self, form: Any, t: float) -> Array:
        return self.assembler.matrices(form, t)

    def add_faces(self, operator: Array, faces: FaceAssembler, factors: Array) -> None:
        faces.add_matrices(operator, factors)

    def part(self, operator: Array, cells: Indices) -> Array:
        return operator[cells]

    def mass(self, u: Array) -> Array:
        return self.masses.multiply(u)

    def multiply(self, operator: Array, u: Array, transposed: bool) -> Array:
        return self.space.multiply(operator, u, transposed)

    def invert(self, operator: Array, shift: complex) -> Inverse:
        solve = self._solver.factorise(operator, self.masses, shift)
        return lambda b, transposed, _: solve(b, transposed)

    def residuals(self, operator: Array, change: Array, z: Array) -> Array:
        return self.masses.scales[:, None, None] * (change @ self.masses.shapes) - z @ operator

    def invert_held(self, operator: Array, shift: float, held: Any) -> Inverse:
        """With the solution zero at the `held` nodes, in place of the fixed ones."""
        local, own = operator + shift * self.masses.matrices(), held[self.space.dofs]
        kept = ~(own[:, :, None] | own[:, None]) | np.eye(own.shape[1], dtype=bool)
        solve = self.free_solver.factorise(local * kept, self.masses, 0.0)
        return lambda b, transposed, _: solve(np.where(held, 0, b), transposed)
