"""What a time scheme does: carry the solution across one leg, on which the data are smooth."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fempricing.solvers.system import System
from fempricing.support.arrays import Array, Indices

_INSET = 1e-11


@dataclass(frozen=True)
class Leg:
    """An interval of time to be crossed in equal steps."""

    start: float
    end: float
    steps: int

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def step(self) -> float:
        return self.length / self.steps

    def time(self, steps: float) -> float:
        """The time after so many steps, kept off the ends, where the data may jump."""
        inset = min(_INSET * self.end, 1e-3 * self.step)
        return min(max(self.start + steps * self.step, self.start + inset), self.end - inset)


@dataclass(frozen=True)
class Accuracy:
    """How far iterations may stop from their limit, in the maximum norm over the `watched` dofs.

    Only the last leg can be watched in part, since nothing spreads its error any further.
    """

    tolerance: float
    watched: Indices | slice = field(default_factory=lambda: slice(None))

    def part(self, fraction: float) -> "Accuracy":
        return Accuracy(fraction * self.tolerance)


@dataclass(frozen=True)
class Arrival:
    """The state at a leg's end."""

    state: Array
    error: float
    """What iterations left unconverged at the watched dofs."""
    snapshots: Callable[[], Array]
    """The states, roughly, at the fractions of the leg that were asked for."""
    steps: int


class Scheme(ABC):
    name: str
    order: int | None
    """None for a scheme that controls its own error, and takes no steps."""

    @abstractmethod
    def advance(
        self, system: System, load: Array, leg: Leg, accuracy: Accuracy, fractions: Array
    ) -> Arrival:
        """Cross the leg from the state u whose load M u is given, so u need not be projected."""


class Stepper(Scheme):
    """A scheme that takes the leg's steps."""

    order: int

    @abstractmethod
    def steps(
        self, system: System, load: Array, leg: Leg, tolerance: float
    ) -> Iterator[tuple[Array, float]]:
        """The state after each step, and the error that its iteration left."""

    def advance(
        self, system: System, load: Array, leg: Leg, accuracy: Accuracy, fractions: Array
    ) -> Arrival:
        positions = np.maximum(fractions * leg.steps, 1)
        snapshots = np.zeros((len(fractions), system.space.size))
        total = 0.0
        steps = self.steps(system, load, leg, accuracy.tolerance)
        for n, (state, error) in enumerate(steps, start=1):
            weights = 1 - np.abs(positions - n)
            for i in np.flatnonzero(weights > 0):
                snapshots[i] += weights[i] * state
            total += error
        return Arrival(state, total, lambda: snapshots, leg.steps)
