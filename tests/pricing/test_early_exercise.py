"""American and Bermudan options under Black–Scholes, against the references and exact relations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.2, 0.05)
PUT = fp.Option(fp.Put(100), 1, fp.American())
SPOTS = [75, 85, 100, 120]
SEEDED = settings(derandomize=True, deadline=None, max_examples=15, database=None)
MODELS = st.builds(fp.BlackScholes, st.floats(0.1, 0.6), st.floats(0.005, 0.1), st.floats(0, 0.1))
PAYOFFS = st.sampled_from([fp.Put(100), fp.Call(100)])


@pytest.mark.parametrize(
    ("method", "rtol"), [("active-set", 1e-3), ("active-set", 1e-6), ("splitting", 1e-4)]
)
def test_put(check_price, method, rtol):
    solution = check_price(MODEL, PUT, SPOTS, rtol, uncertainty=1e-10, obstacle_method=method)
    assert solution.settings.obstacle_method == method


@pytest.mark.parametrize("scheme", ["bdf2", "bdf3", "bdf4", "crank-nicolson", "implicit-euler"])
def test_every_scheme_that_takes_obstacles(check_price, scheme):
    check_price(MODEL, PUT, SPOTS, 1e-3, uncertainty=1e-10, scheme=scheme)


@SEEDED
@given(MODELS, PAYOFFS, st.floats(0.05, 5), st.floats(75, 130))
def test_the_estimate_holds_on_random_americans(check_price, model, payoff, maturity, spot):
    check_price(model, fp.Option(payoff, maturity, fp.American()), spot, 1e-4, uncertainty=1e-9)


@SEEDED
@given(MODELS, PAYOFFS, st.sets(st.integers(0, 24), min_size=1, max_size=5))
def test_more_rights_are_worth_more(model, payoff, months):
    european, bermudan, american = (
        fp.price(model, fp.Option(payoff, 2, exercise), SPOTS)
        for exercise in (fp.European(), fp.Bermudan([k / 12 for k in months]), fp.American())
    )
    for less, more in ((european, bermudan), (bermudan, american)):
        assert np.all(less.value <= more.value + less.error + more.error)
    assert np.all(american.value >= payoff(np.array([SPOTS])) - 1e-12)


def test_the_estimate_holds_where_the_error_in_space_changes_with_the_steps(check_price):
    option = fp.Option(fp.Call(100), 2, fp.American())
    check_price(fp.BlackScholes(0.25, 0.0625, 0.0625), option, SPOTS, 1e-4, uncertainty=1e-9)


def test_a_long_put_is_the_perpetual_one(check_price):
    power = 2 * 0.05 / 0.2**2
    critical = 100 * power / (1 + power)
    expected = (100 - critical) * (np.array(SPOTS) / critical) ** -power
    option = fp.Option(fp.Put(100), 250, fp.American())
    solution = check_price(MODEL, option, SPOTS, 1e-4, expected, 1e-6)
    assert_allclose(solution.exercise_region.boundary(0), [critical], atol=0.3)


def test_a_digital_is_a_one_touch(check_price):
    check_price(MODEL, fp.Option(fp.DigitalCall(110), 1, fp.American()), [90, 105, 115], 1e-4)


def test_two_boundaries_under_negative_rates(check_price):
    # From a binomial tree of 40,000 steps, extrapolated.
    model, option = fp.BlackScholes(0.08, -0.005, -0.01), fp.Option(fp.Put(100), 5, fp.American())
    check_price(model, option, 100, 1e-5, 6.305375085586366, 2e-5)


def test_a_payoff_of_the_users_own(check_price):
    option = fp.Option(lambda x: np.maximum(100 - x[0], 0), 1, fp.American())
    check_price(MODEL, option, SPOTS, 1e-4, reference.price(MODEL, PUT, SPOTS), 1e-10)


@pytest.mark.parametrize("rtol", [1e-4, 1e-5])
def test_gamma_jumps_at_the_boundary_and_does_not_ring(rtol):
    spots = np.linspace(75, 95, 201)
    (critical,) = reference.exercise_boundary(MODEL, PUT, [0])
    solution = fp.price(MODEL, PUT, spots, rtol)
    gamma, held = solution.gamma[:, 0, 0], spots > critical + 0.5
    assert gamma.min() > -1e-8
    assert_allclose(gamma[spots < critical - 0.5], 0, atol=1e-8)
    assert np.all(np.diff(gamma[held]) < 0)
    # At the boundary θ = 0 and Δ = −1, so the equation gives σ² S² Γ / 2 = r K.
    assert gamma.max() == pytest.approx(2 * 0.05 * 100 / (0.2 * critical) ** 2, rel=0.02)
    some = spots[held][::20]
    values = reference.price(MODEL, PUT, np.add.outer([-0.05, 0, 0.05], some).ravel())
    expected = np.diff(values.reshape(3, -1), 2, axis=0)[0] / 0.05**2
    assert_allclose(gamma[held][::20], expected, rtol=0.01)


def test_delta_and_theta():
    solution = fp.price(MODEL, PUT, SPOTS, 1e-5)
    down, up = (reference.price(MODEL, PUT, np.add(SPOTS, h)) for h in (-0.01, 0.01))
    assert_allclose(solution.delta[:, 0], (up - down) / 0.02, atol=1e-4)
    short, long = (
        reference.price(MODEL, fp.Option(PUT.payoff, t, fp.American()), SPOTS) for t in (0.99, 1.01)
    )
    assert_allclose(solution.theta, (short - long) / 0.02, atol=5e-3)


def test_a_bermudan_date_of_today(check_price):
    solution = check_price(MODEL, fp.Option(PUT.payoff, 1, fp.Bermudan([0, 0.5])), [70, 100], 1e-5)
    later = fp.price(MODEL, fp.Option(PUT.payoff, 1, fp.Bermudan([0.5])), [70, 100], 1e-5)
    assert solution([70, 72]).tolist() == [30, 28]
    assert_allclose(solution.delta[:, 0], [-1, later.delta[1, 0]], atol=1e-5)
    assert_allclose(solution.gamma[:, 0, 0], [0, later.gamma[1, 0, 0]], atol=1e-5)
    assert_allclose(solution.theta, [0, later.theta[1]], atol=1e-3)


def test_with_no_noise_the_best_time_may_be_in_between(check_price):
    # K exp(−r t) − S exp(−q t) is largest where exp((q − r) t) = q S / (r K).
    best = np.log(0.2 * 90 / (0.1 * 100)) / 0.1
    expected = 100 * np.exp(-0.1 * best) - 90 * np.exp(-0.2 * best)
    option = fp.Option(fp.Put(100), 10, fp.American())
    check_price(fp.BlackScholes(0, 0.1, 0.2), option, [0, 90], 1e-9, [100, expected])


@pytest.mark.parametrize(
    ("choice", "fault"),
    [
        ({"scheme": "radau"}, "cannot take obstacles"),
        ({"scheme": "krylov"}, "cannot take obstacles"),
        ({"frame": "moving"}, "need a fixed frame"),
        ({"obstacle_method": "psor"}, "Valid names: active-set, splitting"),
    ],
)
def test_choices_that_do_not_fit_are_refused(choice, fault):
    with pytest.raises(ValueError, match=fault):
        fp.price(MODEL, PUT, 100, **choice)
