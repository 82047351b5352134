"""European prices under jumps, against published values, formulas and identities."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import fempricing as fp
from fempricing import reference

slow = pytest.mark.slow
SPOTS, CALL = np.array([90.0, 100, 110]), fp.Option(fp.Call(100), 1)
MERTON, KOU = fp.Merton(0.8, -0.15, 0.2), fp.Kou(1.5, 0.4, 10, 5)
GAMMA, CGMY = fp.VarianceGamma(0.12, 0.2, -0.14), fp.CGMY(0.1, 4, 6, 1.3)


def test_merton_benchop(check_price):
    """As quoted from BENCHOP (von Sydow et al. 2015), Problem 5."""
    model = fp.BlackScholes(0.15, 0.03, jumps=fp.Merton(0.4, -0.5, 0.4))
    check_price(model, CALL, SPOTS, 1e-6, [7.542526012669795, 14.33625088531066, 22.35996956518987])


def test_merton_with_crashes(check_price):
    """As quoted from d'Halluin, Forsyth and Vetzal (2005)."""
    model = fp.BlackScholes(0.15, 0.05, jumps=fp.Merton(0.1, -0.9, 0.45))
    check_price(model, fp.Option(fp.Put(100), 0.25), 100, 1e-6, 3.149026, 1e-6)


def test_kou_with_large_jumps(check_price):
    """The parameters of d'Halluin, Forsyth and Vetzal (2005); a Fourier integral confirms these."""
    model = fp.BlackScholes(0.15, 0.05, jumps=fp.Kou(0.1, 0.3445, 3.0465, 3.0775))
    expected = [0.672677, 3.973479, 11.794583]
    check_price(model, fp.Option(fp.Call(100), 0.25), SPOTS, 1e-6, expected, 1e-6)


@pytest.mark.parametrize(
    ("jumps", "strike", "maturity", "expected"),
    [
        (GAMMA, 90, 0.1, 10.993703187),
        (GAMMA, 90, 1, 19.099354724),
        (fp.CGMY(1, 5, 5, 0.5), 100, 1, 19.812948843),
        (fp.CGMY(1, 5, 5, 1.5), 100, 1, 49.790905469),
        (fp.CGMY(1, 5, 5, 1.98), 100, 1, 99.99990551),
    ],
)
def test_pure_jumps(check_price, jumps, strike, maturity, expected):
    """As quoted from Fang and Oosterlee (2008), Tables 7 to 10."""
    model, call = fp.BlackScholes(0, 0.1, jumps=jumps), fp.Option(fp.Call(strike), maturity)
    check_price(model, call, 100, 1e-5, expected, 1e-9)


def test_bates(check_price):
    model = fp.Heston(2, 0.04, 0.25, -0.5, 0.03, jumps=fp.Merton(0.2, -0.58, 0.4))
    check_price(model, fp.Option(fp.Call(100), 0.5), [(spot, 0.04) for spot in SPOTS], 1e-4)


def test_many_jumps_of_no_size_change_nothing(check_price):
    plain = fp.BlackScholes(0.2, 0.03, 0.01)
    model = replace(plain, jumps=fp.Merton(800, 0, 0))
    check_price(model, CALL, 120, 1e-6, reference.price(plain, CALL, 120))


@pytest.mark.parametrize("payoff", [fp.Call, fp.DigitalPut])
@pytest.mark.parametrize(
    ("vol", "jumps", "maturity"),
    [
        pytest.param(0.2, MERTON, 1 / 365, id="a day"),
        pytest.param(0.2, KOU, 30, id="30 years"),
        pytest.param(0.2, fp.Kou(1, 0.5, 1.5, 1), 1, id="heavy tails"),
        pytest.param(0.2, fp.Kou(1, 0.5, 1.1, 5), 1, id="barely a forward"),
        pytest.param(0, fp.VarianceGamma(0, 0.2, -0.3), 1, id="down only"),
        pytest.param(0.1, fp.Merton(0.05, -5, 0.5), 1, id="ruin"),
        pytest.param(0.1, fp.Merton(1e-4, 1.5, 0.3), 1, id="rare"),
        pytest.param(0.03, fp.Merton(1, -0.2, 0), 1, id="one size"),
        pytest.param(0.1, fp.Kou(2000, 0.4, 300, 250), 1, id="busy"),
        pytest.param(0, KOU, 1, id="an atom"),
        pytest.param(0, fp.CGMY(0.3, 3, 9, 1), 0.5, id="Y=1"),
        pytest.param(0, fp.CGMY(1e-5, 5, 5, 1.999), 1, id="Y=1.999"),
    ],
)
def test_extreme_laws(check_price, vol, jumps, maturity, payoff):
    model = fp.BlackScholes(vol, 0.04, 0.01, jumps=jumps)
    check_price(model, fp.Option(payoff(100), maturity), SPOTS, 1e-4)


