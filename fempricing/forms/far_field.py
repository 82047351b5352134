"""The sides at which a price is as good as zero or infinite while other variables move on.

A lognormal volatility has such fat tails that no box keeps the price in, and an open side then
feeds in an error that grows with the variance. So the price's axis is taken out to where the claim
is linear in it, and there the price is frozen: in the last cell only the other variables move. The
same serves a price that is absorbed at zero while the claim still depends on the others.
"""

import contextlib
import itertools
import math
from dataclasses import replace

import numpy as np

from fempricing.forms.survey import ABSORBING, FROZEN, OPEN, VANISHING, Side, Survey
from fempricing.support.arrays import Array, lattice

_WILD = 60.0
"""A total variance of the logarithm at which the price is all but sure to end near zero."""
_LARGEST = 1e16
"""The total variance at which a volatility's axis is cut off."""


def far_sides(survey: Survey, box: Array) -> dict[tuple[int, int], Side]:
    """The sides that replace the survey's own, by axis and end, if the state stays in the box."""
    found: dict[tuple[int, int], Side] = {}
    logs = np.flatnonzero(survey.chart.logarithmic).tolist()
    for k, j in itertools.permutations(logs, 2):
        if survey.chart.name == "log" and not survey.invariant[j]:
            found |= _driven_sides(survey, k, j, box[j, 1])
    for k in np.flatnonzero(survey.prices).tolist():
        side = survey.sides[k][0]
        if side.kind != ABSORBING or _can_stop(survey, k, box):
            continue
        if k in logs:
            found[k, 0] = Side(side.position, FROZEN, True, forced=(k, 1) in found)
        elif box[k, 0] <= side.position:
            raise ValueError(
                f"{survey.claim.sde.variables[k]} can reach zero in this model while the claim "
                "goes on, which needs coordinates='log'"
            )
    return found


def _driven_sides(survey: Survey, k: int, j: int, top: float) -> dict[tuple[int, int], Side]:
    """Those of the price k and the factor j, if that drives its variance and can reach `top`."""
    centre, maturity, distance = survey.centre, survey.claim.maturity, survey.horizon
    y = np.repeat(centre[:, None], 2, axis=1)
    y[j] = top, top + 1
    total = maturity * np.max([survey.dynamics.covariance(y, t) for t in survey.times], axis=0)
    variance, higher = total[k, k]
    if higher <= 1.2 * variance:
        return {}
    # With the price as numeraire, the factor's logarithm gains their covariance as a drift.
    bursts = total[k, j, 0] > 1 and _loses_value(survey, k, j, top)
    if (variance < _WILD and not bursts) or not _is_linear_far_out(survey, k):
        return {}
    found = {
        (k, end): Side(survey.span[k, end] + (2 * end - 1) * distance, FROZEN, True, forced=True)
        for end in (0, 1)
    }
    if (lower := survey.sides[k][0]).kind == ABSORBING:
        found[k, 0] = replace(lower, forced=True)
    limit = top + math.log(_LARGEST / variance) / math.log(higher / variance)
    limit = max(limit, survey.span[j, 1] + 10)
    found[j, 1] = Side(limit, VANISHING if bursts else OPEN, False, forced=bursts)
    return found


def _is_linear_far_out(survey: Survey, k: int) -> bool:
    """Whether the payoff settles to a constant towards zero, and to a slope towards infinity."""
    x = np.repeat(survey.chart.inverse(survey.centre)[:, None], 7, axis=1)
    factors = np.exp([*survey.horizon * np.array([-1.5, -0.9, 0.9, 1.5]), -1, 0, 1])
    x[k] *= factors
    with contextlib.suppress(ValueError):  # a user's function need not be defined so far out
        values = survey.claim.payoff(x) / np.maximum(factors, 1)
        change = np.abs(values[:4:2] - values[1:4:2]).max()
        return survey.claim.kinks is not None or bool(change <= survey.accuracy * max(abs(values)))
    return False


def _loses_value(survey: Survey, k: int, j: int, top: float) -> bool:
    """Whether the claim grows like the price k, and that is a strict local martingale.

    It is one if the drift that it gives to the factor does not fade as the price rises, for then
    the factor explodes. A holder who may exercise at any time does so first, and loses nothing.
    """
    y = np.repeat(survey.centre[:, None], 2, axis=1)
    y[j], y[k] = top, survey.centre[k] + survey.horizon * np.array([0.9, 1])
    x, claim = survey.chart.inverse(y), survey.claim
    near, far = survey.dynamics.covariance(y, survey.times[0])[k, j]
    if claim.floor or far < (1 - 1e-12) * near or math.isfinite(survey.barriers.walls[k, 1]):
        return False
    low, high = np.abs(claim.payoff(x))
    return bool(high > 0.99 * low * x[k, 1] / x[k, 0])


def _can_stop(survey: Survey, k: int, box: Array) -> bool:
    """Whether `stopped_value` knows the claim once the price k is zero."""
    claim = survey.claim
    if claim.income or claim.breaks or (claim.partner and not claim.partner.leads):
        return False
    if len(box) == 1:
        return True
    x = survey.chart.inverse(lattice(box, 9))
    x[k] = 0
    with contextlib.suppress(ValueError):  # a user's function need not be defined at zero
        parts = claim.at_maturity(x), claim.is_beyond(x) * 1, claim.sde.discount(x, survey.times[0])
        return not any(np.ptp(part, axis=-1).any() for part in parts)
    return False
