"""The discrete tangent: a system together with its derivative in one parameter.

With a dot for that derivative, M u′ + A u = F gives M u̇′ + A u̇ = Ḟ − Ȧ u − Ṁ u′. The pair (u, u̇) is
a block triangular system, so any scheme that marches it differentiates its own steps, on the
factors that u needs anyway. Only the data Ṁ, Ȧ and Ḟ are differenced, between nearby problems.

Under obstacles, u̇ solves that linear equation off the contact set and equals the obstacle's
derivative on it.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.solvers.feet import Feet
from fempricing.solvers.history import History
from fempricing.solvers.matrix_free.separable import Separable
from fempricing.solvers.rates import MassSolver
from fempricing.solvers.schemes.characteristics import Characteristics
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


@dataclass(frozen=True)
class Variant:
    """A neighbouring problem on one leg. Σ weight·f over the variants is f's derivative.

    Its own time is `origin` + `pace`·t, which moves the leg's ends if the parameter is a date.
    """

    system: System
    weight: float
    step: float
    """In the parameter."""
    origin: float = 0.0
    pace: float = 1.0

    def time(self, t: float) -> float:
        return self.origin + self.pace * t


class _Unforced(System):
    """A system's matrices and factors, with no forcing and with the boundary values `lifting`."""

    def __init__(self, system: System) -> None:
        vars(self).update(vars(system))
        self.history = History(system.history.length)
        self._zero: Array = np.zeros(system.space.size)
        self.lifting: Array = self._zero

    def _data(self, t: float) -> tuple[Array, Array]:
        return self._zero, self.lifting


class _Unknown:
    """The derivatives of one unknown's matrices and data, and the solves for its tangent."""

    def __init__(self, system: System, variants: Sequence[Variant]) -> None:
        self.system, self._variants = system, variants
        self._moves = any(v.system.space.mesh is not system.space.mesh for v in variants)
        self._varies = any(variant.system.operator_varies for variant in variants)
        kinds = {type(variant.system.algebra) for variant in variants}
        self._summable = len(kinds) == 1 and not (self._moves and Separable in kinds)
        self._matrices = lru_cache(maxsize=4)(self._summed)
        self._unforced = _Unforced(system)
        if isinstance(system, ConstrainedSystem):
            self._method = type(system.method)(self._unforced)

    def derivative(self, of: Callable[[Variant], Array]) -> Array:
        total: Any = sum(variant.weight * of(variant) for variant in self._variants)
        return total

    def _summed(self, t: float) -> Array:
        return self.derivative(lambda v: v.pace * v.system.matrices(v.time(t)))

    def mass(self, u: Array) -> Any:
        return self.derivative(lambda v: v.system.algebra.mass(u)) if self._moves else 0.0

    def operator(self, t: float, u: Array) -> Array:
        if not self._summable:
            return self.derivative(lambda v: v.pace * v.system.operator(v.time(t), u))
        first = self._variants[0].system
        local = first.algebra.multiply(self._matrices(t if self._varies else 0.0), u, False)
        if first.jumps is None:
            return local
        return local + self.derivative(lambda v: v.pace * _jumps(v.system, u))

    def pencil(self, shift: complex, t: float, u: Array) -> Array:
        """(shift·Ṁ + Ȧ) u."""
        if np.iscomplexobj(u):
            real, imaginary = (self.pencil(shift, t, part.copy()) for part in (u.real, u.imag))
            return real + 1j * imaginary
        return shift * self.mass(u) + self.operator(t, u)

    def forcing(self, t: float) -> Array:
        return self.derivative(lambda v: v.pace * v.system.forcing(v.time(t)))

    def boundary(self, t: float) -> Array:
        return self.derivative(lambda v: v.system.boundary(v.time(t)))

    def implicit(self, shift: float, t: float, load: Array, u: Array, held: Any = None) -> Array:
        """u̇ after the step that has just given u. `held` is a mask with the values of u̇ there."""
        system, unforced = self.system, self._unforced
        unforced.lifting, unforced.tolerance = self.boundary(t), system.tolerance
        if not isinstance(system, ConstrainedSystem):
            return unforced.implicit(shift, t, load + self.forcing(t) - self.pencil(shift, t, u))
        in_operator, in_mass = system.method.unprojected or (u, u)
        load = load + self.forcing(t) - self.operator(t, in_operator) - shift * self.mass(in_mass)
        with np.errstate(invalid="ignore"):  # where an obstacle ends, it holds nothing
            lower, upper = self.derivative(lambda v: np.array(_bounds(v.system, v.time(t))))
        values = np.where(system.method.side < 0, lower, upper)
        values[system.fixed] = unforced.lifting[system.fixed]
        pinned = (system.method.side != 0) & np.isfinite(values)
        if held is not None:
            pinned, values = pinned | held[0], np.where(held[0], held[1], values)
        bounds = (np.where(pinned, values, sign * np.inf) for sign in (-1, 1))
        return self._method.solve(shift, t, load, *bounds)


