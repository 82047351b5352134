"""A problem in QuantLib's terms.

These engines expose no mesher option: sizes, damping steps and scheme are all that can be chosen.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

import fempricing as fp
from harness.cases import Case
from harness.measurement import Pricer
from harness.shapes import Shape

# Every preset of second order, the default of the multi-factor engines first. CrankNicolson is
# left out: it is Douglas in one dimension, and above that its steps are iterative solves.
SCHEMES = ("Hundsdorfer", "ModifiedHundsdorfer", "ModifiedCraigSneyd", "CraigSneyd", "Douglas")
SCHEMES_1D = (*SCHEMES, "TrBDF2")

_DAY_COUNT = ql.Actual365Fixed()
_PAYOFFS = {fp.Call: ql.Option.Call, fp.Put: ql.Option.Put}
_EXERCISES = {fp.European: ql.EuropeanExercise}

# From the time steps, the nodes on each axis, the damping steps and the scheme, to an engine.
Factory = Callable[[int, list[int], int, Any], Any]


def engines(case: Case) -> dict[str, Factory]:
    """The grid engines that can price the case, by name."""
    model = case.model
    if isinstance(model, fp.BlackScholes):
        process = _lognormal(case.at[0], model.vol, model.rate, model.dividend_yield)
        return {
            "FdBlackScholesVanillaEngine": lambda t, n, *rest: ql.FdBlackScholesVanillaEngine(
                process, t, *n, *rest
            )
        }
    if isinstance(model, fp.Heston):
        spot, variance = case.at
        market = _curve(model.rate), _curve(model.dividend_yield), _quote(spot)
        heston = ql.HestonModel(
            ql.HestonProcess(*market, variance, model.kappa, model.theta, model.xi, model.rho)
        )
        return {
            "FdHestonVanillaEngine": lambda t, n, *rest: ql.FdHestonVanillaEngine(
                heston, t, *n, *rest
            )
        }
    if isinstance(model, fp.MultiAsset):
        return _multi_asset(model, case.at)
    raise TypeError(f"no QuantLib engine is listed for {type(model).__name__}")


def on_grid(case: Case, shape: Shape) -> Pricer:
    """The curves and processes are built here, so that QuantLib is not timed on them."""
    factory = engines(case)[shape.engine]
    scheme = getattr(ql.FdmSchemeDesc, shape.scheme)()
    steps, *nodes = shape.sizes

    def price(strike: float) -> float:
        option = _instrument(case.contract(strike))
        option.setPricingEngine(factory(steps, nodes, shape.damping, scheme))
        return option.NPV()

    return price


def _multi_asset(model: fp.MultiAsset, spots: tuple[float, ...]) -> dict[str, Factory]:
    assets = [
        _lognormal(spot, vol, model.rate, dividend_yield)
        for spot, vol, dividend_yield in zip(spots, model.vols, model.dividend_yields, strict=True)
    ]
    corr = np.asarray(model.corr).tolist()
    found: dict[str, Factory] = {
        "FdndimBlackScholesVanillaEngine": lambda t, n, *rest: ql.FdndimBlackScholesVanillaEngine(
            assets, ql.Matrix(corr), ql.UnsignedIntVector(n), t, *rest
        )
    }
    if len(assets) == 2:
        found["Fd2dBlackScholesVanillaEngine"] = lambda t, n, *rest: (
            ql.Fd2dBlackScholesVanillaEngine(*assets, corr[0][1], *n, t, *rest)
        )
    return found


def _instrument(contract: fp.Option) -> Any:
    days = round(365 * contract.maturity)
    if not math.isclose(days, 365 * contract.maturity):
        raise ValueError(f"QuantLib needs a maturity of whole days, got {contract.maturity} years")
    exercise = _EXERCISES[type(contract.exercise)](_today() + days)
    payoff = ql.PlainVanillaPayoff(_PAYOFFS[type(contract.payoff)], contract.payoff.strike)
    if contract.payoff.on is None:
        return ql.VanillaOption(payoff, exercise)
    weights = ql.Array(list(contract.payoff.on.weights))
    return ql.BasketOption(ql.AverageBasketPayoff(payoff, weights), exercise)


def _lognormal(spot: float, vol: float, rate: float, dividend_yield: float) -> Any:
    surface = ql.BlackConstantVol(_today(), ql.NullCalendar(), vol, _DAY_COUNT)
    return ql.BlackScholesMertonProcess(
        _quote(spot), _curve(dividend_yield), _curve(rate), ql.BlackVolTermStructureHandle(surface)
    )


def _curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(_today(), rate, _DAY_COUNT))


def _quote(value: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(value))


def _today() -> Any:
    # The evaluation date is global, so it is read and never set.
    return ql.Settings.instance().evaluationDate
