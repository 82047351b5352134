"""The smallest grid of a given shape that meets the target.

The rule against lucky cancellation: a grid counts if it meets the target at every strike, and so
does the grid of the same shape that is an eighth finer on each axis. Only the coarser one is timed.
The rule is lenient on purpose. It rejects an isolated hit, and lets QuantLib keep a cancellation
between axes that a user without the true price cannot find, even one that is lost on much finer
grids, as happens with Heston. For a stricter rule, raise CONFIRMING_RUNGS and search again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from harness.cases import Case
from harness.engines import on_grid
from harness.measurement import Measurement, measure
from harness.shapes import Shape

# Rungs are close so that rounding up to one costs QuantLib under 10% with three axes.
RUNG = 1.03
CONFIRMING_RUNGS = 4

Trial = Callable[[Shape], Measurement]


@dataclass(frozen=True)
class Grid:
    """If no grid within the budget passes the rule, `reached` is false and this is the best one."""

    shape: Shape
    measurement: Measurement
    reached: bool


def trials(case: Case) -> Trial:
    """QuantLib's result on any grid, computed once."""
    return cache(lambda shape: measure(case, on_grid(case, shape)))


def smallest_grid(trial: Trial, start: Shape, target: float, budget: float) -> Grid:
    """Scale `start` up or down. `budget` is the most seconds for one price."""
    seen: dict[int, Measurement] = {}

    def error(rung: int) -> float:
        seen[rung] = trial(start.scaled(RUNG**rung))
        return seen[rung].error

    def affordable(rung: int) -> int:
        """The highest rung within the budget, going by the time of this one."""
        growth = len(start.sizes) * math.log(RUNG)
        return rung + math.floor(math.log(budget / seen[rung].times.max()) / growth)

    def counts(rung: int) -> bool:
        if error(rung) > target:
            return False
        # Scaled from the rounded sizes, so that the verdict does not depend on `start`.
        finer = start.scaled(RUNG**rung).scaled(RUNG**CONFIRMING_RUNGS)
        # Where the confirmation is beyond the budget, QuantLib gets the benefit of the doubt.
        return rung + CONFIRMING_RUNGS > affordable(rung) or trial(finer).error <= target

    rung = 0
    while not counts(rung):
        if affordable(rung) <= rung:
            best = min(seen, key=lambda r: (max(seen[r].error, target), r))
            return Grid(start.scaled(RUNG**best), seen[best], reached=False)
        # The schemes are of second order. The cap keeps a wild error from sending the grid far.
        excess = min(max(seen[rung].error / target, 1.0), 16.0)
        jump = max(math.ceil(math.log(excess) / (2 * math.log(RUNG))), 1)
        rung = min(rung + jump, affordable(rung))
    while start.scaled(RUNG**rung) != start.scaled(0) and counts(rung - 1):
        rung -= 1
    return Grid(start.scaled(RUNG**rung), seen[rung], reached=True)
