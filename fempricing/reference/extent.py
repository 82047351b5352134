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
        for distance in (9, 10):
            axes = [np.array([-2.0, 0.0, 2.0])] * len(x)
            axes[k] = np.array([sign * distance])
            try:
                sizes.append(np.abs(events.payoff(middle[:, None] * np.exp(grid(*axes)))).max())
            except ValueError:  # The payoff need only be defined on the grid.
                sizes.append(0.0)
        if min(sizes) > 0:
            growth = round(math.log(sizes[1] / sizes[0]), 1)
            found[k, side] = sign * max(growth, side)
    return found
