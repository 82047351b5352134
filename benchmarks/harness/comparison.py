"""Both sides of one problem, timed in turn."""

from dataclasses import dataclass

from harness.cases import Case
from harness.engines import on_grid
from harness.ladder import Grid, smallest_grid, trials
from harness.measurement import Measurement, finite_elements, measure
from harness.shapes import Shape


@dataclass(frozen=True)
class Comparison:
    case: Case
    ours: Measurement
    theirs: Grid

    @property
    def met(self) -> bool:
        """Whether fempricing's true error is within the target. If not, the ratio is void."""
        return self.ours.error <= self.case.target

    @property
    def ratio(self) -> float:
        """QuantLib's time over ours: a lower bound if QuantLib did not reach the target."""
        return self.theirs.measurement.seconds / self.ours.seconds


def compare(case: Case, start: Shape, repeats: int, budget: float) -> Comparison:
    grid = smallest_grid(trials(case), start, case.target, budget)
    elements, differences = finite_elements(case), on_grid(case, grid.shape)
    # Both sides have now had one run, which warms them up and counts if it was the fastest.
    ours, theirs = measure(case, elements), grid.measurement
    # Taking turns spreads a busy spell of the machine over both sides.
    for _ in range(repeats):
        theirs = theirs.best_of(measure(case, differences))
        ours = ours.best_of(measure(case, elements))
    return Comparison(case, ours, Grid(grid.shape, theirs, grid.reached))
