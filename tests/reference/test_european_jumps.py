"""European prices with jumps. Published values were copied at second hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import fempricing as fp
from fempricing.reference import carr_madan_price, price

PAYOFFS = [fp.Call, fp.Put, fp.DigitalCall, fp.DigitalPut]
SPOTS, CALL = np.array([90.0, 100, 110]), fp.Option(fp.Call(100), 1)
MERTON, KOU = fp.Merton(0.8, -0.15, 0.2), fp.Kou(1.5, 0.4, 10, 5)
GAMMA, CGMY = fp.VarianceGamma(0.12, 0.2, -0.14), fp.CGMY(0.5, 4, 6, 0.7)
HESTON = fp.Heston(2, 0.04, 0.5, -0.6, 0.05, 0.02)
PAIR = fp.MultiAsset([0.2, 0.3], 0.4, 0.05, [0.01, 0.02])


def assert_same(left, right, scale=100):
    assert_allclose(left, right, rtol=0, atol=2e-12 * scale, equal_nan=False)


@pytest.mark.parametrize("method", [price, carr_madan_price])
def test_merton_benchop(method):
    """As quoted from BENCHOP (von Sydow et al. 2015), Problem 5."""
    model = fp.BlackScholes(0.15, 0.03, jumps=fp.Merton(0.4, -0.5, 0.4))
    assert_same(
        method(model, CALL, SPOTS), [7.542526012669795, 14.33625088531066, 22.35996956518987]
    )


def test_merton_with_crashes():
    """As quoted from d'Halluin, Forsyth and Vetzal (2005), to six decimals."""
    model = fp.BlackScholes(0.15, 0.05, jumps=fp.Merton(0.1, -0.9, 0.45))
    assert_allclose(price(model, fp.Option(fp.Put(100), 0.25), 100), 3.149026, rtol=0, atol=5e-7)


@pytest.mark.parametrize(
    ("jumps", "strike", "maturity", "expected"),
    [
        (GAMMA, 90, 0.1, 10.993703187),
        (GAMMA, 90, 1, 19.099354724),
        (fp.CGMY(1, 5, 5, 0.5), 100, 1, 19.812948843),
        (fp.CGMY(1, 5, 5, 1.5), 100, 1, 49.790905469),
        (fp.CGMY(1, 5, 5, 1.98), 100, 1, 99.999905510),
    ],
)
def test_pure_jumps_fang_and_oosterlee(jumps, strike, maturity, expected):
    """As quoted from Fang and Oosterlee (2008), Tables 7 to 10, to nine decimals."""
    found = price(fp.BlackScholes(0, 0.1, jumps=jumps), fp.Option(fp.Call(strike), maturity), 100)
    assert_allclose(found, expected, rtol=0, atol=5e-10)


def market():
    today = ql.Settings.instance().evaluationDate
    rate, paid = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, value, ql.Actual365Fixed()))
        for value in (0.05, 0.02)
    )
    return rate, paid, ql.makeQuoteHandle(100.0)


def quantlib_put(engine, strike):
    exercise = ql.EuropeanExercise(ql.Settings.instance().evaluationDate + 365)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.mark.parametrize("strike", [70, 100, 140])
def test_bates_against_quantlib(strike):
    process = ql.BatesProcess(*market(), 0.06, 2, 0.04, 0.5, -0.6, 0.8, -0.15, 0.2)
    expected = quantlib_put(ql.BatesEngine(ql.BatesModel(process), 1e-13, 10**6), strike)
    found = price(replace(HESTON, jumps=MERTON), fp.Option(fp.Put(strike), 1), (100, 0.06))
    assert_same(found, expected)


@pytest.mark.parametrize("strike", [70, 100, 140])
def test_variance_gamma_against_quantlib(strike):
    """Its engine integrates over the clock, with a cut-off that leaves about 1e-6."""
    process = ql.VarianceGammaProcess(*market()[::-1], 0.12, 0.2, -0.14)
    found = price(fp.BlackScholes(0, 0.05, 0.02, jumps=GAMMA), fp.Option(fp.Put(strike), 1), 100)
    assert_allclose(found, quantlib_put(ql.VarianceGammaEngine(process), strike), rtol=0, atol=1e-5)


