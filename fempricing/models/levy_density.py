"""Jumps with a Lévy density of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fempricing.models.jumps import Jumps
from fempricing.models.levy_measure import SMALLEST, Measure, resolve
from fempricing.support import checks
from fempricing.support.arrays import Array
from fempricing.support.functions import evaluate, require

_SCAN = np.concatenate([np.geomspace(SMALLEST, 1e-4, 200)[:-1], np.geomspace(1e-4, 700, 8000)])
"""Sizes 0.2% apart. A feature between two of them can be missed."""
_UNDERFLOW = -100.0
"""A density that ends below e to this power has underflowed, perhaps in one factor alone."""
_NEGLIGIBLE, _LEFT_OUT = 45.0, 30.0
"""A tail is followed until it is e to this power below its peak, and must get so far below it."""


@dataclass(frozen=True)
class LevyDensity(Jumps):
    """Jumps z in the logarithm at the rate density(z) dz, for an array of z that are not zero.

    The density may have steps, and may grow like |z|^−(1 + Y) towards zero for a Y below 2.
    """

    density: Callable[[Any], Any]

    def __post_init__(self) -> None:
        checks.function("density", self.density, "of the jump z in the logarithm of the price")
        self._require_forward("exp(z)·density(z) does not die out as z grows")
        if not self.has_moment(-1e-2):
            raise ValueError("density(z) must fall at least exponentially as z goes to −∞")
        if self.occur:
            self.measure()

    def _log_density(self, z: Array) -> Array:
        values = evaluate("density(z)", lambda x: self.density(x[0]), z[None])
        require("density(z)", values >= 0, "it must not be negative", values, z[None])
        with np.errstate(divide="ignore"):
            return np.log(values)

    @cached_property
    def _tails(self) -> list[tuple[Array, Array]]:
        """For each sign, the scan and the logarithm of the density, as far as that is defined.

        A formula may overflow far out, where its true value is long since negligible.
        """
        found = []
        for z in (-_SCAN, _SCAN):
            pieces = np.split(z, np.searchsorted(_SCAN, 1.1 ** np.arange(69)))
            logs = [self._log_density(pieces[0])]
            for piece in pieces[1:]:
                try:
                    logs.append(self._log_density(piece))
                except ValueError:
                    if logs[-1].max() > -_NEGLIGIBLE:
                        raise
                    break
            known = np.concatenate(logs)
            found.append((z[: len(known)], known))
        return found

    def _weighted(self, side: int, power: float) -> Array:
        """The logarithm of what each size on the scan adds to the mean of that power."""
        z, logs = self._tails[side]
        return logs + power * z + np.log(np.abs(z) * np.minimum(z * z, 1))

    @property
    def occur(self) -> bool:
        return any(np.isfinite(logs).any() for _, logs in self._tails)

    def has_moment(self, power: float) -> bool:
        logs, weighted = self._tails[int(power > 0)][1], self._weighted(int(power > 0), power)
        last = np.flatnonzero(np.isfinite(logs)).max(initial=-1)
        if last < 0 or (last < len(logs) - 1 and logs[last] > _UNDERFLOW):  # a bounded support
            return True
        return bool(weighted[last] < weighted.max() - _LEFT_OUT)

    def _resolved(self, powers: tuple[float, ...]) -> Measure:
        ends = []
        for side, (z, _) in enumerate(self._tails):
            weighted = np.array([self._weighted(side, power) for power in powers])
            counts = (weighted > weighted.max(axis=1, keepdims=True) - _NEGLIGIBLE).any(axis=0)
            ends.append(z[min(np.flatnonzero(counts).max(initial=0) + 1, len(z) - 1)])
        scan = np.concatenate([z for z, _ in self._tails])
        return resolve(self._log_density, (ends[0], ends[1]), powers, scan=scan)
