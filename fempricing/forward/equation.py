"""A forward equation, and one march of it through all the maturities."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fempricing.adaptation.discretisation import Discretisation
from fempricing.forms.frame import Frame
from fempricing.forms.problem import Problem
from fempricing.forward.readouts import Readout
from fempricing.solvers.events import load_after
from fempricing.solvers.march import Schedule
from fempricing.solvers.schemes.base import Accuracy, Leg, Scheme, Stepper, TransposedSolve
from fempricing.solvers.schemes.krylov import Krylov
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.solvers.transposed import goal_before
from fempricing.support.arrays import Array, Indices

Reader = Callable[[System, Indices | slice, int], Readout]
"""(a system on some of the plan's cells, those cells, a maturity's number) → its readout."""

_NO_SNAPSHOTS = np.ones(1)


@dataclass(frozen=True)
class Equation:
    """Either the problem is marched from its initial condition, or its transpose from a `source`.

    The transpose runs from the horizon backwards in the problem's time.
    """

    problem: Problem
    maturities: Array
    """Rising, positive, and not beyond the horizon."""
    reader: Callable[[Discretisation, float], Reader]
    """Given the plan, and the error that a readout's quadrature may leave in a value."""
    points: Array
    """Where most is asked of the solution, shape (d, n)."""
    source: Callable[[Space], Readout] | None = None
    """Its one functional is the goal whose multipliers the transpose finds."""
    weight: float = 1.0
    """What the problem's own sources and boundary data add to that goal is multiplied by this."""
    frame: Frame | None = None
    planned: Callable[[Discretisation], Discretisation] | None = None
    """Changes the first plan."""

    @property
    def times(self) -> Array:
        """The problem's, at which the maturities are read."""
        return self.problem.horizon - self.maturities if self.source else self.maturities

    def legs_read(self, schedule: Schedule) -> list[int]:
        """For each maturity, the leg after which it is read."""
        ends = [leg.start if self.source else leg.end for leg in schedule.legs]
        return np.abs(np.subtract.outer(self.times, ends)).argmin(axis=1).tolist()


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


def sweep(
    equation: Equation,
    system: System,
    cells: Indices | slice,
    scheme: Scheme,
    schedule: Schedule,
    start: Array,
    accuracy: Accuracy,
) -> Swept:
    """From the initial load, or from the source's."""
    system.restart(scheme.lags)
    march = (_Transposed if equation.source else _Direct)(system, scheme, schedule, accuracy)
    states, offsets = march.run(start)
    read = equation.legs_read(schedule)
    found, iteration = [states[k] for k in read], march.iteration_error + system.defect * march.unit
    if not (np.isfinite(found).all() and np.isfinite(iteration)):
        raise OverflowError("the solution of the forward equation overflows")
    size = max(map(march.norm, found))
    return Swept(
        system, cells, start, found, offsets[read], iteration, march.quadrature_error, size
    )


class _Direct:
    unit = 1.0
    """The norm of a state that is 1 everywhere."""

    def __init__(self, system: System, scheme: Scheme, schedule: Schedule, asked: Accuracy) -> None:
        self.system, self.scheme, self.schedule, self.asked = system, scheme, schedule, asked
        self.iteration_error = self.quadrature_error = 0.0

    def norm(self, state: Array) -> float:
        return float(np.abs(state).max())

    def stretches(self) -> list[list[int]]:
        """The legs that no event separates."""
        cuts = [0, *(k + 1 for k, event in enumerate(self.schedule.events) if event), None]
        every = list(range(len(self.schedule.legs)))
        return [every[start:end] for start, end in itertools.pairwise(cuts)]

    def share(self, legs: list[Leg]) -> Accuracy:
        asked = self.asked.part(len(legs) / len(self.schedule.legs))
        self.system.begin_leg()
        self.system.tolerance = asked.tolerance / self.unit / sum(leg.steps for leg in legs)
        return asked

    def exponential(
        self, system: System, load: Array, legs: list[Leg], asked: Accuracy
    ) -> list[Array]:
        assert isinstance(self.scheme, Krylov)
        times = np.cumsum([leg.length for leg in legs])
        states, error = self.scheme.through(system, load, times, asked)
        self.iteration_error += error
        return states

    def advanced(self, load: Array, leg: Leg) -> Array:
        arrival = self.scheme.advance(self.system, load, leg, self.share([leg]), _NO_SNAPSHOTS)
        self.iteration_error += arrival.error
        return arrival.state

    def run(self, load: Array) -> tuple[list[Array], Array]:
        """The state at each leg's end."""
        states: list[Array] = []
        for stretch in self.stretches():
            legs = [self.schedule.legs[k] for k in stretch]
            if isinstance(self.scheme, Krylov):
                states += self.exponential(self.system, load, legs, self.share(legs))
            else:
                for leg in legs:
                    states.append(self.advanced(load, leg))
                    load = self.system.mass(states[-1])
            if event := self.schedule.events[stretch[-1]]:
                load, error = load_after(
                    event, self.system, states[-1], self.share(legs).quadrature
                )
                self.quadrature_error += error
        return states, np.zeros(len(states))


class _Transposed(_Direct):
    def __init__(self, system: System, scheme: Scheme, schedule: Schedule, asked: Accuracy) -> None:
        self.volumes = np.abs(system.mass(np.ones(system.space.size)))
        self.unit = float(self.volumes.sum())
        super().__init__(system, scheme, schedule, replace(asked, volumes=self.volumes))

    def norm(self, state: Array) -> float:
        return float(self.volumes @ np.abs(state))

    def run(self, load: Array) -> tuple[list[Array], Array]:
        """The multiplier of each leg's initial load, and what the data after that add."""
        system, scheme, goal, zero = self.system, self.scheme, load, 0 * load
        states: list[Array] = []
        added = np.zeros(len(self.schedule.legs))
        for stretch in self.stretches()[::-1]:
            legs = [self.schedule.legs[k] for k in stretch[::-1]]
            asked = self.share(legs)
            if event := self.schedule.events[stretch[-1]]:
                paid, error = load_after(event, system, zero, asked.quadrature)
                added[stretch[-1]] += states[-1] @ paid
                goal, missed = goal_before(event, system, states[-1], asked.quadrature / self.unit)
                self.quadrature_error += error + missed * self.unit
            if isinstance(scheme, Krylov):
                found = self.exponential(system.adjoint(), goal, legs, asked)
            for n, (k, leg) in enumerate(zip(stretch[::-1], legs, strict=True)):
                if isinstance(scheme, Stepper):
                    tolerance = self.share([leg]).tolerance / self.unit
                    states.append(
                        scheme.transposed(system, goal, leg, tolerance, TransposedSolve(system))
                    )
                else:
                    states.append(found[n])
                added[k] += self.from_data(goal, leg)
                goal = system.mass(states[-1])
        return states[::-1], np.cumsum(added[::-1])[::-1]

    def from_data(self, goal: Array, leg: Leg) -> float:
        """What the sources and the boundary values of one leg add to a goal at its end."""
        system, t = self.system, leg.middle
        if system.has_varying_data or system.forcing(t).any() or system.boundary(t).any():
            return float(goal @ self.advanced(0 * goal, leg))
        return 0.0
