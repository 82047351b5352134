"""How far a grid must reach: in deviations, and for a payoff that grows."""

import math

import numpy as np

from fempricing.contracts import Cash
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.reference.events import Events
from fempricing.support.arrays import Array, grid


def reach(nodes: int) -> float:
    """In deviations. It grows with the nodes, so refining a grid also shows its truncation."""
    return min(2 + 0.45 * math.log2(nodes), 8.0)


def powers(events: Events, x: Array) -> Array:
    """The powers (d, 2) of each price that bound the payoff, towards zero and towards infinity."""
    found = np.tile([0.0, 1.0], (len(x), 1))
    if isinstance(events.contract.payoff, StrikePayoff | Cash):
        return found
    middle = np.where(x.max(axis=1) > 0, x.max(axis=1), 1.0)
    for k, side in np.ndindex(found.shape):
        sign, sizes = 2 * side - 1, []
        for distance in range(1, 11):
            axes = [np.array([-2.0, 0.0, 2.0])] * len(x)
            axes[k] = np.array([sign * distance])
            try:
                sizes.append(np.abs(events.payoff(middle[:, None] * np.exp(grid(*axes)))).max())
            except ValueError:  # It overflows, or is not defined this far: the last growth stands.
                break
        if len(sizes) > 1 and min(sizes[-2:]) > 0:
            growth = round(math.log(sizes[-1]) - math.log(sizes[-2]), 1)
            found[k, side] = sign * max(growth, side)
    return found
