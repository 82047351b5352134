"""Prices with jumps against published values and other methods, and what is said of their tails."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import fempricing as fp
from fempricing import reference

CALL, PUT = fp.Option(fp.Call(100), 1.0), fp.Option(fp.Put(100), 1.0)
CRASHES = fp.BlackScholes(0.15, 0.05, jumps=fp.Merton(0.1, -0.9, 0.45))
GAMMA = fp.BlackScholes(0, 0.1, jumps=fp.VarianceGamma(0.12, 0.2, -0.14))
MERTON, KOU = fp.Merton(1, -0.1, 0.15), fp.Kou(3, 0.3, 10, 5)
BATES = fp.Heston(2, 0.04, 0.25, -0.5, 0.03, jumps=fp.Merton(0.2, -0.58, 0.4))
RATE = {"rate_kappa": 0.5, "rate_theta": 0.03, "rate_vol": 0.02, "rho_sr": 0.0, "rho_vr": 0.0}
slow = pytest.mark.slow


def cgmy(y):
    return fp.BlackScholes(0, 0.1, jumps=fp.CGMY(1, 5, 5, y))


def with_kou(eta_up, eta_down=3):
    return fp.BlackScholes(0.15, 0.05, jumps=fp.Kou(1, 0.4, eta_up, eta_down))


@pytest.mark.parametrize(
    ("model", "contract", "published"),
    [
        # d'Halluin, Forsyth and Vetzal (2005).
        (CRASHES, fp.Option(fp.Put(100), 0.25), 3.149026),
        # Fang and Oosterlee (2008), tables 7 to 9.
        (GAMMA, fp.Option(fp.Call(90), 0.1), 10.993703187),
        (GAMMA, fp.Option(fp.Call(90), 1.0), 19.099354724),
        (cgmy(0.5), CALL, 19.812948843),
        (cgmy(1.5), CALL, 49.790905469),
    ],
)
def test_one_step_gives_the_published_price_to_four_digits(model, contract, published):
    result = fp.monte_carlo(model, contract, 100, 2**20, seed=1, sobol=True)
    assert (result.steps, result.scheme, result.bias.any()) == (1, "exact", False)
    assert abs(result.value - published) < 4 * result.stderr < 4e-4 * published


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize("jumps", [fp.Merton(20_000, -5e-4, 2e-3), fp.Merton(2, -0.2, 0)])
def test_any_intensity_and_any_steps_give_mertons_series(jumps, steps):
    counts = np.arange(25_000)
    chances, gain = stats.poisson.pmf(counts, jumps.intensity), jumps.mean + jumps.std**2 / 2
    forwards = 100 * np.exp(counts * gain - jumps.intensity * np.expm1(gain))[chances > 1e-20]
    deviations = np.sqrt(0.01 + counts * jumps.std**2)[chances > 1e-20]
    d = np.log(forwards / 100) / deviations - deviations / 2
    puts = 100 * stats.norm.cdf(-d) - forwards * stats.norm.cdf(-d - deviations)
    result = fp.monte_carlo(fp.BlackScholes(0.1, jumps=jumps), PUT, 100, seed=1, steps=steps)
    assert abs(result.value - chances[chances > 1e-20] @ puts) < 4 * result.stderr < 0.15


@pytest.mark.parametrize(
    ("model", "contract", "at", "options"),
    [
        (BATES, CALL, (100, 0.04), {}),
        (BATES, CALL, (100, 0.04), {"sobol": True}),
        (BATES, CALL, (100, 0.04), {"target_error": 0.03}),
        (fp.BlackScholes(0.3, 0.05, jumps=KOU), CALL, 100, {"scheme": "euler"}),
        (fp.BlackScholes(0.3, jumps=KOU), CALL, 100, {"scheme": "milstein", "target_error": 0.03}),
        (fp.SchobelZhu(2, 0.2, 0.2, -0.5, jumps=KOU), PUT, (100, 0.2), {}),
        (fp.HestonHullWhite(2, 0.04, 0.3, -0.5, **RATE, jumps=MERTON), PUT, (100, 0.04, 0.03), {}),
        (fp.BlackScholes(0.2, dividends=[fp.Dividend(0.3, fraction=0.1)], jumps=KOU), PUT, 100, {}),
        (GAMMA, fp.Option(fp.DigitalCall(102), 0.1), 100, {}),
        (
            fp.MultiAsset([0.2, 0.3], 0.4, 0.03, jumps=MERTON),
            fp.Option(fp.Call(100, fp.Basket([0.5, 0.5])), 1.0),
            (100, 100),
            {},
        ),
    ],
)
def test_a_european_agrees_with_the_reference(model, contract, at, options):
    result = fp.monte_carlo(model, contract, at, seed=1, **options)
    assert abs(result.value - reference.price(model, contract, at)) < result.error
    assert result.error < 0.025 * result.value


def test_a_subclass_keeps_its_jumps():
    class Own(fp.BlackScholes):
        pass

    result = fp.monte_carlo(Own(0.2, jumps=KOU), PUT, 100, seed=1, steps=8)
    truth = reference.price(fp.BlackScholes(0.2, jumps=KOU), PUT, 100)
    assert abs(result.value - truth) < result.error < 0.5


def test_an_average_has_the_transform_of_its_increments():
    model, shares = fp.BlackScholes(0.2, jumps=MERTON), np.array([1, 0.75, 0.5, 0.25])

    def exponent(p):
        return 0.02 * p * p + np.expm1(-0.1 * p + (0.15 * p) ** 2 / 2)

    def lewis(u):
        p = (0.5 + 1j * u) * shares
        return np.exp((exponent(p) - p * exponent(1.0)).sum() / 4).real / (u * u + 0.25)

    truth = 100 - 100 / np.pi * integrate.quad(lewis, 0, 200, limit=200)[0]
    result = fp.monte_carlo(model, fp.Asian(fp.Put(100), 1.0, "geometric", 4), 100, seed=1)
    assert abs(result.value - truth) < 4 * result.stderr


@pytest.mark.parametrize(
    ("model", "contract", "at"),
    [
        (fp.BlackScholes(0.2, 0.03, jumps=KOU), fp.Asian(fp.Call(100), 1.0, fixings=4), 100),
        (fp.CEV(2, 0.5, 0.03, jumps=KOU), CALL, 100),
        pytest.param(fp.SABR(0.5, 0.4, -0.3, jumps=KOU), CALL, (100, 2), marks=slow),
        pytest.param(
            fp.BlackScholes(0.2, 0.03, jumps=KOU),
            fp.ConvertibleBond(100, 1, 1.0, credit=fp.Hazard(0.05)),
            100,
            marks=slow,
        ),
    ],
)
def test_twins_and_controls_keep_the_mean(model, contract, at):
    plain, better = (
        fp.monte_carlo(model, contract, at, 2**18, 1, steps=4, antithetic=on, control=on)
        for on in (False, True)
    )
    assert "assets" in better.controls
    assert "geometric average" not in better.controls
    assert abs(plain.value - better.value) < 4 * plain.stderr
    assert better.stderr < 0.8 * plain.stderr


@pytest.mark.parametrize(
    ("model", "contract", "at", "published"),
    [
        # d'Halluin, Forsyth and others, as quoted by Golbabai, Ahmadian and Milev (2012). At 90,
        # the fitted policy exercises today, and waiting is a little better.
        (CRASHES, fp.Option(fp.Put(100), 0.25, fp.American()), [90, 100], [10.003822, 3.241251]),
        # Fang and Oosterlee (2009), tests 2 and 3.
        (cgmy(1.5), fp.Option(fp.Put(80), 1, fp.Bermudan(np.arange(1, 11) / 10)), 100, 28.829782),
        (cgmy(0.5), fp.Option(fp.Put(1), 1.0, fp.American()), 1, 0.112152),
    ],
)
def test_early_exercise_gives_the_published_price(model, contract, at, published):
    result = fp.monte_carlo(model, contract, at, seed=1, steps=32)
    assert np.all(abs(result.value - published) < result.error)
    assert np.all(result.error < 0.04 * result.value)


@slow
def test_a_bates_american_agrees_with_quantlibs_grid():
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (0.08, 0.0)
    ]
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.BatesProcess(*curves, spot, 0.04, 2, 0.04, 0.4, -0.5, 1, -0.1, 0.15)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 100)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(ql.FdBatesVanillaEngine(ql.BatesModel(process), 200, 200, 40))
    model = fp.Heston(2, 0.04, 0.4, -0.5, 0.08, jumps=MERTON)
    result = fp.monte_carlo(model, replace(PUT, exercise=fp.American()), (100, 0.04), 800_000, 1)
    assert abs(result.value - option.NPV()) < result.error < 0.1
    assert result.value > reference.price(model, PUT, (100, 0.04)) + 0.5


@pytest.mark.parametrize(
    ("model", "contract", "reason"),
    [
        (with_kou(2), CALL, r"S\^1, and the upward .* variance is infinite"),
        (with_kou(1.9), fp.Lookback(fp.FloatingPut(), 1.0, fixings=2), "variance is infinite"),
        (with_kou(3.5), fp.Option(lambda x: x[0] ** 2, 1.0), r"S\^2, .* variance is infinite"),
        (with_kou(9, 1.5), fp.Option(lambda x: 1 / x[0], 1.0), r"S\^-1, and the downward"),
        (with_kou(2), replace(CALL, barrier=fp.KnockOut(upper=150, dates=[0.5])), "is infinite"),
        (cgmy(1.98), CALL, "too rare to be drawn"),
    ],
)
def test_a_tail_that_the_paths_cannot_show_is_doubted(model, contract, reason):
    with pytest.warns(fp.ConvergenceWarning, match=reason):
        assert not fp.monte_carlo(model, contract, 100, 10_000, seed=1).converged


@pytest.mark.parametrize("contract", [PUT, replace(CALL, barrier=fp.KnockOut(upper=150))])
def test_a_bounded_payoff_is_priced_under_any_tail_and_without_controls(contract):
    result = fp.monte_carlo(with_kou(1.2), contract, 100, seed=1, steps=32)
    assert (result.converged, result.controls) == (True, ())
    assert abs(result.value - reference.price(with_kou(1.2), contract, 100)) < result.error


def test_an_infinite_price_is_refused():
    model = fp.MultiAsset([0.2, 0.2], 0, jumps=fp.Kou(1, 0.4, 1.8, 3))
    with pytest.raises(ValueError, match=r"no price: the payoff grows as S\^2.* mean is infinite"):
        fp.monte_carlo(model, fp.Option(fp.Call(1, fp.Product()), 1.0), (1, 1))


def test_a_jump_that_no_path_has_is_in_the_standard_error():
    # It carries 0.2 of the price, and comes on one seed in 100, such as seed 1.
    model = fp.BlackScholes(0.2, jumps=fp.Merton(1e-7, 9.9, 0))
    result = fp.monte_carlo(model, CALL, 100, seed=2, control=False)
    miss = abs(result.value - reference.price(model, CALL, 100))
    assert 0.1 < miss < 1.5 * result.stderr


@pytest.mark.parametrize("jumps", [fp.Merton(800, 0, 0), fp.Kou(0, 0.4, 6, 5)])
def test_jumps_that_never_occur_change_no_bit(jumps):
    found = [
        fp.monte_carlo(fp.BlackScholes(0.2, jumps=j), CALL, 100, 2000, 1) for j in (jumps, None)
    ]
    assert found[0].value == found[1].value


def test_with_no_time_left_no_jump_comes():
    result = fp.monte_carlo(with_kou(1.5), fp.Option(fp.Call(90), 0.0), 100, seed=1)
    assert (result.value, result.stderr, result.converged) == (10, 0, True)


@slow
@pytest.mark.parametrize("model", [CRASHES, GAMMA, with_kou(5)])
def test_the_interval_covers_95_times_in_100(model):
    (truth,) = reference.price(model, CALL, 100)
    ends = [fp.monte_carlo(model, CALL, 100, 2**15, seed).interval() for seed in range(400)]
    covered = sum(low[0] <= truth <= high[0] for low, high in ends)
    assert stats.binomtest(covered, 400, 0.95).pvalue > 0.005
