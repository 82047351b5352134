import numpy as np
import pytest
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.05, 0.02)


def assert_close(got, expected, fraction):
    """Within a fraction of the largest entry, since a Greek may pass through zero."""
    assert_allclose(got, expected, rtol=0, atol=fraction * np.abs(expected).max(), strict=True)


@pytest.mark.parametrize("kind", [fp.Call, fp.Put, fp.DigitalCall, fp.DigitalPut])
@pytest.mark.parametrize(
    ("model", "maturity"),
    [
        pytest.param(MODEL, 1, id="one year"),
        pytest.param(MODEL, 0.01, id="days"),
        pytest.param(fp.BlackScholes(0.01, 0.1), 0.25, id="low vol"),
        pytest.param(fp.BlackScholes(lambda t: 0.2 + t / 10, lambda t: t / 20), 1, id="in time"),
    ],
)
def test_black_scholes_closed_forms(model, maturity, kind):
    option, at = fp.Option(kind(100), maturity), [97, 100, 104]
    solution = fp.price(model, option, at, 1e-6)
    exact = reference.black_scholes_greeks(model, option, at)
    assert_close(solution.delta, exact.delta, 1e-5)
    assert_close(solution.gamma, exact.gamma, 1e-3)
    assert_close(solution.theta, exact.theta, 1e-3)


@pytest.mark.parametrize(
    ("model", "payoff", "barrier", "state"),
    [
        pytest.param(fp.CEV(2, 0.5, 0.03), fp.Put(100), None, [95], id="cev"),
        pytest.param(MODEL, fp.Call(100), fp.KnockOut(upper=130, rebate=1), [110], id="knock-out"),
        pytest.param(MODEL, fp.Put(100), fp.KnockIn(85, rebate=1), [95], id="knock-in"),
        pytest.param(fp.Heston(2, 0.04, 0.3, -0.6, 0.03), fp.Call(100), None, [95, 0.05], id="sv"),
        pytest.param(
            fp.MultiAsset([0.3, 0.2], 0.5, 0.05),
            fp.Put(100, fp.Basket([0.3, 0.7])),
            None,
            [90, 105],
            id="basket",
        ),
    ],
)
def test_differences_of_reference_prices(model, payoff, barrier, state):
    def exact(x, maturity=1.0):
        return reference.price(model, fp.Option(payoff, maturity, barrier=barrier), [x])[0]

    def differences(f, x):  # x_k ∂f/∂x_k, which puts variables of any size on one scale
        return np.array([f(x + step) - f(x - step) for step in np.diag(5e-4 * state)]) / 1e-3

    state = np.array(state, float)
    solution = fp.price(model, fp.Option(payoff, 1, barrier=barrier), [state], 1e-6)
    assert_allclose(solution.delta[0] * state, differences(exact, state), rtol=1e-4)
    hessian = differences(lambda x: differences(exact, x), state)
    assert_close(solution.gamma[0] * np.outer(state, state), hessian, 1e-3)
    theta = (exact(state, 0.999) - exact(state, 1.001)) / 0.002
    assert solution.theta[0] == pytest.approx(theta, rel=1e-3)


def test_changing_a_returned_greek_leaves_the_solution_alone():
    solution = fp.price(MODEL, fp.Option(fp.Call(100), 1), 100)
    for name in ("delta", "gamma", "theta"):
        getattr(solution, name)[:] = 0
        assert getattr(solution, name).all()
