"""When a grid counts as having reached the target. Only the grid itself is timed.

Errors of opposite sign on two axes cancel, so a grid can meet the target where a finer one does
not. The luckiest rule rejects only an isolated hit, and lets QuantLib keep a cancellation that a
user without the true price cannot find. The converged rule refines each axis alone, which upsets
the cancellation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from harness.measurement import Measurement
from harness.shapes import Shape

Trial = Callable[[Shape], Measurement]


@dataclass(frozen=True)
class Rule:
    """The target is met at every strike, and still is with all axes `factor` times finer."""

    name: str
    factor: float
    each_axis: bool
    """Whether it must also be met with any one axis alone refined."""

    def refinements(self, axes: int) -> list[tuple[float, ...]]:
        """The factors on each axis of the grids that confirm one, the dearest last."""
        alone = [tuple(self.factor if i == j else 1 for j in range(axes)) for i in range(axes)]
        return [*(alone if self.each_axis else ()), (self.factor,) * axes]

    def accepts(self, trial: Trial, shape: Shape, target: float, budget: float) -> bool:
        """QuantLib gets the benefit of the doubt where a price would take over `budget` seconds."""
        own = trial(shape)
        return own.error <= target and all(
            trial(shape.scaled(*factors)).error <= target
            for factors in self.refinements(len(shape.sizes))
            if _affordable(own, factors, budget)
        )

    def checks_all(self, shape: Shape, own: Measurement, budget: float) -> bool:
        """Whether `accepts` solves on every refinement."""
        return _affordable(own, self.refinements(len(shape.sizes))[-1], budget)


def _affordable(own: Measurement, factors: tuple[float, ...], budget: float) -> bool:
    return bool(math.prod(factors) * own.times.max() <= budget)


LUCKIEST = Rule("luckiest", 1.03**4, each_axis=False)
CONVERGED = Rule("converged", 2, each_axis=True)
RULES = {rule.name: rule for rule in (LUCKIEST, CONVERGED)}
