"""The smallest grid of a given shape that a rule accepts."""

import math
from dataclasses import dataclass
from functools import cache

from harness.cases import Case
from harness.engines import on_grid
from harness.measurement import Measurement, measure
from harness.rules import Rule, Trial
from harness.shapes import Shape

# Rungs are close so that rounding up to one costs QuantLib under 10% with three axes.
RUNG = 1.03


@dataclass(frozen=True)
class Grid:
    shape: Shape
    measurement: Measurement
    reached: bool
    """If false, the rule accepts no grid within the budget, and this is the most accurate."""
    checked: bool = True
    """If false, a refinement that the rule asks for is over the budget, and is taken on trust."""


def trials(case: Case) -> Trial:
    """QuantLib's result on any grid, computed once."""
    return cache(lambda shape: measure(case, on_grid(case, shape)))


def smallest_grid(trial: Trial, start: Shape, rule: Rule, target: float, budget: float) -> Grid:
    """Scale `start` up or down. `budget` is the most seconds for one price."""
    seen: dict[int, Measurement] = {}

    def affordable(rung: int) -> int:
        """The highest rung within the budget, going by the time of this one."""
        growth = len(start.sizes) * math.log(RUNG)
        return rung + math.floor(math.log(budget / seen[rung].times.max()) / growth)

    def counts(rung: int) -> bool:
        shape = start.scaled(RUNG**rung)
        seen[rung] = trial(shape)
        return rule.accepts(trial, shape, target, budget)

    rung = 0
    while not counts(rung):
        if affordable(rung) <= rung:
            best = min(seen, key=lambda r: (max(seen[r].error, target), r))
            return Grid(start.scaled(RUNG**best), seen[best], reached=False)
        # At second order; a first-order error takes a few jumps more. The cap keeps a wild error
        # from sending the grid far.
        excess = min(max(seen[rung].error / target, 1.0), 16.0)
        jump = max(math.ceil(math.log(excess) / (2 * math.log(RUNG))), 1)
        rung = min(rung + jump, affordable(rung))
    while start.scaled(RUNG**rung) != start.scaled(0) and counts(rung - 1):
        rung -= 1
    return accepted(trial, start.scaled(RUNG**rung), rule, budget)


def accepted(trial: Trial, shape: Shape, rule: Rule, budget: float) -> Grid:
    return Grid(shape, trial(shape), True, rule.checks_all(shape, trial(shape), budget))
