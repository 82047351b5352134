"""European options on one asset with jumps, which are independent of the rest of the model.

Merton's exponent grows doubly exponentially off the real axis, so no path may bend there: those
jumps are summed by their series. The others enter Lewis's integral.
"""

from typing import Any

import numpy as np

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import BlackScholes, LevyDensity, Merton
from fempricing.models.sde import Model
from fempricing.reference import black_scholes, fourier, lognormal, merton_series
from fempricing.reference.characteristic import Transform, transform
from fempricing.support.arrays import Array


def price(model: Model, payoff: StrikePayoff, maturity: float, x: Array) -> Array:
    """For a positive maturity, and a model with a characteristic function."""
    factors, groups = np.unique(x[1:], axis=1, return_inverse=True)
    value, jumps = np.empty(x.shape[1]), model.sde().jumps
    for group, factor in enumerate(factors.T):
        law, members = transform(model, maturity, factor), groups.ravel() == group
        forward = law.growth * x[0, members]
        mean = lognormal.expectation(payoff, forward, 0.0)
        if (random := (forward > 0) & (payoff.strike > 0)).any():
            if isinstance(jumps, Merton):
                mean[random] = _series(model, jumps, law, payoff, forward[random])
            else:
                bends = not isinstance(jumps, LevyDensity)
                mean[random] = fourier.checked(payoff, forward[random], law.exponent, bends)
        value[members] = law.discount * mean
    return value


def _series(
    model: Model, jumps: Merton, law: Transform, payoff: StrikePayoff, forward: Array
) -> Array:
    chances, factors, variances = merton_series.terms(jumps, law.maturity)
    if isinstance(model, BlackScholes):
        deviations = np.hypot(black_scholes.terms(model, law.maturity)[2], np.sqrt(variances))
        return lognormal.expectation(payoff, np.outer(forward, factors), deviations) @ chances

    def given(variance: Array, z: Any) -> Any:
        return law.diffusion(0.5 + 1j * z) - variance * (z * z + 0.25) / 2

    random, means = law.diffusion(np.array([0.5 + 1j]))[0] != 0, []
    for start in forward:
        means.append(
            fourier.expectation(payoff, start * factors, variances, given, variances, random)
        )
    return np.array(means) @ chances
