"""One stopwatch and one measure of error, for both sides."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import fempricing as fp
from fempricing.support.arrays import Array
from harness.cases import Case

Pricer = Callable[[float], float]


@dataclass(frozen=True)
class Measurement:
    """The signed relative error and the time of each strike."""

    errors: Array
    times: Array

    @property
    def error(self) -> float:
        # An unstable scheme gives NaN, which must compare as a miss.
        return float(np.nan_to_num(np.abs(self.errors).max(), nan=np.inf, posinf=np.inf))

    @property
    def seconds(self) -> float:
        return float(self.times.sum())

    def best_of(self, repeat: "Measurement") -> "Measurement":
        return Measurement(self.errors, np.minimum(self.times, repeat.times))


def measure(case: Case, pricer: Pricer) -> Measurement:
    """Price each strike by its own call."""
    values, times = [], []
    for strike in case.strikes:
        started = time.perf_counter()
        values.append(pricer(strike))
        times.append(time.perf_counter() - started)
    return Measurement(np.array(values) / case.truth - 1, np.array(times))


def finite_elements(case: Case) -> Pricer:
    """The call of a user who knows only the tolerance: no other argument is set."""
    return lambda k: fp.price(case.model, case.contract(k), case.at, rtol=case.target).value.item()
