"""A solution at several times of one leg, found again by marching across it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fempricing.adaptation.discretisation import Solved
from fempricing.solvers.schemes.base import Accuracy, Leg, Scheme, Stepper
from fempricing.support.arrays import Array

_WITHOUT_STEPS = np.array([1 / 256, 1 / 64, 1 / 16, *np.arange(1, 9) / 8])


@dataclass(frozen=True)
class Frames:
    """Rising times, and the states (times, dofs) at them. Two unknowns come one after the other."""

    times: Array
    states: Array

    @classmethod
    def joined(cls, parts: "list[Frames]") -> "Frames":
        return cls(np.concatenate([p.times for p in parts]), np.vstack([p.states for p in parts]))

    def at(self, t: float) -> Array:
        """Linear between the times, and constant beyond them."""
        position = float(np.interp(t, self.times, range(len(self.times))))
        low, high = self.states[int(position)], self.states[int(np.ceil(position))]
        return low + position % 1 * (high - low)


def frame_times(scheme: Scheme, leg: Leg, most: int) -> Array:
    """The steps' ends; if they are too many, mainly the early ones, when u changes fastest."""
    if scheme.order is None:
        times = np.minimum(leg.start + leg.length * _WITHOUT_STEPS, leg.times[-1])
    else:
        times = np.array(leg.times)
    if len(times) <= most:
        return times
    shares = (np.arange(1, most + 1) / most) ** 1.5
    return times[np.unique(np.ceil(shares * len(times)).astype(int) - 1)]


def replayed_steps(solved: Solved, scheme: Stepper, k: int) -> Iterator[Array]:
    """The state after each step of leg k."""
    system, leg = solved.systems[k], solved.schedule.legs[k]
    system.restart(scheme.lags)
    for state, _ in scheme.steps(system, solved.trajectory.loads[k], leg, solved.tolerance):
        yield state


def replayed(solved: Solved, scheme: Scheme, k: int, times: Array) -> Frames:
    """At the given times of leg k, which are ends of steps if the scheme takes any."""
    system, leg = solved.systems[k], solved.schedule.legs[k]
    if isinstance(scheme, Stepper):
        wanted = np.abs(np.subtract.outer(times, leg.times)).argmin(axis=1).tolist()
        kept = {n: u for n, u in enumerate(replayed_steps(solved, scheme, k)) if n in wanted}
        return Frames(times, np.array([kept[n] for n in wanted]))
    states, load = [], solved.trajectory.loads[k]
    for start, end in itertools.pairwise([leg.start, *times]):
        accuracy = Accuracy(solved.tolerance)
        states.append(scheme.advance(system, load, Leg(start, end, 1), accuracy, times[:0]).state)
        load = system.mass(states[-1])
    return Frames(times, np.array(states))
