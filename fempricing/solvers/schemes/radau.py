"""Radau IIA with three stages: order 5, stage order 3, L-stable."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fempricing.solvers.schemes.base import Leg, Stepper
from fempricing.solvers.system import System
from fempricing.support.arrays import Array

_NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
_POWERS = np.arange(1, 4)
# Takes the stages' differences from the start to the slopes of the cubic through them.
_SLOPES = _POWERS * _NODES[:, None] ** (_POWERS - 1) @ np.linalg.inv(_NODES[:, None] ** _POWERS)
_SHIFTS, _MODES = np.linalg.eig(_SLOPES)
_REAL, _COMPLEX = np.argmin(np.abs(_SHIFTS.imag)), np.argmax(_SHIFTS.imag)
_TO_MODES = np.linalg.inv(_MODES)
_MOST_ITERATIONS = 40


class Radau(Stepper):
    """Collocation: Σⱼ Wᵢⱼ M (Uⱼ − u) / δt + Aᵢ Uᵢ = Fᵢ at three times in each step.

    If A is constant, diagonalising W leaves one real and one complex system. If it is not, that
    solve with the middle stage's A preconditions an iteration.
    """

    name = "radau"
    order = 5
    takes_obstacles = False

    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        for step, *times in zip(leg.sizes.tolist(), *map(leg.within, _NODES), strict=True):
            state, error = _step(system, load, times, step, tolerance / leg.steps)
            load = system.mass(state)
            yield state, error


def _step(
    system: System, load: Array, times: list[float], step: float, tolerance: float
) -> tuple[Array, float]:
    solve_real = system.solver(_SHIFTS[_REAL].real / step, times[1])
    solve_complex = system.solver(_SHIFTS[_COMPLEX] / step, times[1])

    def operators(stages: Array) -> Array:
        return np.array([system.operator(t, u) for t, u in zip(times, stages, strict=True)])

    def frozen(residual: Array) -> Array:
        real = _MODES[:, _REAL, None].real * solve_real(_TO_MODES[_REAL].real @ residual)
        pair = _MODES[:, _COMPLEX, None] * solve_complex(_TO_MODES[_COMPLEX] @ residual)
        return real + 2 * pair.real

    residual = (
        np.array([system.forcing(t) for t in times]) + _SLOPES.sum(axis=1)[:, None] / step * load
    )
    lifting = np.array([system.boundary(t) for t in times])
    if lifting.any():
        residual -= _SLOPES / step @ [system.mass(g) for g in lifting] + operators(lifting)
    if not system.operator_varies:
        return lifting[-1] + frozen(residual)[-1], 0.0

    def preconditioned(stages: Array) -> Array:
        """frozen(all the equations), as the identity plus what the change in A adds."""
        change = np.zeros_like(stages)
        for i in (0, 2):
            change[i] = system.operator(times[i], stages[i]) - system.operator(times[1], stages[i])
        return stages + frozen(change)

    stages, error = _minimal_residual(preconditioned, frozen(residual), tolerance)
    return lifting[-1] + stages[-1], error


def _minimal_residual(
    apply: Callable[[Array], Array], b: Array, tolerance: float
) -> tuple[Array, float]:
    """Solve apply(x) = b by generalised conjugate residuals, for an operator near the identity."""
    x, residual = b, b - apply(b)
    tolerance = max(tolerance, 2e-15 * np.abs(b).max())
    directions: list[tuple[Array, Array]] = []
    while (error := np.abs(residual).max()) > tolerance and len(directions) < _MOST_ITERATIONS:
        direction, image = residual, apply(residual)
        for earlier, earlier_image in directions:
            overlap = np.vdot(earlier_image, image)
            direction, image = direction - overlap * earlier, image - overlap * earlier_image
        norm = np.linalg.norm(image)
        directions.append((direction / norm, image / norm))
        distance = np.vdot(image, residual) / norm**2
        x, residual = x + distance * direction, residual - distance * image
    return x + residual, float(error)
