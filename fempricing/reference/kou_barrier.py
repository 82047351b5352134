"""Continuous knock-outs under Kou's jumps, by the Laplace transform in time of Kou and Wang.

In x = ln S the transformed price u solves (q + rate − generator) u = payoff between the barriers,
and is rebate / q beyond them. Exponential jumps have no memory, so with the means U and D of u
after a jump up and a jump down, the equation is a system of first order in (u, u′, U, D):

    U′ = eta_up (U − u),    D′ = eta_down (u − D).

Its modes exp(βx) have the four roots of ln E exp(βX₁) = q + rate; two rise and two fall. The state
is continuous at the strike. At an upper barrier u = U = rebate / q, and at a lower one u = D does.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from fempricing.models import Kou
from fempricing.reference import laplace
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

_TOLERANCE = 2e-12
_RISING = np.array([False, False, True, True])


class Claim(NamedTuple):
    """Pays shares × eˣ + cash for start < x < end. At most one of those two is finite."""

    shares: float
    cash: float
    start: float
    end: float
    lower: float
    upper: float
    rebate: float


def knock_out(numbers: Constants, jumps: Kou, claim: Claim, maturity: float, x: Array) -> Array:
    """For a positive vol and maturity, between the barriers."""
    growth = max(0.0, -numbers.rate, -numbers.dividend_yield)
    size = np.maximum(abs(claim.shares) * np.exp(x), max(abs(claim.cash), abs(claim.rebate)))
    tolerance = _TOLERANCE * math.exp(growth * maturity) * size
    value = laplace.invert(
        lambda q: _transform(numbers, jumps, claim, q, x), maturity, growth, tolerance
    )
    if value is None:
        raise ValueError("the Laplace inversion does not settle at so low a vol, with jumps")
    return value


def _transform(numbers: Constants, jumps: Kou, claim: Claim, q: Any, x: Array) -> Any:
    """Shape (len(q), len(x)): the price with no barrier, and modes that decay from each one."""
    # Where no jump goes up, eta_up is of no account, and need not be above 1.
    up, down = jumps.eta_up if jumps.p_up else 2.0, jumps.eta_down
    roots = _roots(numbers, jumps, up, q)
    beta = roots[:, None, :]
    # Over a common denominator, because a root tends to a pole as its jumps become rare.
    both = (up - beta) * (down + beta)
    modes = np.concatenate([both, beta * both, up * (down + beta), down * (up - beta)], axis=1)
    modes /= np.abs(modes).max(axis=1, keepdims=True)

    def paid(y: Array) -> Any:
        """The state (q, 4, y) of a claim that pays shares × eˣ + cash everywhere."""
        share = np.outer([1, 1, up / (up - 1), down / (down + 1)], claim.shares * np.exp(y))
        cash = np.array([[1], [0], [1], [1]]) * claim.cash
        later = q[:, None, None]
        return share / (later + numbers.dividend_yield) + cash / (later + numbers.rate)

    def decaying(y: Array, origins: Array, active: Any) -> Any:
        """exp(β (y − origin)) of shape (q, 4, y), where the mode is active."""
        return active * np.exp(roots[:, :, None] * np.where(active, y - origins[:, None], 0.0))

    def free(y: Array) -> Any:
        state = paid(y) * ((claim.start < y) & (y <= claim.end))
        for strike, sign in ((claim.start, 1), (claim.end, -1)):
            if math.isfinite(strike):
                amounts = sign * np.linalg.solve(modes, paid(np.array([strike])))
                waves = decaying(y, np.full(4, strike), _RISING[:, None] == (y <= strike))
                state += modes @ (np.where(_RISING[:, None], amounts, -amounts) * waves)
        return state

    origins = np.where(_RISING, claim.upper, claim.lower)
    used = np.isfinite(origins)
    # One condition for each mode: u and D at the lower barrier, u and U at the upper one.
    levels, rows, index = origins[used], np.array([0, 3, 0, 2])[used], np.arange(used.sum())
    matrix = modes[:, rows] * decaying(levels, origins, used[:, None]).transpose(0, 2, 1)
    gaps = claim.rebate / q[:, None] - free(levels)[:, rows, index]
    amounts = np.linalg.solve(matrix[:, :, used], gaps[:, :, None])
    waves = modes[:, 0, used, None] * decaying(x, origins, used[:, None])[:, used]
    return free(x)[:, 0] + (amounts * waves).sum(axis=1)


def _roots(numbers: Constants, jumps: Kou, up: float, q: Any) -> Any:
    """Shape (len(q), 4), by rising real part. Newton's method restores the small ones' digits."""
    vol, rate, dividend_yield = numbers
    beta, down = Polynomial([0, 1]), jumps.eta_down
    both = (up - beta) * (down + beta)
    sides = jumps.p_up / (up - 1) * (down + beta) + (1 - jumps.p_up) / (down + 1) * (up - beta)
    noise = beta * (beta - 1) * (vol**2 / 2 * both + jumps.intensity * sides)
    fixed, later = noise + ((rate - dividend_yield) * beta - rate) * both, q[:, None]
    companion = np.tile(np.eye(4, k=-1, dtype=complex), (len(q), 1, 1))
    companion[:, :, -1] = (later * np.r_[both.coef, 0] - fixed.coef[:4]) / fixed.coef[4]
    roots = np.linalg.eigvals(companion)
    for _ in range(2):
        slope = fixed.deriv()(roots) - later * both.deriv()(roots)
        roots = roots - (fixed(roots) - later * both(roots)) / slope
    return np.sort(roots, axis=1)
