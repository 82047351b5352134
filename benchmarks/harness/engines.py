"""QuantLib's engines for a problem.

The grid engines expose no mesher option: only sizes, damping steps and scheme can be chosen.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

import fempricing as fp
from harness import market
from harness.cases import Case
from harness.measurement import Pricer
from harness.shapes import Shape

# Every preset of second order, the default of the multi-factor engines first. CrankNicolson is
# left out: it is Douglas in one dimension, and above that its steps are iterative solves.
SCHEMES = ("Hundsdorfer", "ModifiedHundsdorfer", "ModifiedCraigSneyd", "CraigSneyd", "Douglas")
SCHEMES_1D = (*SCHEMES, "TrBDF2")

# From the time steps, the nodes on each axis, the damping steps and the scheme, to an engine.
Factory = Callable[[int, list[int], int, Any], Any]


def engines(case: Case) -> dict[str, Factory]:
    """The grid engines that can price the case, by name."""
    model = case.model
    if isinstance(model, fp.BlackScholes):
        process = market.lognormal(case.at[0], model.vol, model.rate, model.dividend_yield)
        return {
            "FdBlackScholesVanillaEngine": lambda t, n, *rest: ql.FdBlackScholesVanillaEngine(
                process, t, *n, *rest
            )
        }
    if isinstance(model, fp.Heston):
        heston = market.heston(model, *case.at)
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
        return market.value(case.contract(strike), factory(steps, nodes, shape.damping, scheme))

    return price


def without_grid(case: Case) -> dict[str, Pricer]:
    """The integral-equation engine with each preset, fastest first, where it prices the case."""
    if not (case.american and isinstance(case.model, fp.BlackScholes)):
        return {}

    def pricer(scheme: str) -> Pricer:
        engine = market.integral_equation(case.model, *case.at, scheme)
        return lambda strike: market.value(case.contract(strike), engine)

    schemes = "fastScheme", "accurateScheme", "highPrecisionScheme"
    return {f"QdFpAmericanEngine, {scheme}": pricer(scheme) for scheme in schemes}


def _multi_asset(model: fp.MultiAsset, spots: tuple[float, ...]) -> dict[str, Factory]:
    assets = [
        market.lognormal(spot, vol, model.rate, dividend_yield)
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
