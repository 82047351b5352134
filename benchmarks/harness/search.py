"""QuantLib's fastest engine, scheme, damping and grid shape for one problem and one rule."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from harness.cases import Case
from harness.engines import SCHEMES, SCHEMES_1D, engines
from harness.error_model import ErrorModel, Prediction, Profile
from harness.ladder import Grid, smallest_grid
from harness.measurement import Measurement
from harness.polish import polished
from harness.rules import Rule, Trial
from harness.shapes import FEWEST_NODES, Shape

DAMPING_STEPS = (0, 1, 2)
FINALISTS = 3
# No further finalist is started after this many budgets have gone on the earlier ones.
PATIENCE = 2
# A set-up that is predicted to be this many times slower than the best is not followed further.
HOPELESS = 2.0

# By the dimension. In three, more would spend a profile's time before its own axis is fine.
_COARSE_NODES, _PROBE_NODES = {1: 64, 2: 64, 3: 16}, {1: 32, 2: 32, 3: 12}
# By the order of the axis. A first-order term is too dear to follow down to the target, and regular
# enough to extrapolate, so its profile ends when the price changes by this many targets.
_COARSE_STEPS, _SETTLED = {1: 128, 2: 32}, {1: 8, 2: 1}
_CORRECTIONS = 3
# Multiples of the target at which a new model is corrected first, on grids that cost little.
_APPROACH = (16, 4)


@dataclass(frozen=True)
class Search:
    """`budget` is the most seconds for one price."""

    case: Case
    rule: Rule
    trial: Trial
    budget: float
    log: Callable[[str], object]

    def best(self) -> Grid:
        """The models only rank the set-ups: the winner is chosen on real solves."""
        models: list[ErrorModel] = []
        for engine in engines(self.case):
            models += self._models(engine, self._fastest(models))
        grids: list[Grid] = []
        deadline = time.perf_counter() + PATIENCE * self.budget
        for model in sorted(models, key=self._rank):
            if grids and time.perf_counter() > deadline:
                break
            if len(grids) < FINALISTS and all(self._may_beat(model, grid) for grid in grids):
                grids.append(self._solved(model))
        if reached := [grid for grid in grids if grid.reached]:
            return min(reached, key=lambda grid: grid.measurement.seconds)
        return min(grids, key=lambda grid: grid.measurement.error)

    def _may_beat(self, model: ErrorModel, grid: Grid) -> bool:
        guess, found = self._predict(model), grid.measurement
        return not grid.reached or (
            guess.error <= HOPELESS * self.case.target and guess.seconds <= HOPELESS * found.seconds
        )

    def _solved(self, model: ErrorModel) -> Grid:
        model = self._anchored(model)
        # The next proposal is no better than one that was borne out, and may just miss the target.
        met = self.trial(model.anchor).error <= self.case.target
        start = model.anchor if met else self._predict(model).shape
        grid = smallest_grid(self.trial, start, self.rule, self.case.target, self.budget)
        grid = polished(self.trial, grid, self.rule, self.case.target, self.budget)
        found = grid.measurement
        self.log(f"measured   {found.seconds:8.3f} s  {found.error:.1e}  {grid.shape}")
        return grid

    def _models(self, engine: str, rival: float) -> list[ErrorModel]:
        """One for each scheme and damping. `rival` is the time of the best engine so far."""
        dimension = len(self.case.at)
        steps = _COARSE_STEPS[self.case.orders[0]]
        coarse = Shape(engine, SCHEMES[0], 0, (steps, *[_COARSE_NODES[dimension]] * dimension))
        # The error in space does not depend on the scheme, so every scheme shares these.
        in_time, *space = (self._profile(coarse, axis) for axis in range(dimension + 1))
        first = self._approached(ErrorModel(coarse, (in_time, *space)), HOPELESS * rival)
        rough = self._predict(first, HOPELESS * rival).shape

        # A scheme rings on the payoff's kink only if the first axis is fine, so the time error is
        # measured with that axis at its full size.
        sizes = (*rough.sizes[:2], *(min(n, _PROBE_NODES[dimension]) for n in rough.sizes[2:]))
        share = math.prod(sizes) / math.prod(rough.sizes)
        models: list[ErrorModel] = []
        for damping in DAMPING_STEPS:
            for scheme in SCHEMES if dimension > 1 else SCHEMES_1D:
                limit = HOPELESS * min(rival, self._fastest(models))
                probe = Shape(engine, scheme, damping, sizes)
                model = ErrorModel(probe, (self._profile(probe, 0, limit * share), *space))
                # Every scheme has the same coupling between space axes, so only one measures it.
                model = (
                    replace(model, offset=models[0].offset)
                    if models
                    else self._approached(model, limit)
                )
                models.append(model)
                guess = self._predict(model)
                self.log(f"predicted  {guess.seconds:8.3f} s  {guess.error:.1e}  {guess.shape}")
            # Damping steps are of first order and dear: where these lose, more lose by more.
            if damping and self._fastest([m for m in models if m.probe.damping == damping]) > limit:
                break
        offset = self._anchored(min(models, key=self._rank), HOPELESS * rival).offset
        return [replace(model, offset=offset) for model in models]

    def _profile(self, shape: Shape, axis: int, seconds: float = math.inf) -> Profile:
        """Refine one axis until the price settles, or a grid takes more than `seconds`."""
        samples: dict[int, Measurement] = {}
        size, order = float(FEWEST_NODES), self.case.orders[axis]
        while True:
            samples[round(size)] = latest = self.trial(shape.resized(axis, round(size)))
            size *= math.sqrt(2)
            if len(samples) < 3:
                continue
            # Three samples, because two can agree by chance.
            change = np.ptp([m.errors for m in samples.values()][-3:], axis=0).max()
            settled = change < _SETTLED[order] * self.case.target
            if settled or latest.seconds > min(seconds, self.budget / 20):
                return Profile(samples, order)

    def _approached(self, model: ErrorModel, seconds: float) -> ErrorModel:
        """Uncorrected, a model can put the target out of reach, and propose a huge grid."""
        for multiple in _APPROACH:
            shape = self._predict(model, seconds, multiple).shape
            model = model.anchored(shape, self.trial(shape))
        return model

    def _anchored(self, model: ErrorModel, seconds: float = math.inf) -> ErrorModel:
        """Solve on the grid that the model proposes, and correct it, until it is borne out."""
        for _ in range(_CORRECTIONS):
            shape = self._predict(model, seconds).shape
            before, model = model.offset, model.anchored(shape, self.trial(shape))
            if np.abs(model.offset - before).max() < self.case.target / 10:
                break
        return model

    def _predict(
        self, model: ErrorModel, seconds: float = math.inf, multiple: float = 1
    ) -> Prediction:
        seconds = min(seconds, self.budget * len(self.case.strikes))
        return model.cheapest(self.rule, multiple * self.case.target, seconds)

    def _fastest(self, models: list[ErrorModel]) -> float:
        guesses = map(self._predict, models)
        return min((g.seconds for g in guesses if g.error <= self.case.target), default=math.inf)

    def _rank(self, model: ErrorModel) -> tuple[float, float]:
        guess = self._predict(model)
        return max(guess.error, self.case.target), guess.seconds
