"""Zienkiewicz and Zhu's estimator: a recovered gradient stands in for the true one."""

import numpy as np

from fempricing.adaptation.estimators.energy import Energy
from fempricing.adaptation.indicators import Indicators
from fempricing.adaptation.metrics.patches import PatchFit
from fempricing.adaptation.slab import Slab


def gradient_recovery(slab: Slab) -> Indicators:
    """η² = δt ∫ A (G u − ∇u)·(G u − ∇u) on each cell, with G from patch least squares."""
    energy = Energy(slab, slab.degree + 2)
    frames = [frame for leg in slab._legs for frame in energy.frames(leg)]
    fit = PatchFit(slab._space, np.array([u for _, _, u in frames]))
    squares = [
        duration * energy.of(recovered - energy.rule.gradient(u), t)
        for (t, duration, u), recovered in zip(
            frames, fit.gradients(energy.rule.points), strict=True
        )
    ]
    return Indicators.of_energy(slab.times, np.array(squares))
