"""A pattern search on real solves, for what the error model leaves on the table."""

import math
import time
from collections.abc import Iterator
from itertools import product

from harness.ladder import Grid, accepted
from harness.rules import Rule, Trial
from harness.shapes import Shape

_STRIDES = (1.2, 1.08, 1.03)


def polished(trial: Trial, grid: Grid, rule: Rule, target: float, budget: float) -> Grid:
    """Move to cheaper neighbours that the rule accepts, for about `budget` seconds at most."""
    if not grid.reached:
        return grid
    deadline = time.perf_counter() + budget
    shape = grid.shape

    def counts(candidate: Shape) -> bool:
        return time.perf_counter() < deadline and rule.accepts(trial, candidate, target, budget)

    for stride in _STRIDES:
        while better := next(filter(counts, _cheaper(shape, stride)), None):
            shape = better
    return accepted(trial, shape, rule, budget)


def _cheaper(shape: Shape, stride: float) -> Iterator[Shape]:
    for factors in product((1 / stride, 1.0, stride), repeat=len(shape.sizes)):
        neighbour = shape.scaled(*factors)
        if math.prod(neighbour.sizes) < 0.99 * math.prod(shape.sizes):
            yield neighbour
