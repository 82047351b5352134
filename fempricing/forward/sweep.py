"""One march of a forward equation through all the maturities."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fempricing.forward.equation import Equation, Reader
from fempricing.solvers.events import load_after
from fempricing.solvers.march import Schedule
from fempricing.solvers.schemes.base import Accuracy, Leg, Scheme, Stepper, TransposedSolve
from fempricing.solvers.schemes.krylov import UNWATCHED, Krylov
from fempricing.solvers.system import System
from fempricing.solvers.transposed import goal_before
from fempricing.support.arrays import Array, Indices

_NO_SNAPSHOTS = np.ones(1)


@dataclass(frozen=True)
class Swept:
    """The state at each maturity, on some of the plan's cells."""

    system: System
    cells: Indices | slice
    start: Array
    states: list[Array]
    offsets: Array
    """What the problem's data add to a transposed march's goal."""
    iteration_error: float
    quadrature_error: float
    size: float
    """Of the states. It and the errors are in the maximum norm, or for a transpose in L¹."""


@dataclass
class Sweep:
    """Marches the problem itself, on a system over some of the plan's `cells`."""

    equation: Equation
    reader: Reader
    system: System
    cells: Indices | slice
    scheme: Scheme
    schedule: Schedule
    asked: Accuracy
    _iteration_error: float = 0.0
    _quadrature_error: float = 0.0

    def run(self, start: Array) -> Swept:
        """From the initial load, or for a transpose from the source's."""
        self.system.restart()
        states, offsets = self._marched(start)
        found = [states[k] for k in self._read]
        iteration = self._iteration_error + self.system.defect * self._unit
        if not (np.isfinite(found).all() and np.isfinite(iteration)):
            raise OverflowError("the solution of the forward equation overflows")
        errors = iteration, self._quadrature_error, max(map(self._norm, found))
        return Swept(self.system, self.cells, start, found, offsets[self._read], *errors)

    @cached_property
    def _read(self) -> list[int]:
        return self.equation.legs_read(self.schedule)

    @cached_property
    def _unit(self) -> float:
        return self._norm(np.ones(self.system.space.size))

    def _norm(self, state: Array) -> float:
        return float(np.abs(state).max())

    def _stretches(self) -> list[list[int]]:
        """The legs that no event separates."""
        cuts = [0, *(k + 1 for k, event in enumerate(self.schedule.events) if event), None]
        every = list(range(len(self.schedule.legs)))
        return [every[start:end] for start, end in itertools.pairwise(cuts)]

    def _share(self, legs: list[Leg]) -> Accuracy:
        asked = self.asked.part(len(legs) / len(self.schedule.legs))
        self.system.begin_leg()
        self.system.tolerance = asked.tolerance / self._unit / sum(leg.steps for leg in legs)
        return asked

    def _exponential(self, load: Array, stretch: list[int]) -> list[Array]:
        """An iteration is judged by the values that are read, and more loosely by all the rest."""
        assert isinstance(self.scheme, Krylov)

        def norm(n: int, change: Array) -> float:
            if self.equation.open_ended or stretch[n] not in self._read:
                return self._norm(change)
            readout = self.reader(self.system, self.cells, self._read.index(stretch[n]))
            seen = np.abs(readout.linear(change) / (readout.gain + 1e-300)).max()
            return float(np.max([seen, self._norm(change) / UNWATCHED]))

        legs = [self.schedule.legs[k] for k in stretch]
        asked, times = self._share(legs), np.cumsum([leg.length for leg in legs])
        system = self.system.adjoint() if self.equation.source else self.system
        states, error = self.scheme.through(system, load, times, asked, norm)
        self._iteration_error += max(error, asked.tolerance / 2)  # a change may be small by chance
        return states

    def _advanced(self, load: Array, leg: Leg) -> Array:
        arrival = self.scheme.advance(self.system, load, leg, self._share([leg]), _NO_SNAPSHOTS)
        self._iteration_error += arrival.error
        return arrival.state

    def _marched(self, load: Array) -> tuple[list[Array], Array]:
        """The state at each leg's end."""
        states: list[Array] = []
        for stretch in self._stretches():
            legs = [self.schedule.legs[k] for k in stretch]
            if isinstance(self.scheme, Krylov):
                states += self._exponential(load, stretch)
            else:
                for leg in legs:
                    states.append(self._advanced(load, leg))
                    load = self.system.mass(states[-1])
            if event := self.schedule.events[stretch[-1]]:
                allowed = self._share(legs).quadrature
                load, error = load_after(event, self.system, states[-1], allowed)
                self._quadrature_error += error
        return states, np.zeros(len(states))


class TransposedSweep(Sweep):
    """Marches the transpose, whose states are densities."""

    @cached_property
    def _volumes(self) -> Array:
        return np.abs(self.system.mass(np.ones(self.system.space.size)))

    def _norm(self, state: Array) -> float:
        return float(self._volumes @ np.abs(state))

    def _marched(self, load: Array) -> tuple[list[Array], Array]:
        """The multiplier of each leg's initial load, and what the data after that add."""
        system, scheme, goal, legs = self.system, self.scheme, load, self.schedule.legs
        states: list[Array] = []
        added = np.zeros(len(legs))
        for stretch in self._stretches()[::-1]:
            if event := self.schedule.events[stretch[-1]]:
                allowed = self._share([legs[k] for k in stretch]).quadrature
                paid, error = load_after(event, system, 0 * load, allowed)
                added[stretch[-1]] += states[-1] @ paid
                goal, missed = goal_before(event, system, states[-1], allowed / self._unit)
                self._quadrature_error += error + missed * self._unit
            found = [] if isinstance(scheme, Stepper) else self._exponential(goal, stretch[::-1])
            for n, k in enumerate(stretch[::-1]):
                if isinstance(scheme, Stepper):
                    tolerance = self._share([legs[k]]).tolerance / self._unit
                    solve = TransposedSolve(system)
                    found.append(scheme.transposed(system, goal, legs[k], tolerance, solve))
                added[k] += self._from_data(goal, legs[k])
                goal = system.mass(found[n])
            states += found
        return states[::-1], np.cumsum(added[::-1])[::-1]

    def _from_data(self, goal: Array, leg: Leg) -> float:
        """What the sources and the boundary values of one leg add to a goal at its end."""
        system, t = self.system, leg.middle
        if system.has_varying_data or system.forcing(t).any() or system.boundary(t).any():
            return float(goal @ self._advanced(0 * goal, leg))
        return 0.0
