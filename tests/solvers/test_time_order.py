"""Each scheme's order, on solutions that the elements render exactly or all but exactly."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp

ORDERS = [("implicit-euler", 1), ("crank-nicolson", 2), ("bdf2", 2), ("radau", 5)]
UNIT = fp.Box([0], [1])
POINTS = np.linspace(0, 1, 21)


def diffusion(coefficient):
    return skfem.BilinearForm(lambda u, v, w: coefficient(w.t) * dot(grad(u), grad(v)))


def observed_order(solve_once, problem, expected, scheme, steps, **space):
    errors = []
    for n in (steps, 2 * steps):
        solution = solve_once(problem, POINTS, 1e-11, scheme=scheme, steps=n, **space)
        assert (solution.settings.scheme, solution.settings.steps) == (scheme, n)
        errors.append(np.abs(solution.value - expected).max())
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize(("scheme", "order"), ORDERS)
@pytest.mark.parametrize("varying", [0, 1], ids=["constant form", "varying form"])
def test_order_with_data_that_vary_in_time(solve_once, scheme, order, varying):
    """The diffusion is small, since stiffness lowers the order of any Runge–Kutta method."""

    def a(t):
        return 0.02 * (1 + t) if varying else 0.02

    @skfem.BilinearForm
    def form(u, v, w):
        return a(w.t) * dot(grad(u), grad(v)) + 50 * a(w.t) * u * v

    def exact(x, t):
        return np.exp(1.5 * t) * (1 + x[0] ** 2)

    problem = fp.Problem(
        form,
        lambda x: exact(x, 0),
        UNIT,
        1.0,
        dirichlet={"left": exact},
        source=lambda x, t: (
            (1.5 * (1 + x[0]) + 50 * a(t)) * exact(x, t) - 2 * a(t) * np.exp(1.5 * t)
        ),
        neumann={"right": lambda x, t: 2 * a(t) * np.exp(1.5 * t)},
        capacity=lambda x: 1 + x[0],
    )
    expected, steps = exact([POINTS], 1.0), 6 if order == 5 else 40
    found = observed_order(solve_once, problem, expected, scheme, steps, degree=2, cells=2)
    assert found == pytest.approx(order, abs=0.2)


def with_event():
    """cos πx decays, is squared at t = 0.4, and goes on as (1 + cos 2πx) / 2."""
    problem = fp.Problem(
        diffusion(lambda t: 0.1),
        lambda x: np.cos(np.pi * x[0]),
        UNIT,
        0.8,
        events=[fp.Event(0.4, lambda x, u: u**2)],
        capacity=lambda x: 2.0,
    )
    decay = np.exp(-0.05 * np.pi**2 * 0.4)
    return problem, decay**2 * (1 + decay**4 * np.cos(2 * np.pi * POINTS)) / 2


@pytest.mark.parametrize(("scheme", "order"), ORDERS)
def test_order_through_an_event(solve_once, scheme, order):
    steps = 4 if order == 5 else 60
    found = observed_order(solve_once, *with_event(), scheme, steps, degree=8, cells=6)
    assert found == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(("scheme", "order"), ORDERS)
def test_order_across_a_jump_in_time_that_is_not_declared(solve_once, scheme, order):
    form = diffusion(lambda t: np.where(t < 0.47, 0.05, 0.15))
    problem = fp.Problem(form, lambda x: np.sin(np.pi * x[0]), UNIT, 1.0, dirichlet=0)
    expected = np.exp(-(np.pi**2) * (0.47 * 0.05 + 0.53 * 0.15)) * np.sin(np.pi * POINTS)
    steps = 4 if order == 5 else 40
    found = observed_order(solve_once, problem, expected, scheme, steps, degree=8, cells=4)
    assert found == pytest.approx(order, abs=0.2)


def test_rannacher_start_keeps_order_two_at_a_kink(solve_once):
    """The steps are so long for these cells that the trapezoidal rule alone has order 1."""
    tent = fp.Problem(diffusion(lambda t: 1), lambda x: 0.5 - abs(x[0] - 0.5), UNIT, 0.05, 0)
    n = np.pi * np.arange(1, 40)[:, None]
    expected = (4 * np.sin(n / 2) / n**2 * np.exp(-0.05 * n**2) * np.sin(n * POINTS)).sum(axis=0)
    found = observed_order(solve_once, tent, expected, "crank-nicolson", 16, degree=4, cells=100)
    assert found == pytest.approx(2, abs=0.1)


def test_krylov_has_no_time_error_through_an_event():
    problem, expected = with_event()
    solution = fp.solve(problem, POINTS, 1e-9, 1e-10, scheme="krylov", degree=8, cells=6)
    assert solution.settings.steps is None
    assert_allclose(solution.value, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("horizon", [1e-3, 0.3, 30])
def test_krylov_has_no_time_error_with_a_source_and_boundary_data(horizon):
    """A steady parabola, plus the slowest mode of u′ = u″ − 2 with u(0) and u′(1) given."""

    def exact(x, t):
        return 1 + x**2 + np.exp(-(np.pi**2) * t / 4) * np.sin(np.pi * x / 2)

    problem = fp.Problem(
        diffusion(lambda t: 1),
        lambda x: exact(x[0], 0),
        UNIT,
        horizon,
        dirichlet={"left": 1},
        source=-2,
        neumann={"right": 2},
    )
    solution = fp.solve(problem, POINTS, 1e-9, degree=8, cells=3)
    assert solution.settings.scheme == "krylov"
    assert_allclose(solution.value, exact(POINTS, horizon), rtol=1e-9)


def test_krylov_refuses_a_coefficient_that_varies_for_a_moment():
    form = diffusion(lambda t: np.where(abs(t - 0.3) < 1e-4, 2, 1))
    with pytest.raises(ValueError, match="the coefficients depend on t"):
        fp.solve(fp.Problem(form, 1, UNIT, 1.0), 0.5, scheme="krylov")


def test_events_apply_in_order_of_time_and_then_as_listed():
    events = [
        fp.Event(0.7, lambda x, u: u + 1),
        fp.Event(0.7, lambda x, u: 10 * u),
        fp.Event(0.2, lambda x, u: u**2),
    ]
    problem = fp.Problem(diffusion(lambda t: 1), 3, UNIT, 1.0, events=events)
    assert fp.solve(problem, 0.5, 1e-8).value == pytest.approx([100], rel=1e-8)


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("obstacle", [None, -1], ids=["free", "above an obstacle"])
def test_order_of_the_higher_backward_differences(solve_once, order, obstacle):
    """Their first steps are of lower order, and must be short enough not to show."""
    form = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)) + 3 * u * v)
    problem = fp.Problem(form, 1, UNIT, 1.0, obstacle=obstacle)
    found = observed_order(solve_once, problem, np.exp(-3), f"bdf{order}", 80, degree=1, cells=2)
    assert found == pytest.approx(order, abs=0.2)
