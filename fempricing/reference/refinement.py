"""An error estimate from prices at several resolutions."""

from collections.abc import Callable, Iterable

import numpy as np

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.reference.events import Events
from fempricing.support.arrays import Array, grid

_SAFETY = 3.0


def ladder(price: Callable[[int], Array], sizes: Iterable[int]) -> list[Array]:
    """Prices at falling sizes, until one is refused as too coarse. Three are needed."""
    values: list[Array] = []
    for size in sizes:
        try:
            values.append(price(size))
        except ValueError:
            if len(values) < 3:
                raise
            break
    return values


def error(values: list[Array], gain: float) -> Array:
    """Of the first price, where halving the resolution should cost more than the factor `gain`.

    Two prices can agree by chance, so each earlier change counts too, as it would be now had it
    fallen by only `gain` a halving. The safety covers the changes to come down to order ½.
    """
    changes = np.abs(np.diff(values, axis=0))
    return _SAFETY * (changes / gain ** np.arange(len(changes))[:, None]).max(axis=0)


def size(events: Events, x: Array, value: Array) -> Array:
    """Of the amounts paid near each state. Rounding and truncation are in proportion to it."""
    payoff, barrier = events.contract.payoff, events.contract.barrier
    least = max(getattr(payoff, "scale", 0.0), 0.0 if barrier is None else abs(barrier.rebate))
    if isinstance(payoff, StrikePayoff):
        near = x[:, :, None] * grid(*[np.array([0.0, 1.0, 2.0])] * len(x))[:, None]
    else:
        lower, upper = np.array(events.sde.bounds).T[:, :, None, None]
        factors = grid(*[np.array([0.5, 1.0, 2.0])] * len(x))[:, None]
        near = np.clip(x[:, :, None] * factors, lower, upper)
    paid = np.abs(events.payoff(near.reshape(len(x), -1))).reshape(len(value), -1).max(axis=1)
    return np.maximum(np.maximum(paid, np.abs(value)), least)
