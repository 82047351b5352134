"""Steps and bridges against closed forms: exactness, orders, and the estimate of the bias."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.25, 0.04, 0.01)
CALL = fp.Option(fp.Call(100), 1.0)


@pytest.mark.parametrize(
    ("model", "contract", "at"),
    [
        (fp.BlackScholes(lambda t: 0.1 + 0.3 * t, lambda t: 0.05 * t), CALL, [80, 100]),
        *((fp.CEV(0.4 * 100 ** (1 - b), b, 0.05, 0.01), CALL, 100) for b in (-1, 0, 0.5, 1.5)),
        (MODEL, fp.Option(fp.Call(100), 1.0, barrier=fp.KnockOut(upper=130)), [100, 128]),
        (MODEL, fp.Option(fp.Put(100), 1.0, barrier=fp.KnockIn(lower=85, rebate=3)), 100),
        (MODEL, fp.Lookback(fp.FloatingCall(), 1.0, extreme=90), 100),
        (MODEL, fp.Lookback(fp.Call(110), 1.0), 100),
        (fp.MultiAsset([0.2, 0.4], -1, 0.03), fp.Option(fp.Put(95, fp.WorstOf()), 1), (100, 90)),
    ],
)
def test_one_exact_step_leaves_no_bias(model, contract, at):
    result = fp.monte_carlo(model, contract, at, 10**6, seed=1)
    assert (result.steps, result.scheme, result.bias.any()) == (1, "exact", False)
    assert np.all(abs(result.value - reference.price(model, contract, at)) < 4 * result.stderr)
    assert np.all(result.stderr < 0.004 * result.value)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_the_bias_is_of_first_order_and_is_estimated(scheme):
    model = fp.BlackScholes(0.4, 0.15)
    results = [
        fp.monte_carlo(model, CALL, 100, 2**20, 1, steps=n, scheme=scheme, sobol=True)
        for n in (8, 16)
    ]
    biases = [result.value[0] - reference.price(model, CALL, 100)[0] for result in results]
    assert biases[0] / biases[1] == pytest.approx(2, rel=0.2)
    assert [result.bias[0] for result in results] == pytest.approx(biases, rel=0.35)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1.0)])
def test_the_strong_order(scheme, order):
    def observed(**options):
        found = fp.monte_carlo(MODEL, CALL, 100, seed=1, scheme=scheme, steps=8, **options)
        coarser, finer = (level.stderr * level.paths**0.5 for level in found.levels[0][1:3])
        return np.log2(coarser / finer)

    assert observed(target_error=0.05, control=False) == pytest.approx(order, abs=0.15)
    assert observed(target_error=0.05) > order - 0.15


def test_qe_is_far_closer_than_euler_when_fellers_condition_fails():
    # Case I of Andersen (2008), table 1.
    model, call, at = fp.Heston(0.5, 0.04, 1.0, -0.9), fp.Option(fp.Call(100), 10.0), (100, 0.04)
    qe, euler = (
        fp.monte_carlo(model, call, at, 200_000, 1, steps=40, scheme=s) for s in (None, "euler")
    )
    (truth,) = reference.price(model, call, at)
    assert qe.scheme == "qe"
    assert abs(qe.value - truth) < 0.1
    assert abs(euler.value - truth) > 1.5


def test_a_users_diffusion_in_six_dimensions():
    # A sum of independent Brownian motions is normal, so Bachelier's formula holds.
    model = fp.Diffusion(
        lambda x, t: [0.0] * 6, lambda x, t: 4 * np.eye(6), 0.0, [(-np.inf, np.inf)] * 6
    )
    option = fp.Option(lambda x: np.maximum(x.sum(axis=0), 0), 1.5)
    result = fp.monte_carlo(model, option, [0] * 6, seed=1, steps=2)
    assert abs(result.value - 6 / np.sqrt(2 * np.pi)) < result.error < 0.06


def test_a_users_bound_absorbs_between_the_steps():
    model = fp.Diffusion(lambda x, t: [0.0], lambda x, t: [[900.0]], 0.0, [(0, np.inf)])
    result = fp.monte_carlo(model, fp.Option(fp.Put(20), 1.0), 25, seed=1, steps=4)
    truth = reference.price(fp.CEV(30, 0), fp.Option(fp.Put(20), 1.0), 25)
    assert abs(result.value - truth) < 4 * result.stderr


def test_a_product_of_forty_assets_is_lognormal():
    d, vol, corr = 40, 0.02, 0.3
    total = vol * np.sqrt(d + d * (d - 1) * corr)
    twin = fp.BlackScholes(total, dividend_yield=(d * vol**2 - total**2) / 2)
    option = fp.Option(fp.Put(1, fp.Product()), 1.0)
    result = fp.monte_carlo(fp.MultiAsset([vol] * d, corr), option, [1] * d, seed=1)
    assert abs(result.value - reference.price(twin, fp.Option(fp.Put(1), 1), 1)) < result.error
    assert result.error < 0.02 * result.value


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.8), st.floats(-0.02, 0.1), st.floats(0.1, 5), st.floats(-3, 5))
def test_a_knock_in_and_its_knock_out_add_up_on_every_path(vol, rate, maturity, digits):
    scale, model = 10**digits, fp.BlackScholes(vol, rate)
    lower, payoff = scale * np.exp(-0.5 * vol * maturity**0.5), fp.Put(1.2 * scale)
    whole, out, knocked_in = (
        fp.monte_carlo(
            model, fp.Option(payoff, maturity, barrier=barrier), scale, 4096, 5, control=False
        ).value
        for barrier in (None, fp.KnockOut(lower), fp.KnockIn(lower))
    )
    assert out + knocked_in == pytest.approx(whole, rel=1e-12)


def test_with_no_time_left_the_payoff_is_paid():
    result = fp.monte_carlo(MODEL, fp.Option(fp.Put(100), 0.0), [90, 110], seed=1)
    assert (result.value.tolist(), result.stderr.any(), result.converged) == ([10, 0], False, True)
