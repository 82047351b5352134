"""Refusing a payoff whose mean is infinite. On a truncated domain it would seem to converge."""

import contextlib
import math

import numpy as np

from fempricing.forms.claim import Claim
from fempricing.support.arrays import Array

_NEAR, _FAR = 30.0, 40.0
"""The logarithms of the factors on the spot between which the payoff's power is measured."""


def require_integrable(claim: Claim, state: Array) -> None:
    """Under a stochastic volatility or jumps, high powers of the spot can have no mean."""
    sde = claim.sde
    moved = sde.assets if sde.jumps and not claim.averaging else 1  # a jump moves all the assets
    if not (sde.has_moment or sde.jumps) or (claim.kinks is not None and moved == 1):
        return
    for sign in (-1, 1):
        x = np.repeat(state[:, None], 2, axis=1)
        x[:moved] *= np.exp(sign * np.array([_NEAR, _FAR]))
        if claim.walled and claim.is_beyond(x).all():
            continue
        near = far = 0.0
        with contextlib.suppress(ValueError):  # a user's function need not be defined so far out
            near, far = np.abs(claim.at_maturity(x)).reshape(-1, 2).max(axis=0)
        if 0 < near < far:  # rounded, so that a logarithm counts as no power
            power = round(sign * math.log(far / near) / (_FAR - _NEAR), 1)
            if not sde.moment_is_finite(power, claim.maturity):
                name = sde.variables[0] if moved == 1 else "(the prices' common factor)"
                raise ValueError(
                    f"the payoff grows like {name}^{power:g}, whose mean at the maturity "
                    f"{claim.maturity:g} is infinite in this model. Cap the payoff"
                )
