"""One copy of a path's registers. To measure a bias, a coarse lane runs beside the fine one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from fempricing.montecarlo import noise
from fempricing.montecarlo.kernels.program import Binding, Operation, Program
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.support.arrays import Array


class Decider(Protocol):
    def decide(self, lane: "Lane", terms: Constants) -> None:
        """Add what happens at the lane's next right, whose payoff is in its registers."""

    def finish(self, lane: "Lane") -> None:
        """Add what happens after the last payment."""


class Lane:
    """It steps between the `edges`, on so many `normals` a step.

    If it `halves`, each step is two of the fine lane's, whose normals are (z ± dz) / √2.
    """

    def __init__(
        self,
        program: Program,
        prefix: str,
        edges: Array,
        normals: int,
        halves: bool,
        decider: Decider | None,
    ) -> None:
        self.program, self.prefix, self.edges = program, prefix, edges
        self.halves, self.decider, self.rights = halves, decider, 0
        self._binding = self._plain = Binding(prefix)
        self._parities = [
            Binding(prefix, {f"z{k}": noise.name(k, odd) for k in range(normals)}) for odd in (0, 1)
        ]
        self._merges = [
            Binding(aliases=noise.pair(k) | {name: f"{prefix}{name}{k}" for name in ("z", "dz")})
            for k in range(normals)
        ]

    def add(self, operation: Operation, constants: Constants | None = None, **more: Any) -> None:
        self.program.add(operation, self._binding, {**constants, **more} if constants else more)

    @contextmanager
    def stepping(self, step: int) -> Iterator[None]:
        """Within, z0, z1, … are the normals of the lane's step of that number."""
        for binding in self._merges if self.halves else ():
            self.program.add(_MERGE, binding, {})
        self._binding = self._plain if self.halves else self._parities[step % 2]
        yield
        self._binding = self._plain


def rows(constants: dict[str, Any], count: int) -> list[Constants]:
    """The constants of each step: an array has a row for each, and anything else is shared."""
    own = {name: v.tolist() for name, v in constants.items() if isinstance(v, np.ndarray)}
    return [constants | {name: values[k] for name, values in own.items()} for k in range(count)]


def _merge(r: Registers, c: Constants) -> None:
    even, odd = math.sqrt(0.5) * r["even"], math.sqrt(0.5) * r["odd"]
    r["z"], r["dz"] = even + odd, even - odd


_MERGE = Operation(_merge)
