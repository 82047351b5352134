"""An error estimate from prices at several resolutions."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.reference import jump_exponent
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


def with_neighbours(events: Events, x: Array, deviations: float) -> Array:
    """The states and, if the holder may exercise today, those this far away along each axis."""
    if not events.may_exercise(0.0) or events.maturity == 0:
        return x
    sde, moved = events.sde, [x]
    variances = np.einsum("iin->in", sde.covariance(np.where(x == 0, 1e-9, x), 0.0))
    if sde.jumps is not None:
        variances = variances + x**2 * jump_exponent.variance(jump_exponent.of(sde.jumps))
    for k, sign in itertools.product(range(len(x)), (-1, 1)):
        step = deviations * np.sqrt(variances[k] * events.maturity)
        room = np.abs(sde.bounds[k][sign > 0] - x[k])
        moved.append(x.copy())
        moved[-1][k] += sign * np.minimum(step, room / 2)
    return np.hstack(moved)


def at_states(events: Events, x: Array, values: list[Array], error: Array) -> tuple[Array, Array]:
    """The price and its error at the states, from those `with_neighbours`.

    Just outside the true exercise region every resolution may stop, and so agree on the payoff.
    A state at which one stops therefore takes the largest error among its neighbours.
    """
    count = x.shape[1]
    prices, errors, payoff = np.array(values)[:, :count], error.reshape(-1, count), events.payoff(x)
    stops = (np.abs(prices - payoff) <= 1e-12 * np.abs(payoff)).any(axis=0)
    return prices[0], np.where(stops, errors.max(axis=0), errors[0])


def size(events: Events, x: Array, value: Array) -> Array:
    """Of the amounts paid near each state. Rounding and truncation are in proportion to it."""
    payoff, barrier = events.contract.payoff, events.contract.barrier
    least = max(getattr(payoff, "scale", 0.0), 0.0 if barrier is None else abs(barrier.rebate))
    if isinstance(payoff, StrikePayoff):
        paid = _largest(events, x, np.array([0.0, 1.0, 2.0]))
    else:
        paid = _largest(events, x, np.array([0.5, 1.0, 2.0]))
        if not paid.all():
            paid[paid == 0] = _nearest_paid(events, x[:, paid == 0][:, :1])
    return np.maximum(np.maximum(paid, np.abs(value)), least)


def _largest(events: Events, x: Array, factors: Array) -> Array:
    """The largest |payoff| at these multiples of each state."""
    lower, upper = np.array(events.sde.bounds).T[:, :, None, None]
    near = np.clip(x[:, :, None] * grid(*[factors] * len(x))[:, None], lower, upper)
    return np.abs(events.payoff(near.reshape(len(x), -1))).reshape(x.shape[1], -1).max(axis=1)


def _nearest_paid(events: Events, state: Array) -> float:
    """The size of a payoff that vanishes about the state, from ever wider ranges."""
    for factor in (2, 4, 16, 256, 65536):
        factors = np.geomspace(1 / factor, factor, round(2 ** (16 / len(state))))
        try:
            if paid := _largest(events, state, factors)[0]:
                return paid
        except ValueError:  # The payoff need only be defined on the grid.
            break
    return 0.0
