"""The problems. To add one, list it here and run search_shapes.py with its name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

import fempricing as fp
from fempricing import reference
from fempricing.support.arrays import Array
from harness import market

# The American put under Heston with strike 10, by spot: Fang and Oosterlee (2011), Table 4,
# uncertain by about 1e-5, absolute. After changing these, run search_shapes.py american-heston.
AMERICAN_HESTON = {9.0: 1.107621, 10.0: 0.520030, 11.0: 0.213677}


@dataclass(frozen=True)
class Case:
    """One contract at several strikes, and the worst relative error that is allowed."""

    model: Any
    contract: Callable[[float], fp.Option]
    at: tuple[float, ...]
    target: float
    strikes: tuple[float, ...] = (90.0, 100.0, 110.0)
    true_price: Callable[..., Array] = reference.price

    @cached_property
    def truth(self) -> Array:
        return np.concatenate(
            [self.true_price(self.model, self.contract(k), self.at) for k in self.strikes]
        )

    @property
    def american(self) -> bool:
        return isinstance(self.contract(self.strikes[0]).exercise, fp.American)

    @property
    def orders(self) -> tuple[int, ...]:
        """QuantLib's order of convergence in time, then on each space axis."""
        # It exercises only between steps, which is of first order whatever the scheme.
        return (1 if self.american else 2, *[2] * len(self.at))


def put(strike: float) -> fp.Option:
    return fp.Option(fp.Put(strike), maturity=1.0)


def basket_put(strike: float, assets: int = 2) -> fp.Option:
    return fp.Option(fp.Put(strike, on=fp.Basket([1 / assets] * assets)), maturity=1.0)


def american_put(strike: float, maturity: float = 1.0) -> fp.Option:
    return fp.Option(fp.Put(strike), maturity, exercise=fp.American())


def by_integral_equation(model: fp.BlackScholes, option: fp.Option, at: tuple[float]) -> Array:
    engine = market.integral_equation(model, *at, "highPrecisionScheme")
    return np.array([market.value(option, engine)])


def from_table(model: fp.Heston, option: fp.Option, at: tuple[float, float]) -> Array:
    """The price is homogeneous in spot and strike, so each strike is a spot of the table."""
    scale = option.payoff.strike / 10
    return np.array([scale * AMERICAN_HESTON[round(at[0] / scale, 9)]])


CASES = {
    "black-scholes": Case(fp.BlackScholes(0.2, rate=0.05), put, at=(100.0,), target=1e-6),
    "heston": Case(
        fp.Heston(kappa=2, theta=0.0225, xi=0.25, rho=-0.5, rate=0.03),
        put,
        at=(100.0, 0.0225),
        target=1e-5,
    ),
    "heston-feller-violated": Case(
        fp.Heston(kappa=1.5768, theta=0.0398, xi=0.5751, rho=-0.5711),
        put,
        at=(100.0, 0.0175),
        target=1e-5,
    ),
    "basket": Case(
        fp.MultiAsset([0.3, 0.2], corr=0.5, rate=0.05), basket_put, at=(100.0, 100.0), target=1e-5
    ),
    "basket3": Case(
        fp.MultiAsset([0.3, 0.2, 0.25], [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]], rate=0.05),
        partial(basket_put, assets=3),
        at=(100.0, 100.0, 100.0),
        target=1e-4,
    ),
    "american": Case(
        fp.BlackScholes(0.2, rate=0.05),
        american_put,
        at=(100.0,),
        target=1e-5,
        true_price=by_integral_equation,
    ),
    "american-heston": Case(
        fp.Heston(kappa=5, theta=0.16, xi=0.9, rho=0.1, rate=0.1),
        partial(american_put, maturity=0.25),
        at=(10.0, 0.0625),
        target=1e-4,
        strikes=tuple(100 / spot for spot in AMERICAN_HESTON),
        true_price=from_table,
    ),
}
