from dataclasses import replace

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference


def _options(strikes, maturities, payoff=fp.Call, on=None, barrier=None):
    for maturity in maturities:
        own = barrier
        if barrier and barrier.dates:
            own = replace(barrier, dates=[t for t in barrier.dates if t <= maturity])
        yield [fp.Option(payoff(strike, on), maturity, barrier=own) for strike in strikes]


@pytest.fixture(scope="session")
def exact():
    """The reference formulas' table."""

    def table(model, spot, strikes, maturities, **terms):
        rows = _options(strikes, maturities, **terms)
        return np.array([[reference.price(model, o, [spot])[0] for o in row] for row in rows])

    return table


@pytest.fixture(scope="session")
def holds():
    """Assert that true error ≤ estimate ≤ tolerance, for a truth known to within `uncertainty`."""

    def check(prices, truth, uncertainty=1e-10):
        assert prices.converged
        assert prices.value.shape == np.shape(truth)
        excess = np.abs(prices.value - truth) / (prices.error + uncertainty)
        assert excess.max() <= 1, excess

    return check


@pytest.fixture(scope="session")
def check_backward(holds):
    """Assert that a forward equation agrees with backward solves within the two estimates."""

    def check(model, spot, strikes, maturities, methods, rtol=1e-5, **terms):
        rows = _options(strikes, maturities, **terms)
        solved = [[fp.price(model, option, [spot], rtol) for option in row] for row in rows]
        value, error = (
            np.array([[getattr(solution, name)[0] for solution in row] for row in solved])
            for name in ("value", "error")
        )
        for method in methods:
            table = model, spot, strikes, maturities, rtol
            prices = fp.forward_prices(*table, method=method, **terms)
            assert prices.method == method
            assert prices.approximation is None
            holds(prices, value, error)

    return check
