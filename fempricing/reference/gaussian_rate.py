"""The zero-coupon bond under a Gaussian short rate, dr = a (theta(t) − r) dt + σ dW.

With B(τ) = (1 − exp(−aτ)) / a, the integral of r is normal, with the mean
B(T) r + a ∫ theta(t) B(T − t) dt and the variance σ² ∫ B(τ)² dτ.
"""

from typing import Any

import numpy as np
from scipy.special import exprel

from fempricing.models.parameters import term_structure
from fempricing.models.stochastic_rate import StochasticRate
from fempricing.reference.term_structures import integral
from fempricing.support.arrays import Array


def bond(model: StochasticRate, maturity: float, rate: Array) -> Array:
    def pull(t: Any) -> Any:
        theta = term_structure("rate_theta", model.rate_theta, t)
        return model.rate_kappa * theta * _duration(model, maturity - t)

    mean = _duration(model, maturity) * rate + integral("rate_theta", pull, maturity)
    return np.exp(integrated_variance(model, maturity) / 2 - mean)


def integrated_variance(model: StochasticRate, maturity: float) -> float:
    return model.rate_vol**2 * integral("B", lambda tau: _duration(model, tau), maturity, power=2)


def _duration(model: StochasticRate, tau: Any) -> Any:
    return tau * exprel(-model.rate_kappa * tau)
