"""Characteristic-Galerkin: backward differences along the flow (Pironneau, 1982).

The transport is in the time derivative, so no Courant number limits the step, and the matrix of a
step is that of the rest of the form. Beside an inflow boundary the order is at most 2.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from fempricing.solvers.feet import Feet
from fempricing.solvers.rates import MassSolver
from fempricing.solvers.schemes.base import Leg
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
        feet = Feet(system)
        if system.transposed:
            yield from _adjoint_steps(system, feet, load, leg)
            return
        start = leg.within(0.0)[0]
        states = deque([MassSolver(system, start).state(load, system.boundary(start))], self.order)
        try:
            for n, weights in enumerate(self._weights(leg.sizes, system.problem.constrained)):
                lags = np.cumsum(leg.sizes[n::-1][: np.count_nonzero(weights) - 1])
                load, own = _history(system, feet, states, leg.times[n], lags, weights)
                system.add_reaction(own)
                states.appendleft(system.implicit(float(weights[0]), leg.times[n], load))
                yield states[0], 0.0
        finally:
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
