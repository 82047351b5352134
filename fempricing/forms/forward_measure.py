"""A Gaussian short rate drops out of a European claim on an asset whose noise scales with it.

Let r revert at the speed a, let B = (1 − exp(−aτ)) / a for the time τ to maturity, and fix a rate
r₀. Then V(S, v, r, t) = exp(−B (r − r₀)) W(X, v, t) with X = S exp(B (r − r₀)), and W is the price
in a model of the first two variables alone: the bond is the numeraire, and X is the forward up to a
function of t. With b and c the drift and covariance at (X, v, r₀), Itô and Girsanov give that model

    the discount rate   r₀ + B b_r − ½ B² c_rr,
    the drifts          b_S + (B b_r − ½ B² c_rr) X   and   b_v − B c_vr,
    the noises          those of S plus X B times that of r, and that of v.
"""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from fempricing.forms.claim import Claim
from fempricing.support.arrays import Array, grid

FORWARD = "forward"


@dataclass(frozen=True)
class ForwardMeasure:
    """The `original` claim, whose last variable is the short rate, at the `rate` r₀."""

    original: Claim
    rate: float
    offset = 0.0

    def duration(self, t: Any) -> Any:
        tau = self.original.maturity - t
        return tau * exprel(-(self.original.sde.rate_reversion or 0.0) * tau)

    def weight(self, x: Array) -> Array:
        """V / W at today's states."""
        return np.exp(self.duration(0.0) * (self.rate - x[-1]))

    def states(self, x: Array) -> Array:
        """Today's states without the rate."""
        return np.concatenate([x[:1] / self.weight(x), x[1:-1]])

    def greeks(
        self, x: Array, value: Array, delta: Array, gamma: Array, theta: Array
    ) -> tuple[Array, Array, Array]:
        """V's derivatives from W's, by the chain rule."""
        duration, weight, (spot, *_), d = self.duration(0.0), self.weight(x), self.states(x), len(x)
        jacobian = np.eye(d - 1, d)[:, :, None] * np.ones_like(spot)
        jacobian[0, 0], jacobian[0, -1] = 1 / weight, duration * spot
        cash = value - spot * delta[0]
        first = np.concatenate([delta[:1], weight * delta[1:], [-duration * weight * cash]])
        second = weight * np.einsum("ain,abn,bjn->ijn", jacobian, gamma, jacobian)
        second[1:-1, -1] -= duration * first[1:-1]
        second[-1, 1:-1] = second[1:-1, -1]
        second[-1, -1] -= duration * first[-1]
        shortening = 1 - (self.original.sde.rate_reversion or 0.0) * duration
        return first, second, weight * (theta + shortening * (x[-1] - self.rate) * cash)

    @cached_property
    def claim(self) -> Claim:
        sde = self.original.sde
        reduced = replace(
            sde,
            variables=sde.variables[:-1],
            bounds=sde.bounds[:-1],
            prices=sde.prices and sde.prices[:-1],
            drift=self._drift,
            covariance=self._covariance,
            discount=self._discount,
            rate_reversion=None,
        )
        return replace(self.original, sde=reduced, payoff=self._payoff)

    def _whole(self, x: Array) -> Array:
        return np.concatenate([x, np.full(x[:1].shape, self.rate)])

    def _payoff(self, x: Array) -> Array:
        return self.original.payoff(self._whole(x))

    def _moments(self, x: Array, t: Any) -> tuple[Array, Array, Array]:
        """b, B times the rate's covariances, and B b_r − ½ B² c_rr."""
        sde, whole, duration = self.original.sde, self._whole(x), self.duration(t)
        drift, with_rate = sde.drift(whole, t), duration * sde.covariance(whole, t)[-1]
        return drift, with_rate, duration * (drift[-1] - with_rate[-1] / 2)

    def _discount(self, x: Array, t: Any) -> Array:
        return self.rate + self._moments(x, t)[2]

    def _drift(self, x: Array, t: Any) -> Array:
        drift, with_rate, excess = self._moments(x, t)
        return np.concatenate([drift[:1] + excess * x[:1], (drift - with_rate)[1:-1]])

    def _covariance(self, x: Array, t: Any) -> Array:
        matrix, share = self.original.sde.covariance(self._whole(x), t), self.duration(t) * x[0]
        matrix[0] += share * matrix[-1]
        matrix[:, 0] += share * matrix[:, -1]
        return matrix[:-1, :-1]


def forward_measure(claim: Claim, states: Array, coordinates: str | None) -> ForwardMeasure | None:
    """At the first state's rate, if it applies and the user has not chosen other coordinates."""
    if coordinates in (None, FORWARD) and _applies(claim, states[:, 0]):
        return ForwardMeasure(claim, float(states[-1, 0]))
    if coordinates == FORWARD:
        raise ValueError(
            f"coordinates={FORWARD!r} needs a model with a short rate and a noise in proportion to "
            "the spot, and a European payoff with no barrier, no dividends and no dependence on r"
        )
    return None


def _applies(claim: Claim, state: Array) -> bool:
    sde = claim.sde
    dated = claim.rights or sde.dividends
    if sde.rate_reversion is None or claim.barrier or claim.constrained or claim.income or dated:
        return False
    x = grid(np.array([1.0, 2.0]), *np.ones((len(state) - 1, 1)))
    single, double = sde.covariance(x, 0.4809 * claim.maturity)[0, 0]
    if not 0 < double == 4 * single:
        return False
    if claim.kinks is not None:
        return True
    # A function that reads the rate fails without it, or changes with it.
    x = grid(state[0] * np.geomspace(0.03, 30, 41), *state[1:-1, None], np.linspace(-1, 1, 201))
    with contextlib.suppress(ValueError):
        return bool(np.all(claim.payoff(x) == claim.payoff(x[:-1])))
    return False
