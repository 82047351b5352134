"""Characteristic-Galerkin: backward differences along the flow (Pironneau, 1982).

The transport is in the time derivative, so no Courant number limits the step, and the matrix of a
step is that of the rest of the form. Beside an inflow boundary the order is at most 2.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from fempricing.forms.problem import Flow
from fempricing.solvers.feet import Feet
from fempricing.solvers.rates import MassSolver
from fempricing.solvers.schemes.base import Leg, TransposedSolve
from fempricing.solvers.schemes.bdf import BDF, backward_difference
from fempricing.solvers.system import System
from fempricing.support.arrays import Array


class Characteristics(BDF):
    """(Σⱼ αⱼ uₙ₋ⱼ∘Xⱼ, v) + a(uₙ, v) = (f, v), with Xⱼ(x) the foot of x at the time tₙ₋ⱼ.

    A characteristic that has just come in takes the steps that it has been inside for, or else the
    one from the boundary's value. That is of lower order, but happens once to each.
    """

    carries = True

    def __init__(self, order: int) -> None:
        super().__init__(order)
        self.name = "characteristics" if order == 2 else f"characteristics-bdf{order}"
        self.grading = "ramped" if order > 2 else None

    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        if system.transposed:
            yield from _adjoint_steps(system, Feet(system), load, leg)
            return
        states = deque([self._start(system, load, leg.within(0.0)[0])], self.order)
        carried = self._carried(system)
        try:
            for t, lags, weights in self._stencils(system, leg):
                load = carried(states, t, lags, weights)
                states.appendleft(system.implicit(float(weights[0]), t, load))
                yield states[0], 0.0
        finally:
            self._finish(system)

    def transposed(
        self, system: System, goal: Array, leg: Leg, tolerance: float, solve: TransposedSolve
    ) -> Array:
        if not isinstance(system.problem.transport, Flow):
            raise ValueError(
                f"scheme={self.name!r} has no transpose where characteristics may come in; "
                "use 'radau'"
            )
        feet, goals = Feet(system), np.zeros((self.order, len(goal)))
        goals[0] = goal
        for t, lags, weights in self._stencils(system, leg)[::-1]:
            z = solve(float(weights[0]), t, goals[0])
            goals = np.vstack([goals[1:], 0 * goal])
            for k, carrier in enumerate(feet.upstream(t, lags).carriers):
                goals[k] -= weights[k + 1] * carrier.transposed(z)
        return MassSolver(system, leg.within(0.0)[0]).state(goals[0], 0 * goal)

    def _stencils(self, system: System, leg: Leg) -> list[tuple[float, Array, Array]]:
        """Each step's time, how long before it the earlier states are, and their weights."""
        return [
            (leg.times[n], np.cumsum(leg.sizes[n::-1][: np.count_nonzero(weights) - 1]), weights)
            for n, weights in enumerate(self._weights(leg.sizes, system.problem.constrained))
        ]

    def _start(self, system: System, load: Array, t: float) -> Array:
        return MassSolver(system, t).state(load, system.boundary(t))

    def _carried(self, system: System) -> Callable[[deque[Array], float, Array, Array], Array]:
        """(the earlier states, and a stencil) → the step's load."""
        feet = Feet(system)

        def load(states: deque[Array], t: float, lags: Array, weights: Array) -> Array:
            found, reaction = _history(system, feet, states, t, lags, weights)
            system.add_reaction(reaction)
            return found

        return load

    def _finish(self, system: System) -> None:
        system.add_reaction(None)


def _history(
    system: System, feet: Feet, states: deque[Array], t: float, lags: Array, weights: Array
) -> tuple[Array, Array | None]:
    """The load of −Σ αⱼ uₙ₋ⱼ∘Xⱼ, and the reaction that stands for what inflow adds to α₀."""
    found, earlier = feet.upstream(t, lags), -weights[1 : len(lags) + 1]
    load = np.zeros(system.space.size)
    for carrier, weight, u in zip(found.carriers, earlier, states, strict=False):
        load += weight * carrier(u)
    if not found.feet:
        return load, None
    values = np.array(
        [system.space.values(u, *at) for at, u in zip(found.feet, states, strict=False)]
    )
    history, own = np.zeros((2, *system.assembler.dx.shape))
    history.flat[found.points] = earlier @ values
    for entry in found.entries:
        if entry.feet:
            shorter = backward_difference(lags[: entry.feet, None])
            known = values[: entry.feet, entry.points]
        else:
            shorter, known = backward_difference(entry.lags[None]), feet.boundary_values(entry, t)
        history.flat[found.points[entry.points]] = -(shorter[1:] * known).sum(axis=0)
        own.flat[found.points[entry.points]] = shorter[0] - weights[0]
    return load + system.assembler.load(history * system.capacity), own * system.capacity


def _adjoint_steps(
    system: System, feet: Feet, load: Array, leg: Leg
) -> Iterator[tuple[Array, float]]:
    """The transposes of steps of order one: an adjoint only guides the mesh."""
    for t, step in zip(leg.times, leg.sizes.tolist(), strict=True):
        state = system.implicit(1 / step, t, load / step)
        yield state, 0.0
        load = feet.pulled(state, system.problem.horizon - t + step, step)
