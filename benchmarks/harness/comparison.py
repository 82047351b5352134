"""Both sides of one problem, timed in turn."""

from dataclasses import dataclass, replace
from functools import reduce

from harness.cases import Case
from harness.engines import on_grid, without_grid
from harness.ladder import Grid, smallest_grid, trials
from harness.measurement import Measurement, finite_elements, measure
from harness.rules import Rule, Trial
from harness.shapes import Stored


@dataclass(frozen=True)
class Comparison:
    case: Case
    ours: Measurement
    theirs: dict[str, Grid]
    """By the name of the rule."""
    gridless: tuple[str, Measurement] | None
    """QuantLib's fastest engine without a grid that meets the target, if there is one."""

    @property
    def met(self) -> bool:
        """Whether fempricing's true error is within the target. If not, the ratios are void."""
        return self.ours.error <= self.case.target

    def ratio(self, grid: Grid) -> float:
        """QuantLib's time over ours: a lower bound if QuantLib did not reach the target."""
        return grid.measurement.seconds / self.ours.seconds


def compare(
    case: Case, stored: dict[Rule, Stored], repeats: int, budget: float, recheck: bool
) -> Comparison:
    elements, trial = finite_elements(case), trials(case)
    ours = measure(case, elements)
    grids = {r.name: _grid(case, trial, r, found, budget, recheck) for r, found in stored.items()}
    # Both sides have now had one run, which warms them up and counts if it was the fastest.
    # Taking turns spreads a busy spell of the machine over both sides.
    for _ in range(repeats):
        for name, grid in grids.items():
            again = measure(case, on_grid(case, grid.shape))
            grids[name] = replace(grid, measurement=grid.measurement.best_of(again))
        ours = ours.best_of(measure(case, elements))
    return Comparison(case, ours, grids, _gridless(case, repeats))


def _grid(
    case: Case, trial: Trial, rule: Rule, stored: Stored, budget: float, recheck: bool
) -> Grid:
    """The refinements cost up to 14 times the grid, so the search's verdict on them is kept."""
    start = stored.rescaled(case.target, case.orders)
    if not recheck and stored.target == case.target and trial(start).error <= case.target:
        return Grid(start, trial(start), stored.reached, stored.checked)
    return smallest_grid(trial, start, rule, case.target, budget)


def _gridless(case: Case, repeats: int) -> tuple[str, Measurement] | None:
    for name, pricer in without_grid(case).items():
        runs = (measure(case, pricer) for _ in range(1 + repeats))
        if (best := reduce(Measurement.best_of, runs)).error <= case.target:
            return name, best
    return None