def _jumps(system: System, u: Array) -> Array:
    assert system.jumps is not None
    return system.jumps.operator.multiply(u, False)


def _bounds(system: System, t: float) -> tuple[Array, Array]:
    assert isinstance(system, ConstrainedSystem)
    return system.obstacles(t)


class Tangent(System):
    """On one leg. States and loads are those of the `base` system, followed by their derivatives.

    It has what the schemes ask of a system, and no matrices of its own.
    """

    def __init__(self, base: System, variants: Sequence[Variant]) -> None:
        self.base, self.variants = base, variants
        self.problem, self.deadline, self.transposed = base.problem, base.deadline, False
        systems = [base, *(variant.system for variant in variants)]
        self.operator_varies = any(system.operator_varies for system in systems)
        self._unknowns = [
            _Unknown(
                own, [replace(v, system=other) for v, other in zip(variants, others, strict=True)]
            )
            for own, *others in zip(*(system.components for system in systems), strict=True)
        ]
        self._first = self._unknowns[0]

    @property
    def separates(self) -> bool:
        return False

    def mass(self, u: Array) -> Array:
        value, slope = u.reshape(2, -1)
        change = self.base.mass(slope)
        parts = (each.reshape(len(self._unknowns), -1) for each in (change, value))
        for unknown, total, part in zip(self._unknowns, *parts, strict=True):
            total += unknown.mass(part)
        return np.concatenate([self.base.mass(value), change])

    def operator(self, t: float, u: Array) -> Array:
        value, slope = u.reshape(2, -1)
        change = self.base.operator(t, slope) + self._first.operator(t, value)
        return np.concatenate([self.base.operator(t, value), change])

    def forcing(self, t: float) -> Array:
        return np.concatenate([self.base.forcing(t), self._first.forcing(t)])

    def boundary(self, t: float) -> Array:
        return np.concatenate([self.base.boundary(t), self._first.boundary(t)])

    def solver(self, shift: complex, t: float) -> Callable[..., Array]:
        solve = self.base.solver(shift, t)

        def solve_both(b: Array, slack: float = 1.0) -> Array:
            own, change = b.reshape(2, -1)
            u = solve(own, slack)
            return np.concatenate([u, solve(change - self._first.pencil(shift, t, u), slack)])

        return solve_both

    def implicit(self, shift: float, t: float, load: Array) -> Array:
        own, change = load.reshape(2, -1)
        u = self.base.implicit(shift, t, own)
        if (coupling := self.problem.coupling) is None:
            return np.concatenate([u, self._first.implicit(shift, t, change, u)])
        order = slice(None, None, -1 if coupling.leads else 1)
        (leader, follower), (pushed, pulled) = self._unknowns[order], change.reshape(2, -1)[order]
        led, followed = u.reshape(2, -1)[order]
        slope = leader.implicit(shift, t, pushed, led)
        # The follower is held at the leader's values.
        mask = coupling.hold(self.base.space.nodes, t, led, *_bounds(leader.system, t))[0]
        slopes = [slope, follower.implicit(shift, t, pulled, followed, (mask, slope))]
        return np.concatenate([u, *slopes[order]])


class TangentCharacteristics(Characteristics):
    """Marches a `Tangent` along a `Flow`, whose feet move with the parameter if it `bends`."""

    def __init__(self, order: int, bends: bool) -> None:
        super().__init__(order)
        self._bends = bends

    def _start(self, system: System, load: Array, t: float) -> Array:
        assert isinstance(system, Tangent)
        solver, fixed = MassSolver(system.base, t), system.boundary(t).reshape(2, -1)
        own, change = load.reshape(2, -1)
        u = solver.state(own, fixed[0])
        change = change - system.mass(np.concatenate([u, 0 * u]))[len(u) :]
        return np.concatenate([u, solver.state(change, fixed[1])])

    def _carried(self, system: System) -> Callable[[deque[Array], float, Array, Array], Array]:
        assert isinstance(system, Tangent)
        feet = Feet(system.base)
        others = [(v, Feet(v.system)) for v in system.variants] if self._bends else []

        def load(states: deque[Array], t: float, lags: Array, weights: Array) -> Array:
            pairs = np.reshape(
                [-w * u for w, u in zip(weights[1:], states, strict=False)],
                (-1, 2, system.base.space.size),
            )
            found = np.zeros(pairs.shape[1:])
            for carrier, pair in zip(feet.upstream(t, lags).carriers, pairs, strict=False):
                found += [carrier(part) for part in pair]
            for variant, own in others:
                carriers = own.upstream(variant.time(t), variant.pace * lags).carriers
                for carrier, pair in zip(carriers, pairs, strict=False):
                    found[1] += variant.weight * carrier(pair[0])
            return found.ravel()

        return load

    def _finish(self, system: System) -> None:
        """A flow has no inflow, and so leaves no reaction."""
