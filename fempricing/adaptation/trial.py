"""One pass of the loop, as estimators and strategies see it. Each part is found when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fempricing.adaptation.adjoint import adjoint_frames
from fempricing.adaptation.estimate import Estimate
from fempricing.adaptation.frames import Frames, frame_times, replayed
from fempricing.adaptation.goal import Goal
from fempricing.support.arrays import Array

if TYPE_CHECKING:
    from fempricing.adaptation.indicators import Indicators
    from fempricing.adaptation.metrics.metric import Metric
    from fempricing.adaptation.slab import Slab

_MOST_FRAMES = {1: 128, 2: 32, 3: 12}


@dataclass(frozen=True, eq=False)
class Trial:
    result: Estimate
    goal: Goal
    weights: Array
    """The adjoint is that of Σ weights·u over the goal's points."""
    estimator: "Callable[[Slab], Indicators]"
    metric: "Callable[[Slab], Metric]"

    @cached_property
    def adjoint(self) -> list[Frames]:
        return adjoint_frames(self.result, self.weights)

    @cached_property
    def frames(self) -> list[Frames]:
        """The reported solution through each leg."""
        plan, solved = self.result.discretisation, self.result.reported
        legs, slabs = solved.schedule.legs, np.array(plan.slab_of_leg)
        most = np.maximum(_MOST_FRAMES[plan.mesh.dimension] // np.bincount(slabs)[slabs], 2)
        return [
            replayed(solved, plan.scheme, k, frame_times(plan.scheme, leg, int(most[k])))
            for k, leg in enumerate(legs)
        ]
