"""The tree's price with an estimate of its error, which oscillates with the number of steps."""

import math
from typing import Any

import numpy as np

from fempricing.contracts import American, Option
from fempricing.models.sde import Model
from fempricing.reference import refinement
from fempricing.reference.binomial import binomial_price
from fempricing.reference.breaks import breaks
from fempricing.reference.events import Events
from fempricing.reference.scope import require_constants, simplest
from fempricing.support.arrays import Array

_SHARES = (1, 0.71, 0.5, 0.37, 0.25, 0.17, 0.125)


def estimate(model: Model, contract: Option, at: Any) -> tuple[Array, Array]:
    """Each coarser tree, odd and even in turn, gives a sample of the constant in C / steps.

    The tree moves a break in the payoff to a node. At a jump, or at a kink where the holder stops,
    that costs up to what moving the spot by a node does, however little the samples differ.
    """
    vol, _, _ = require_constants("the tree", model, contract.maturity)
    events, x = (
        Events(simplest(model, contract.maturity).sde(), contract),
        model.sde().states("at", at),
    )
    most = round(6000 / math.sqrt(x.size + 2))
    counts = np.array([round(most * share / 2) * 2 + k % 2 for k, share in enumerate(_SHARES)])
    if events.dates[1] < contract.maturity / counts[2]:
        raise ValueError("the first exercise date is too close to today for the tree's steps")
    values = np.array([binomial_price(model, contract, x[0], count) for count in counts])
    samples = np.abs(values[1:] - values[0]) / (counts[0] / counts[1:, None] - 1).clip(min=1)
    error = 4 * samples.max(axis=0) + 1e-9 * refinement.size(events, x, values[0])
    deviation = vol * math.sqrt(contract.maturity)
    if deviation and x.any() and _is_pinned(events, x[0], deviation):
        factor = math.exp(2 * deviation / math.sqrt(counts[0]))
        moved = [binomial_price(model, contract, x[0] * f, counts[0]) for f in (factor, 1 / factor)]
        error += np.abs(np.array(moved) - values[0]).max(axis=0)
    return values[0], error


def _is_pinned(events: Events, spots: Array, deviation: float) -> bool:
    """Whether the payoff has a jump or, if American, a kink that points up."""

    def payoff(logs: Array) -> Array:
        return events.payoff(np.exp(logs)[None])

    logs, margin = np.log(spots[spots > 0]), deviation * (7 + deviation)
    found = breaks(payoff, logs.min() - margin, logs.max() + margin, 4000)
    if not found.size:
        return False
    far_left, left, right, far_right = (
        payoff(found + h * deviation) for h in (-1e-4, -1e-7, 1e-7, 1e-4)
    )
    jumps = np.abs(right - left) > 0.1 * np.abs(far_right - far_left) + np.abs(far_left - left)
    peaks = far_left + far_right < left + right
    return bool((jumps | (peaks & isinstance(events.contract.exercise, American))).any())
