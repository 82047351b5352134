"""The problems. To add one, list it here and run search_shapes.py with its name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import fempricing as fp
from fempricing import reference
from fempricing.support.arrays import Array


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


def put(strike: float) -> fp.Option:
    return fp.Option(fp.Put(strike), maturity=1.0)


def basket_put(strike: float) -> fp.Option:
    return fp.Option(fp.Put(strike, on=fp.Basket([0.5, 0.5])), maturity=1.0)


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
}
