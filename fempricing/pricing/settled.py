"""Values where no equation is left to solve: knocked out, no time, or no randomness."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fempricing.forms.claim import Claim
from fempricing.pricing.fields import Derivatives, Field, zero_derivatives
from fempricing.pricing.path import Path
from fempricing.support.arrays import Array, Mask


@dataclass(frozen=True)
class KnockedOut(Field):
    """The rebate, at the states that are knocked out today."""

    claim: Claim

    def covers(self, x: Array) -> Mask:
        return self.claim.is_hit(x, 0.0)

    def values(self, x: Array) -> Array:
        return np.full(x.shape[1], self.claim.rebate)

    def derivatives(self, x: Array) -> Derivatives:
        return zero_derivatives(x)


@dataclass(frozen=True)
class Certain(Field):
    """The discounted payment along the path that the drift alone takes."""

    claim: Claim
    where: Callable[[Array], Mask]

    def covers(self, x: Array) -> Mask:
        return self.where(x)

    def values(self, x: Array, rtol: float = 3e-14) -> Array:
        if self.claim.maturity == 0:
            return self.claim.at_maturity(x)
        return np.array([_follow(self.claim, state, rtol) for state in x.T])

    def errors(self, x: Array, values: Array) -> Array:
        if self.claim.maturity == 0:
            return np.zeros(x.shape[1])
        return np.abs(self.values(x, 1e-12) - values) + 1e-13 * (
            np.abs(values) + np.abs(x).max(axis=0)
        )

    def derivatives(self, x: Array) -> Derivatives:
        """By differences, one-sided at a lower bound; theta from the equation with no diffusion."""
        sde = self.claim.sde
        h = 1e-4 * np.where(x == 0, np.abs(self.values(x)) + 1e-2, np.abs(x))
        centre = np.maximum(x, np.array(sde.bounds)[:, :1] + 2 * h)
        steps = np.eye(len(x))[:, :, None] * h

        def slope(f: Callable[[Array], Array], x: Array) -> Array:
            return np.array(
                [(f(x + step) - f(x - step)) / (2 * h[k]) for k, step in enumerate(steps)]
            )

        delta = slope(self.values, centre)
        theta = sde.discount(x, 0.0) * self.values(x) - (sde.drift(x, 0.0) * delta).sum(axis=0)
        return delta, slope(partial(slope, self.values), centre), theta


def is_still(claim: Claim, x: Array) -> Mask:
    """The states at which a claim on a lone price finds that price at zero, where it stays."""
    sde = claim.sde
    lone = (
        sde.prices is not None
        and sde.assets == 1
        and (sde.dimension == 1 or claim.kinks is not None)
    )
    return (x[0] == 0) & lone


def has_no_noise(claim: Claim, x: Array) -> Mask:
    times = claim.maturity * np.linspace(0, 1, 9)
    return ~np.any([claim.sde.covariance(x, t) for t in times], axis=(0, 1, 2))


def _follow(claim: Claim, state: Array, rtol: float) -> float:
    path = Path(claim.sde, state, claim.maturity, claim.inner_dates, rtol)
    hits = [t for t in claim.inner_dates if claim.is_beyond(path.state(t))[0]]
    if claim.continuous:
        hits = path.first(claim.is_beyond)
    if hits:
        return claim.rebate * float(path.discount(hits[0])[0])
    return float((path.discount(claim.maturity) * claim.at_maturity(path.state(claim.maturity)))[0])
