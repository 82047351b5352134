"""American calls and puts under constant Black–Scholes, with no dated dividends.

A call is a put with the spot and the strike exchanged, and the rate and the yield.
"""

import math
from typing import Any

import numpy as np

from fempricing.contracts import American, Call, Option, Put
from fempricing.contracts.option import DATE_ROUNDING
from fempricing.models import BlackScholes
from fempricing.models.sde import Model
from fempricing.reference import black_scholes
from fempricing.reference.put_boundary import PutBoundary
from fempricing.reference.scope import Constants, check_types, require_constants
from fempricing.support import checks
from fempricing.support.arrays import Array


def price(constants: Constants, payoff: Call | Put, maturity: float, spot: Array) -> Array:
    """For a positive strike."""
    put, strike = _as_put(constants, payoff), payoff.strike
    if maturity == 0 or _never_early(put):
        return black_scholes.price(BlackScholes(*constants), payoff, maturity, spot)
    if constants.vol == 0:
        return _one_path(constants, payoff, maturity, spot)
    _require_one_boundary(put)
    boundary = PutBoundary(put, maturity)
    if isinstance(payoff, Put):
        return strike * boundary.price(spot / strike)
    return spot * boundary.price(strike / np.maximum(spot, 1e-100 * strike))


def exercise_boundary(model: Model, contract: Option, times: Any) -> Array:
    """The critical spot of an American call or put at `times`, in years from today, shape (n,).

    A put is exercised at or below it, and a call at or above. It is 0 for a put and infinite for a
    call that is never exercised early. At the maturity it is the limit from before.
    """
    check_types(model, contract)
    payoff, maturity = contract.payoff, contract.maturity
    constants = require_constants("the exercise boundary", model, maturity)
    if not (
        isinstance(contract.exercise, American)
        and contract.barrier is None
        and isinstance(payoff, Call | Put)
        and payoff.on is None
        and payoff.strike > 0
    ):
        raise ValueError(
            "the exercise boundary needs an American call or put with a positive strike and no "
            f"barrier, got {contract!r}"
        )
    dates = np.array(checks.vector("times", times if np.ndim(times) else [times], at_least=0))
    if dates.max() > maturity * (1 + DATE_ROUNDING):
        raise ValueError(f"the time {dates.max()} is after the maturity {maturity}")
    put = _as_put(constants, payoff)
    if _never_early(put):
        return np.full(dates.shape, 0.0 if isinstance(payoff, Put) else math.inf)
    _require_one_boundary(put)
    if put.vol == 0 or maturity == 0:
        start = put.rate / put.dividend_yield if put.dividend_yield > put.rate else 1.0
        level = np.full(dates.shape, start)
    else:
        level = PutBoundary(put, maturity)(np.maximum(maturity - dates, 0))
    return payoff.strike * level if isinstance(payoff, Put) else payoff.strike / level


def _as_put(constants: Constants, payoff: Call | Put) -> Constants:
    vol, rate, dividend_yield = constants
    return constants if isinstance(payoff, Put) else Constants(vol, dividend_yield, rate)


def _never_early(put: Constants) -> bool:
    """Exercise earns rate·K − dividend_yield·S a year, which must be positive for some S < K."""
    return put.rate <= min(0, put.dividend_yield)


def _require_one_boundary(put: Constants) -> None:
    if put.rate < 0:
        raise ValueError(
            "no reference formula applies: with this negative rate and yield, "
            "exercise lies between two boundaries"
        )


def _one_path(constants: Constants, payoff: Call | Put, maturity: float, spot: Array) -> Array:
    """With no noise, K e^(−rt) − S e^(−qt) is extreme at an end or where its derivative is zero."""
    _, r, q = constants
    times = [np.zeros_like(spot), np.full_like(spot, maturity)]
    if r * q > 0 and r != q:
        with np.errstate(divide="ignore"):  # From S = 0, an end is best.
            times.append(np.clip(np.log(q * spot / (r * payoff.strike)) / (q - r), 0, maturity))
    return np.max([np.exp(-r * t) * payoff([spot * np.exp((r - q) * t)]) for t in times], axis=0)
