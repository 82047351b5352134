"""Features of a contract or a model that a grid steps over, or sees only to within a cell.

What lies between the nodes of every grid changes none of their prices, so no refinement shows it.
"""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from fempricing.contracts import Cash
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.reference import coefficients
from fempricing.reference.breaks import breaks, is_jump
from fempricing.reference.events import Events
from fempricing.support.arrays import Array, Mask, SpaceTimeFunction, grid
from fempricing.support.functions import over_times

_SAMPLES = 2**18


def require_seen(events: Events, axes: Sequence[Array], x: Array) -> None:
    """Of the window between two barriers on dates, and of the spikes of a user's payoff."""
    dated = events.contract.barrier is not None and not events.continuous
    if dated and set(np.unique(events.sides(grid(*axes)))) == {-1, 1}:
        raise ValueError("the two barriers are so close that no node lies between them")
    if isinstance(events.contract.payoff, StrikePayoff | Cash):
        return
    for k, axis in enumerate(axes):
        shares = np.linspace(0, 1, max(_SAMPLES // len(axis), 2), endpoint=False)
        line = axis[:-1, None] + np.diff(axis)[:, None] * shares
        points = np.repeat(np.median(x, axis=1, keepdims=True), line.size, axis=1)
        points[k] = line.ravel()
        if (spikes := _has_spike(events.payoff(points).reshape(line.shape))).any():
            near = axis[spikes.argmax()]
            raise ValueError(f"the payoff has a spike near {near:.6g} that falls between the nodes")


def require_continuous(events: Events, axes: Sequence[Array], x: Array) -> None:
    """A coefficient that jumps in the state is seen only to within a cell: an erratic error."""
    sde, times = events.sde, events.maturity * np.array([0.1, 0.5, 0.9])
    if sde.smooth:
        return

    def sample(function: SpaceTimeFunction, k: int, index: Array) -> Array:
        nodes = np.interp(index, np.arange(len(axes[k])), axes[k])
        values = over_times(function, coefficients.along(k, nodes, x), times).sum(axis=-1)
        return values[(k,) * (values.ndim - 1)]

    for k, function in itertools.product(
        range(len(axes)), (sde.drift, sde.covariance, sde.discount)
    ):
        along = partial(sample, function, k)
        found = breaks(along, 1, len(axes[k]) - 2, 2000)  # A bound may be singular.
        if found.size and (jumps := is_jump(along, found, 1.0)).any():
            near = axes[k][round(found[jumps][0])]
            raise ValueError(f"a coefficient jumps near {sde.variables[k]} = {near:.4g}")


def is_pinned(events: Events, state: Array, k: int, first: float, last: float) -> bool:
    """Whether the payoff jumps or, if American, has a ridge: a kink that points up.

    Price k runs from exp(first) to exp(last), and the others stay at the state's. The value of an
    American option keeps such a break for good, because the holder stops on it.
    """

    def payoff(logs: Array) -> Array:
        points = np.repeat(state[:, None], len(logs), axis=1)
        points[k] = np.exp(logs)
        return events.payoff(points)

    found, scale = breaks(payoff, first, last, 4000), (last - first) / 16
    if not found.size:
        return False
    left, middle, right = (payoff(found + h * scale) for h in (-1e-4, 0, 1e-4))
    ridges = events.american & (left + right < 2 * middle)
    return bool((is_jump(payoff, found, scale) | ridges).any())


def _has_spike(samples: Array) -> Mask:
    """For each cell, from a row of samples that starts at its first node.

    A spike leaves the range of the four nearest nodes by more than that range is wide, which a
    jump, a kink or a smooth peak does not.
    """
    nodes = samples[:, 0]
    low, high = minimum_filter1d(nodes, 4, origin=-1), maximum_filter1d(nodes, 4, origin=-1)
    excess = np.maximum(samples.max(axis=1) - high, low - samples.min(axis=1))
    # The last cell's far node is not among the samples.
    return (excess > high - low + 1e-9 * np.abs(samples).max(axis=1) + 1e-250)[:-1]
