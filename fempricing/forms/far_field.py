"""The sides at which a price is as good as zero or infinite while other variables move on.

A lognormal volatility has such fat tails that no box keeps the price in, and an open side then
feeds in an error that grows with the variance. So the price's axis is taken out to where the claim
is linear in it, and there the price is frozen: in the last cell only the other variables move. The
same serves a price that is absorbed at zero while the claim still depends on the others.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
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
    claim, logs = survey.claim, np.flatnonzero(survey.chart.logarithmic).tolist()
    for k, j, variances in _driven(survey, box):
        found |= _driven_sides(survey, k, j, box[j, 1], *variances)
    for k in np.flatnonzero(survey.prices).tolist():
        lower, upper = survey.sides[k]
        # A holder who may exercise at any time does so before a bubble bursts, and loses nothing.
        if upper.kind == VANISHING and claim.floor and _growth(survey, k) > 0.99:
            found[k, 1] = Side(upper.position, FROZEN, True, forced=True)
        if lower.kind != ABSORBING:
            continue
        forced, name = found.get((k, 0), lower).forced, claim.sde.variables[k]
        reached = forced or box[k, 0] <= lower.position
        if reached and _is_unbounded_at_zero(survey, k):
            raise ValueError(f"{name} can reach zero in this model, where the payoff is infinite")
        if _can_stop(survey, k, box):
            continue
        if k in logs:
            found[k, 0] = Side(lower.position, FROZEN, True, forced)
        elif reached:
            raise ValueError(
                f"{name} can reach zero in this model while the claim goes on, which needs "
                "coordinates='log'"
            )
    return found


def is_wild(survey: Survey, box: Array) -> bool:
    """Whether a factor can drive a price's variance very high, in the box or at a forced side."""
    forced = {j for (j, end), side in survey.far_sides.items() if end and side.forced}
    return any(total[0] >= _WILD or j in forced for _, j, total in _driven(survey, box))


def _driven(survey: Survey, box: Array) -> Iterator[tuple[int, int, Array]]:
    """Each price k whose variance rises with a lognormal factor j.

    With them comes the total variance at the top of that factor's range, and one unit above it.
    """
    logs = np.flatnonzero(survey.chart.logarithmic).tolist() if survey.chart.name == "log" else []
    for k, j in itertools.permutations(logs, 2):
        if not survey.invariant[j]:
            y = np.repeat(survey.centre[:, None], 2, axis=1)
            y[j] = box[j, 1] + np.arange(2)
            if (total := _total_covariance(survey, y)[k, k])[1] > 1.2 * total[0]:
                yield k, j, total


def _total_covariance(survey: Survey, y: Array) -> Array:
    covariances = [survey.dynamics.covariance(y, t) for t in survey.times]
    return survey.claim.maturity * np.max(covariances, axis=0)


def _driven_sides(
    survey: Survey, k: int, j: int, top: float, variance: float, higher: float
) -> dict[tuple[int, int], Side]:
    """Those of the price k, and of the factor j that can reach `top`."""
    claim, horizon = survey.claim, survey.horizon
    # With the price as numeraire, the factor's logarithm gains their covariance as a drift. Unless
    # that fades as the price rises, the factor explodes: the price is a strict local martingale.
    y = np.repeat(survey.centre[:, None], 2, axis=1)
    y[j], y[k] = top, y[k] + horizon * np.array([0.9, 1])
    near, far = _total_covariance(survey, y)[k, j]
    growth = 0.0 if math.isfinite(survey.barriers.walls[k, 1]) else _growth(survey, k)
    bursts = far > max(1, (1 - 1e-12) * near) and growth > 0.99 and not claim.floor
    if variance < _WILD and not bursts:
        return {}
    if growth > 1.01:
        raise ValueError(
            f"the payoff grows faster than {claim.sde.variables[k]}, and over this maturity the "
            "volatility's tail is too fat to price it. Cap the payoff"
        )
    if not _is_linear_far_out(survey, k):
        return {}
    found = {
        (k, end): Side(survey.span[k, end] + (2 * end - 1) * horizon, FROZEN, True, forced=True)
        for end in (0, 1)
    }
    if (lower := survey.sides[k][0]).kind == ABSORBING:
        found[k, 0] = replace(lower, forced=True)
    limit = top + math.log(_LARGEST / variance) / math.log(higher / variance)
    limit = max(limit, survey.span[j, 1] + 10)
    found[j, 1] = Side(limit, VANISHING if bursts else OPEN, False, forced=bursts)
    return found


def _payoffs(survey: Survey, k: int, offsets: Sequence[float]) -> Array:
    """At so much from the centre in the logarithm of the price k; NaN if it is undefined there."""
    x = np.repeat(survey.chart.inverse(survey.centre)[:, None], len(offsets), axis=1)
    x[k] *= np.exp(offsets)
    try:
        return survey.claim.payoff(x)
    except ValueError:
        return np.full(len(offsets), np.nan)


def _growth(survey: Survey, k: int) -> float:
    """The power of the price k that the payoff goes like towards infinity."""
    near, far = np.abs(_payoffs(survey, k, [survey.horizon - 1, survey.horizon]))
    return math.log(far / near) if near > 0 and far > 0 else 0.0


def _is_linear_far_out(survey: Survey, k: int) -> bool:
    """Whether the payoff settles to a constant towards zero, and to a slope towards infinity."""
    offsets = [*survey.horizon * np.array([-1.5, -0.9, 0.9, 1.5]), -1, 0, 1]
    values = _payoffs(survey, k, offsets) / np.exp(np.maximum(offsets, 0))
    change = np.abs(values[:4:2] - values[1:4:2]).max()
    return survey.claim.kinks is not None or bool(change <= survey.accuracy * max(abs(values)))


def _is_unbounded_at_zero(survey: Survey, k: int) -> bool:
    near, far = np.abs(_payoffs(survey, k, [-300, -600]))
    return not far <= 1.5 * near


def _can_stop(survey: Survey, k: int, box: Array) -> bool:
    """Whether `stopped_value` knows the claim once the price k is zero."""
    claim = survey.claim
    if claim.income or claim.breaks or (claim.partner and not claim.partner.leads):
        return False
    if claim.averaging:  # the average goes on moving
        return False
    if len(box) == 1 or claim.reflection:
        return True
    x = survey.chart.inverse(lattice(box, 9))
    x[k] = 1e-300
    with contextlib.suppress(ValueError):  # a user's function need not be defined there
        parts = claim.at_maturity(x), claim.is_beyond(x) * 1, claim.sde.discount(x, survey.times[0])
        return not any(np.ptp(part, axis=-1).any() for part in parts)
    return False