def test_a_product_that_common_jumps_leave_no_mean_is_refused():
    pair = fp.MultiAsset([0.2, 0.3], 0.3, jumps=fp.Kou(1, 0.5, 1.5, 3))
    with pytest.raises(ValueError, match=r"common factor\)\^2, whose mean"):
        fp.price(pair, fp.Option(fp.Call(1e4, fp.Product()), 1), (100, 95))


@pytest.mark.parametrize("jumps", [MERTON, CGMY])
def test_a_tight_tolerance(check_price, jumps):
    check_price(fp.BlackScholes(0.1, 0.04, jumps=jumps), CALL, SPOTS, 1e-9)


def test_term_structures_and_proportional_dividends(check_price):
    model = fp.BlackScholes(
        lambda t: 0.1 + 0.1 * t,
        lambda t: 0.02 + 0.03 * (t > 0.4),
        dividends=[fp.Dividend(0.3, fraction=0.05)],
        jumps=KOU,
    )
    check_price(model, CALL, SPOTS, 1e-5)


@pytest.mark.parametrize(
    ("model", "factors"),
    [
        (fp.Heston(1, 0.04, 0.8, -0.7, 0.03, jumps=CGMY), [0.02]),
        (fp.SchobelZhu(3, 0.1, 0.3, -0.4, 0.03, jumps=KOU), [0.2]),
        pytest.param(
            fp.HestonHullWhite(2, 0.04, 0.3, -0.6, 0.3, 0.04, 0.02, 0, 0, jumps=MERTON),
            [0.04, 0.03],
            marks=slow,
        ),
    ],
)
def test_stochastic_volatility(check_price, model, factors):
    check_price(model, CALL, [(100, *factors)], 1e-3)


@pytest.mark.parametrize(
    "payoff",
    [
        fp.Call(100, fp.Basket([0.3, 0.7])),
        fp.DigitalPut(90, fp.Basket([0, 1])),
        fp.Call(0, fp.Basket([1, -1])),
        pytest.param(fp.Call(5, fp.Basket([1, -1])), marks=slow),
        pytest.param(fp.Put(100, fp.WorstOf()), marks=slow),
        pytest.param(fp.Call(100, fp.BestOf()), marks=slow),
        pytest.param(fp.Call(9000, fp.Product()), marks=slow),
    ],
)
def test_common_jumps(check_price, payoff):
    model = fp.MultiAsset([0.2, 0.3], 0.4, 0.05, [0.01, 0.02], jumps=MERTON)
    check_price(model, fp.Option(payoff, 1), [(100, 95), (90, 105)], 1e-3)


def test_a_normal_inverse_gaussian_density(check_price):
    """Its law at maturity is known, so the digital is a distribution function."""
    alpha, beta, delta = 15, -5, 0.5

    def density(z):
        size = alpha * abs(z)
        return delta * alpha / np.pi * np.exp(beta * z - size) * special.k1e(size) / abs(z)

    drift = 0.05 + delta * (math.sqrt(alpha**2 - (beta + 1) ** 2) - math.sqrt(alpha**2 - beta**2))
    law = stats.norminvgauss(alpha * delta, beta * delta, drift, delta)
    model = fp.BlackScholes(0, 0.05, jumps=fp.LevyDensity(density))
    expected = math.exp(-0.05) * law.cdf(np.log(100 / SPOTS))
    check_price(model, fp.Option(fp.DigitalPut(100), 1), SPOTS, 1e-6, expected, 1e-9)


def test_a_density_with_steps(check_price):
    uniform = fp.LevyDensity(lambda z: 5.0 * ((z > -0.37) & (z < -0.11)))
    check_price(fp.BlackScholes(0.1, 0.03, jumps=uniform), CALL, SPOTS, 1e-6)


