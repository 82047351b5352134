"""Estimators, one a file. Each is a function from a `Slab` to its `Indicators`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fempricing.adaptation.estimators.dual_weighted import dual_weighted
from fempricing.adaptation.estimators.gradient_recovery import gradient_recovery
from fempricing.adaptation.estimators.residual import obstacle, residual
from fempricing.adaptation.indicators import Indicators
from fempricing.adaptation.slab import Slab

Estimator = Callable[[Slab], Indicators]

ESTIMATORS: dict[str, Estimator] = {
    "dual-weighted": dual_weighted,
    "residual": residual,
    "recovery": gradient_recovery,
    "obstacle": obstacle,
}


def as_estimator(given: Any) -> Estimator:
    return partial(_users, given) if callable(given) else ESTIMATORS[given]


def _users(function: Callable[[Slab], Any], slab: Slab) -> Indicators:
    found, count = function(slab), len(slab.mesh.cells)
    cells = np.asarray(found)
    if cells.dtype.kind not in "biuf" or cells.shape != (count,):
        got = f"shape {cells.shape}" if cells.ndim else repr(found)
        raise ValueError(f"the estimator must return a number for each of {count} cells, got {got}")
    if not (valid := np.isfinite(cells) & (cells >= 0)).all():
        value, centre = cells[valid.argmin()], slab.mesh.centres()[:, valid.argmin()].tolist()
        raise ValueError(
            f"the estimator returned {value} for the cell at {centre}; "
            "an indicator must be finite and not negative"
        )
    cells = cells.astype(float)
    return Indicators(None, float(cells.sum()), cells, np.array([slab.end]), cells[None])