@pytest.mark.parametrize("maturity", [1 / 365, 0.05, 0.5])
def test_a_variance_gamma_digital_is_a_mean_over_the_clock(maturity):
    """In a day, the characteristic function falls as the frequency to the power −0.03."""
    sigma, nu, theta = GAMMA.sigma, GAMMA.nu, GAMMA.theta
    spots, shape = np.array([90, 99.5, 100, 101]), maturity / nu
    x = np.log(spots / 100) + shape * math.log(1 - nu * (theta + sigma**2 / 2))

    def surprise(log):
        clock = nu * math.exp(log)
        chance = special.ndtr((x + theta * clock) / (sigma * math.sqrt(clock)))
        return (chance - (x > 0)) * math.exp(shape * log - clock / nu) / math.gamma(shape)

    expected = (x > 0) + integrate.quad_vec(surprise, -30, 4, epsabs=1e-14, epsrel=1e-13)[0]
    option = fp.Option(fp.DigitalCall(100), maturity)
    assert_same(price(fp.BlackScholes(0, jumps=GAMMA), option, spots), expected, 1)


@pytest.mark.parametrize("intensity", [0.01, 2, 60])
def test_falls_alone_add_up_to_gamma_laws_and_an_atom(intensity):
    spots, counts = np.array([70, 95, 100.5, 130]), np.arange(1, 200)[:, None]
    room = np.maximum(np.log(spots / 100) + intensity / 6, 0)
    chances = stats.poisson.pmf(counts, intensity) * special.gammainc(counts, 5 * room)
    expected = math.exp(-intensity) * (room > 0) + chances.sum(axis=0)
    model = fp.BlackScholes(0, jumps=fp.Kou(intensity, 0, 2, 5))
    assert_same(price(model, fp.Option(fp.DigitalCall(100), 1), spots), expected, 1)


@pytest.mark.parametrize("payoff", [fp.Put, fp.DigitalCall])
@pytest.mark.parametrize("jumps", [MERTON, KOU, GAMMA, CGMY])
@pytest.mark.parametrize(
    ("model", "factors"),
    [
        (fp.BlackScholes(lambda t: 0.2 + t / 10, lambda t: 0.02 * t, 0.02), [()]),
        (HESTON, [(0.0,), (0.3,)]),
        (fp.SchobelZhu(2, 0.2, 0.3, -0.6, 0.03), [(0.15,)]),
        (fp.HestonHullWhite(1, 0.04, 0.5, -0.5, 0.3, 0.03, 0.02, 0, 0), [(0.04, 0.01)]),
    ],
)
def test_each_model_against_the_fft(model, factors, jumps, payoff):
    model, option = replace(model, jumps=jumps), fp.Option(payoff(100), 2)
    at = [(spot, *rest) for spot in (0, 60, 150) for rest in factors]
    assert_same(price(model, option, at), carr_madan_price(model, option, at), option.payoff.scale)


LAWS = st.one_of(
    st.builds(fp.Merton, st.floats(0, 30), st.floats(-0.4, 0.2), st.floats(0, 0.3)),
    st.builds(fp.Kou, st.floats(0, 30), st.floats(0, 1), st.floats(1.5, 80), st.floats(1, 80)),
    st.builds(fp.VarianceGamma, st.floats(0, 0.6), st.floats(0.005, 1), st.floats(-0.5, 0.3)),
    st.builds(fp.CGMY, st.floats(0, 2), st.floats(2, 40), st.floats(2, 40), st.floats(-3, 1.9)),
)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(LAWS, st.sampled_from(PAYOFFS), st.floats(0.03, 1), st.floats(1 / 365, 10), st.floats(-2, 4))
def test_any_jump_diffusion_against_the_fft(jumps, payoff, vol, maturity, digits):
    model, option = (
        fp.BlackScholes(vol, 0.03, 0.01, jumps=jumps),
        fp.Option(payoff(10**digits), maturity),
    )
    at = 10**digits * np.array([0.6, 1, 1.2])
    assert_same(price(model, option, at), carr_madan_price(model, option, at), option.payoff.scale)