@pytest.mark.parametrize("power", [-2, 0.5, 3])
def test_a_power_of_the_spot(check_price, power):
    def moment(p):
        return 0.4 * 10 / (10 - p) + 0.6 * 5 / (5 + p) - 1

    growth = (power - 1) * (0.03 + 0.02 * power) + 1.5 * (moment(power) - power * moment(1))
    model, option = fp.BlackScholes(0.2, 0.03, jumps=KOU), fp.Option(lambda x: x[0] ** power, 1)
    check_price(model, option, 1, 1e-5, math.exp(growth))


@pytest.mark.parametrize(("vol", "jumps"), [(0.15, MERTON), (0.15, KOU), (0, CGMY), (0, GAMMA)])
def test_greeks(vol, jumps):
    model, h = fp.BlackScholes(vol, 0.04, 0.01, jumps=jumps), 0.02
    down, here, up = (reference.price(model, CALL, SPOTS + shift) for shift in (-h, 0, h))
    sooner, later = (
        reference.price(model, replace(CALL, maturity=1 + shift), SPOTS) for shift in (-1e-4, 1e-4)
    )
    solution = fp.price(model, CALL, SPOTS, 1e-7)
    assert_allclose(solution.delta[:, 0], (up - down) / (2 * h), rtol=1e-4)
    assert_allclose(solution.gamma[:, 0, 0], (up - 2 * here + down) / h**2, rtol=1e-3)
    assert_allclose(solution.theta, (sooner - later) / 2e-4, rtol=1e-4)


def test_greeks_under_common_jumps():
    model = fp.MultiAsset([0.2, 0.3], 0.4, 0.05, jumps=MERTON)
    option, at = fp.Option(fp.Call(100, fp.Basket([0.3, 0.7])), 1), np.array([100.0, 95])
    shifts = np.stack(np.meshgrid(*[[-0.1, 0, 0.1]] * 2, indexing="ij"), axis=-1)
    values = reference.price(model, option, at + shifts.reshape(-1, 2)).reshape(3, 3)
    first, second, same = np.array([[-5, 0, 5], [100, -200, 100], [0, 1, 0]])
    mixed = first @ values @ first
    gamma = [[second @ values @ same, mixed], [mixed, same @ values @ second]]
    solution = fp.price(model, option, [at], 1e-5)
    assert_allclose(solution.delta[0], [first @ values @ same, same @ values @ first], rtol=1e-3)
    assert_allclose(solution.gamma[0], gamma, rtol=1e-2)


def between(low, high):
    return st.integers(0, 100).map(lambda k: low + (high - low) * k / 100)


laws = st.one_of(
    st.builds(fp.Merton, between(0.1, 10), between(-0.4, 0.2), between(0.02, 0.3)),
    st.builds(fp.Kou, between(0.1, 10), between(0, 1), between(2, 40), between(2, 40)),
    st.builds(fp.VarianceGamma, between(0.05, 0.5), between(0.02, 0.8), between(-0.4, 0.2)),
    st.builds(fp.CGMY, between(0.02, 0.5), between(2, 20), between(2, 20), between(-1, 1.8)),
)
vols, rates = between(0.05, 0.4), between(-0.02, 0.08)
lognormal = st.builds(fp.BlackScholes, vols, rates, between(0, 0.04), jumps=laws)
local = st.builds(
    lambda vol, rate, jumps: fp.CEV(10 * vol, 0.5, rate, jumps=jumps), vols, rates, laws
)
quick = settings(derandomize=True, database=None, deadline=None, max_examples=8)


@quick
@given(lognormal | local, between(80, 125), between(0.1, 3))
def test_call_minus_put_is_a_forward(model, strike, maturity):
    call, put = (
        fp.price(model, fp.Option(kind(strike), maturity), 100, 1e-5) for kind in (fp.Call, fp.Put)
    )
    asset, bond = (math.exp(-rate * maturity) for rate in (model.dividend_yield, model.rate))
    forward = 100 * asset - strike * bond
    assert abs(call.value - put.value - forward) <= call.error + put.error + 1e-12


@quick
@given(lognormal | local, between(0.1, 3))
def test_the_discounted_spot_is_a_martingale(check_price, model, maturity):
    forward = 100 * math.exp(-model.dividend_yield * maturity)
    check_price(model, fp.Option(lambda x: x[0], maturity), 100, 1e-6, forward, 1e-10)
