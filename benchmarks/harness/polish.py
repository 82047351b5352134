"""A pattern search on real solves, for what the error model leaves on the table."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from harness.ladder import CONFIRMING_RUNGS, RUNG, Grid, Trial
from harness.shapes import Shape

_STRIDES = (1.2, 1.08, 1.03)


def polished(trial: Trial, grid: Grid, target: float, seconds: float) -> Grid:
    """Move to cheaper neighbours that pass the ladder's rule, for about `seconds` at most."""
    deadline = time.perf_counter() + seconds
    shape = grid.shape

    def counts(candidate: Shape) -> bool:
        pair = candidate, candidate.scaled(RUNG**CONFIRMING_RUNGS)
        return time.perf_counter() < deadline and all(trial(s).error <= target for s in pair)

    for stride in _STRIDES if grid.reached else ():
        while better := next(filter(counts, _cheaper(shape, stride)), None):
            shape = better
    return replace(grid, shape=shape, measurement=trial(shape))


def _cheaper(shape: Shape, stride: float) -> Iterator[Shape]:
    for factors in product((1 / stride, 1.0, stride), repeat=len(shape.sizes)):
        neighbour = shape.scaled(*factors)
        if math.prod(neighbour.sizes) < 0.99 * math.prod(shape.sizes):
            yield neighbour