@pytest.mark.parametrize("method", [price, carr_madan_price])
@pytest.mark.parametrize(
    ("vol", "jumps", "density"),
    [
        (0.1, MERTON, lambda z: 0.8 * stats.norm.pdf(z, -0.15, 0.2)),
        (0, CGMY, lambda z: 0.5 * np.exp(-np.where(z < 0, 4, 6) * abs(z)) / abs(z) ** 1.7),
    ],
)
def test_a_density_prices_as_its_law_does(method, vol, jumps, density):
    model = fp.BlackScholes(vol, 0.03, jumps=jumps)
    found = method(replace(model, jumps=fp.LevyDensity(density)), CALL, SPOTS)
    assert_same(found, price(model, CALL, SPOTS))


def test_proportional_dividends_scale_the_spot():
    model = replace(HESTON, jumps=KOU)
    paying = replace(model, dividends=[fp.Dividend(0.3, fraction=0.1), fp.Dividend(2, 5)])
    assert_same(price(paying, CALL, (100, 0.04)), price(model, CALL, (90, 0.04)))


def test_common_jumps_cancel_in_an_exchange_option():
    option = fp.Option(fp.Call(0, fp.Basket([1, -1])), 2)
    at = [(90, 100), (120, 100)]
    assert_same(price(replace(PAIR, jumps=MERTON), option, at), price(PAIR, option, at))


@pytest.mark.parametrize("payoff", PAYOFFS)
def test_a_product_jumps_twice_as_far(payoff):
    doubled = fp.Merton(0.8, -0.3, 0.4)
    excess = 0.8 * (math.expm1(-0.3 + 0.08) - 2 * math.expm1(-0.15 + 0.02))
    growth = 2 * 0.05 - 0.03 + 0.4 * 0.2 * 0.3 + excess
    twin = fp.BlackScholes(math.sqrt(0.04 + 0.09 + 0.048), 0.05, 0.05 - growth, jumps=doubled)
    found = price(replace(PAIR, jumps=MERTON), fp.Option(payoff(100, fp.Product()), 2), (9, 12))
    assert_same(found, carr_madan_price(twin, fp.Option(payoff(100), 2), 108), payoff(100).scale)


FEW = fp.LevyDensity(lambda z: np.exp(-5 * abs(z)))
BASKET = fp.Option(fp.Call(100, fp.Basket([0.5, 0.5])), 1)


@pytest.mark.parametrize(
    ("model", "contract", "at", "reason"),
    [
        (fp.BlackScholes(0, jumps=FEW), CALL, 100, "decays too slowly"),
        (fp.BlackScholes(0.2, jumps=fp.Merton(1e6, 0, 3e-4)), CALL, 100, "too many terms"),
        (fp.BlackScholes(0.2, jumps=fp.Merton(1, 3, 3)), CALL, 100, "series overflow"),
        (fp.CEV(2, 0.5, jumps=KOU), CALL, 100, "no characteristic function is known for CEV"),
        (fp.BlackScholes(0.2, dividends=[fp.Dividend(0.5, 1)], jumps=KOU), CALL, 100, "cash div"),
        (replace(PAIR, jumps=KOU), BASKET, (100, 100), "two assets and Merton's jumps"),
    ],
)
def test_refusals(model, contract, at, reason):
    with pytest.raises(ValueError, match=reason):
        price(model, contract, at)


def test_a_digital_struck_on_an_atom_is_refused():
    """With no jump, the price ends at the strike to within rounding, on either side of it."""
    model = fp.BlackScholes(0, jumps=fp.Kou(1, 0, 2, 5))
    with pytest.raises(ValueError, match=r"rounding swamps|decays too slowly"):
        price(model, fp.Option(fp.DigitalCall(100), 1), 100 * math.exp(-1 / 6))
