"""European options under CEV, by the non-central chi-square distribution.

The forward is a driftless CEV process on the clock τ = vol² ∫ exp(2 (1 − β) (r − q) t) dt, and
F^(2 − 2β) / (1 − β)² is a squared Bessel process. With x and y for that function of the forward and
of the strike, over τ, and δ = 1 / |1 − β|:

             P(S > K)           E[S; S < K] / F    E[S] / F
    β < 1    χ²(x; δ, y)        χ²(y; δ + 2, x)    1
    β > 1    χ²(y; δ + 2, x)    χ²(x; δ, y)        χ²(x; δ, 0)

Above β = 1 the forward is a strict local martingale. The call is the true expectation, so it is
lower than put–call parity says by the defect F − E[S].
"""

import math
from typing import cast

import numpy as np
from scipy.special import exprel, gammainc

from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import CEV
from fempricing.reference.lognormal import is_digital, side
from fempricing.support.arrays import Array

_LONGEST_SERIES = 1000.0  # The largest non-centrality that is summed as a Poisson mixture.
_FAR = 15.0  # Deviations beyond which a nearly normal law has no mass.


def price(model: CEV, payoff: StrikePayoff, maturity: float, spot: Array) -> Array:
    """For a constant rate and dividend yield, vol > 0 and beta ≠ 1."""
    rate = cast(float, model.rate)
    growth = (rate - cast(float, model.dividend_yield)) * maturity
    forward = spot * math.exp(growth)
    clock = model.vol**2 * maturity * float(exprel(2 * (1 - model.beta) * growth))
    value = payoff(forward[None])
    for i in np.flatnonzero((forward > 0) & (clock > 0)):
        value[i] = _expectation(payoff, forward[i], model.beta, clock)
    return math.exp(-rate * maturity) * value


def _expectation(payoff: StrikePayoff, forward: float, beta: float, clock: float) -> float:
    strike, power, delta = payoff.strike, 2 * (1 - beta), 1 / abs(1 - beta)
    log_x = power * math.log(forward) + math.log(delta**2 / clock)
    x = math.exp(min(log_x, 690))
    mean = forward if beta < 1 else forward * float(gammainc(delta / 2, x / 2))
    if strike > 0:
        log_ratio = power * math.log(strike / forward)
        y = math.exp(min(log_x + log_ratio, 690))
        gap = x * math.expm1(log_ratio) if abs(log_ratio) < 1 else y - x
        from_x, from_y = _chi_square(y, delta + 2, x, gap), _chi_square(x, delta, y, -gap)
        above, share = (from_y, from_x) if beta < 1 else (from_x, from_y)
        below = 1 - above
    else:
        # Only the paths absorbed at zero can fail to end above such a strike.
        absorbable = strike == 0 and beta < 1
        above = float(gammainc(delta / 2, x / 2)) if absorbable else 1.0
        below = share = 0.0
    if is_digital(payoff):
        return above if side(payoff) > 0 else below
    if side(payoff) > 0:
        return max(mean - forward * share - strike * above, 0.0)
    return max(strike * below - forward * share, 0.0)


def _chi_square(z: float, degrees: float, centrality: float, gap: float) -> float:
    """The non-central chi-square distribution function at z. `gap` is z − centrality.

    At low variance z and the non-centrality pass 1e12 and agree in their leading digits, so their
    difference has to be given.
    """
    if centrality <= _LONGEST_SERIES:
        half = centrality / 2
        j = np.arange(int(half + 10 * math.sqrt(half)) + 25)
        poisson = np.cumprod(np.r_[math.exp(-half), half / j[1:]])
        return float(poisson @ gammainc(degrees / 2 + j, z / 2))
    deviation = math.sqrt(2 * degrees + 4 * centrality)
    if abs(gap - degrees) > _FAR * deviation:
        return float(gap > degrees)
    # Gil-Pelaez inversion. The midpoint rule is exact but for the mass beyond 2π / spacing.
    k = np.arange(56) + 0.5
    u = k * math.pi / (_FAR * deviation)
    logarithm = np.log1p(4 * u * u) / 2 - 1j * np.arctan(2 * u)  # ln(1 − 2iu)
    exponent = -1j * u * gap - 2 * u * u * centrality / (1 - 2j * u) - degrees / 2 * logarithm
    return min(max(0.5 - float(np.sum(np.exp(exponent).imag / k)) / math.pi, 0.0), 1.0)
