"""The tree's price with an estimate of its error, which oscillates with the number of steps."""

import math
from typing import Any

import numpy as np

from fempricing.contracts import Option
from fempricing.models.sde import Model
from fempricing.reference import refinement
from fempricing.reference.binomial import binomial_price
from fempricing.reference.events import Events
from fempricing.reference.resolution import is_pinned, require_seen
from fempricing.reference.scope import require_constants, simplest
from fempricing.support.arrays import Array

_SHARES = (1, 0.71, 0.5, 0.37, 0.25, 0.17, 0.125)
_FEWEST_STEPS = 100


def estimate(model: Model, contract: Option, at: Any) -> tuple[Array, Array]:
    """Each coarser tree, odd and even in turn, gives a sample of the constant in C / steps.

    The tree moves a break in the payoff to a node. At a jump, or at a kink where the holder stops,
    that costs up to what moving the spot by a node does, however little the samples differ.
    """
    vol, _, _ = require_constants("the tree", model, contract.maturity)
    if contract.barrier is not None:
        raise ValueError("the tree takes no barrier")
    events = Events(simplest(model, contract.maturity).sde(), contract)
    x = model.sde().states("at", at)
    if (most := round(6000 / math.sqrt(x.size + 2))) < _FEWEST_STEPS:
        raise ValueError("too many states for an error estimate in two seconds")
    counts = np.array([round(most * share / 2) * 2 + k % 2 for k, share in enumerate(_SHARES)])
    if events.dates[1] < contract.maturity / counts[2]:
        raise ValueError("the first exercise date is too close to today for the tree's steps")
    points = refinement.with_neighbours(events, x, 2 / math.sqrt(counts[0]))
    values = [binomial_price(model, contract, points[0], count) for count in counts]
    samples = np.abs(values[1:] - values[0]) / (counts[0] / counts[1:, None] - 1).clip(min=1)
    error = 4 * samples.max(axis=0) + 1e-9 * refinement.size(events, points, values[0])
    value, error = refinement.at_states(events, x, values, error)
    deviation = vol * math.sqrt(contract.maturity)
    if not (deviation and x.any()):
        return value, error
    logs, margin = np.log(x[x > 0]), deviation * (7 + deviation)
    first, last = logs.min() - margin, logs.max() + margin
    cells = min(math.ceil((last - first) * math.sqrt(counts[2]) / (2 * deviation)), 2**16)
    require_seen(events, [np.exp(np.linspace(first, last, cells + 1))], x)
    if is_pinned(events, np.ones(1), 0, first, last):
        factor = math.exp(2 * deviation / math.sqrt(counts[0]))
        moved = [binomial_price(model, contract, x[0] * f, counts[0]) for f in (factor, 1 / factor)]
        error += np.abs(np.array(moved) - value).max(axis=0)
    return value, error
