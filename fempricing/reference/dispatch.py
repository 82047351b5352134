"""Which formula prices which pair of model and contract."""

from typing import Any

from fempricing.contracts import Call, Cash, DigitalCall, DigitalPut, European, Option, Put
from fempricing.models import CEV, BlackScholes, Heston, LocalVol, MultiAsset
from fempricing.models.sde import Model
from fempricing.reference import barriers, black_scholes, cev, heston, two_assets
from fempricing.reference.term_structures import discount_factor
from fempricing.support.arrays import Array


def price(model: Model, contract: Option, at: Any) -> Array:
    """The price at each state of `at`, shape (n,), by the formula that applies.

    Raises ValueError if none does.
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model, such as BlackScholes(0.2), got {model!r}")
    if not isinstance(contract, Option):
        raise TypeError(f"contract must be an Option, got {contract!r}")
    x = model.sde().states("at", at)
    values = None
    if isinstance(contract.exercise, European):
        formula = _plain if contract.barrier is None else _with_barrier
        values = formula(_simplest(model), contract, x)
    if values is None:
        raise ValueError(f"no reference formula applies to {contract!r} under {model!r}")
    return values


def _simplest(model: Model) -> Model:
    """Black–Scholes, if the model is that under another name."""
    if isinstance(model, LocalVol) and not callable(model.vol):
        return BlackScholes(model.vol, model.rate, model.dividend_yield)
    if isinstance(model, CEV) and (model.beta == 1 or model.vol == 0):
        return BlackScholes(model.vol, model.rate, model.dividend_yield)
    if isinstance(model, MultiAsset) and len(model.vols) == 1 and not callable(model.vols[0]):
        return BlackScholes(model.vols[0], model.rate, *(model.dividend_yields or ()))
    return model


def _plain(model: Model, contract: Option, x: Array) -> Array | None:
    payoff, maturity = contract.payoff, contract.maturity
    if not isinstance(model, BlackScholes | LocalVol | CEV | Heston | MultiAsset):
        return None
    if isinstance(payoff, Cash):
        return discount_factor(model.rate, maturity) * payoff(x)
    if not isinstance(payoff, Call | Put | DigitalCall | DigitalPut):
        return None
    if isinstance(model, MultiAsset):
        if len(x) == 2 and payoff.on is not None and _constant(*model.vols):
            return two_assets.price(model, payoff, maturity, x)
        return None
    if payoff.on is not None:
        return None
    if isinstance(model, BlackScholes):
        return black_scholes.price(model, payoff, maturity, x[0])
    if isinstance(model, Heston):
        return heston.price(model, payoff, maturity, x[0], x[1])
    if isinstance(model, CEV) and _constant(model.rate, model.dividend_yield):
        return cev.price(model, payoff, maturity, x[0])
    return None


def _with_barrier(model: Model, contract: Option, x: Array) -> Array | None:
    payoff, barrier = contract.payoff, contract.barrier
    if (
        isinstance(model, BlackScholes)
        and _constant(model.vol, model.rate, model.dividend_yield)
        and isinstance(payoff, Call | Put | DigitalCall | DigitalPut | Cash)
        and getattr(payoff, "on", None) is None
        and barrier is not None
        and barrier.on is None
    ):
        return barriers.price(model, payoff, contract.maturity, barrier, x[0])
    return None


def _constant(*parameters: Any) -> bool:
    return not any(map(callable, parameters))
