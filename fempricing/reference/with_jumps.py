"""Which formula prices a contract under jumps, or why none does."""

from fempricing.contracts import (
    Asian,
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    European,
    Lookback,
    Option,
    Put,
)
from fempricing.contracts.barriers import Barrier
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models import BlackScholes, Kou, Merton, MultiAsset
from fempricing.models.sde import Model
from fempricing.reference import barriers, european_jumps, merton_series
from fempricing.reference.characteristic import why_unknown
from fempricing.support.arrays import Array


def price(model: Model, contract: Option | Asian | Lookback, x: Array) -> Array | None:
    """For a model in its simplest form, and a positive maturity."""
    if not isinstance(contract, Option):
        raise ValueError("the formulas for Asians and lookbacks take no jumps")
    if not isinstance(contract.exercise, European):
        raise ValueError("the formulas for early exercise take no jumps")
    payoff, maturity = contract.payoff, contract.maturity
    if not isinstance(payoff, Call | Put | DigitalCall | DigitalPut | Cash):
        return None
    if contract.barrier is not None:
        return _with_barrier(model, payoff, maturity, contract.barrier, x)
    assert not isinstance(payoff, Cash)  # Its price does not depend on the jumps.
    if isinstance(model, MultiAsset):
        return _on_two_assets(model, payoff, maturity, x)
    if payoff.on is not None:
        return None
    if reason := why_unknown(model):
        raise ValueError(f"with jumps, {reason}")
    for dividend in model.sde().dividends:
        if dividend.cash:
            raise ValueError("the formulas for cash dividends take no jumps")
        x = dividend.after(x)  # The returns do not depend on the spot, so a fraction may go today.
    return european_jumps.price(model, payoff, maturity, x)


def _on_two_assets(
    model: MultiAsset, payoff: StrikePayoff, maturity: float, x: Array
) -> Array | None:
    if len(x) != 2 or not isinstance(model.jumps, Merton):
        raise ValueError("common jumps have a formula only for two assets and Merton's jumps")
    if payoff.on is None or any(map(callable, model.vols)):
        return None
    return merton_series.two_asset_price(model, model.jumps, payoff, maturity, x)


def _with_barrier(
    model: Model, payoff: StrikePayoff | Cash, maturity: float, barrier: Barrier, x: Array
) -> Array | None:
    if not isinstance(model, BlackScholes) or not isinstance(model.jumps, Kou):
        raise ValueError("a barrier with jumps has a formula only under BlackScholes with Kou's")
    if barrier.dates is not None:
        raise ValueError("the formula for a barrier on dates takes no jumps")
    parameters = model.vol, model.rate, model.dividend_yield
    if any(map(callable, parameters)) or model.vol == 0 or model.dividends:
        raise ValueError("a barrier with jumps needs constant parameters, a vol and no dividends")
    if getattr(payoff, "on", None) is not None or barrier.on is not None:
        return None
    return barriers.price(model, payoff, maturity, barrier, x[0])
