"""|V(p + h) − V(p) − h·V′| falls like h². V′ is the solver's, and V is computed without it."""

import inspect
from functools import cache

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference

CALL, PUT = fp.Call(100), fp.Put(100)
EUROPEAN, AMERICAN = fp.Option(CALL, 1), fp.Option(PUT, 1, fp.American())
MODEL = fp.BlackScholes(0.2, 0.05, 0.02)
HALVINGS = 0.5 ** np.arange(4)


def orders(changes, steps, slope):
    remainders = np.abs(changes - steps * slope)
    return np.log2(remainders[:-1] / remainders[1:])


def assert_second_order(value, slope, step):
    """`value(h)` is the price at p + h. The steps are small enough to expose an error of 1%."""
    steps = step * HALVINGS
    changes = np.array([value(h) for h in steps]) - value(0.0)
    assert orders(changes, steps, slope) == pytest.approx([2] * 3, abs=0.1)
    for wrong in (0.99, 1.01):
        assert orders(changes, steps, wrong * slope) != pytest.approx([2] * 3, abs=0.1)


def black_scholes(contract):
    return lambda vol=0.2, rate=0.05: (fp.BlackScholes(vol, rate, 0.02), contract)


def put(exercise):
    return lambda strike=100, maturity=1: (MODEL, fp.Option(fp.Put(strike), maturity, exercise))


def knock_out(lower=80, upper=130):
    return MODEL, fp.Option(CALL, 1, barrier=fp.KnockOut(lower, upper, rebate=1))


def dividend(cash=3):
    return fp.BlackScholes(0.2, 0.05, dividends=[fp.Dividend(0.5, cash)]), EUROPEAN


def asian(fixings):
    return lambda vol=0.2, strike=100: (
        fp.BlackScholes(vol, 0.05),
        fp.Asian(fp.Call(strike), 1, fixings=fixings),
    )


def lookback(extreme=115):
    return fp.BlackScholes(0.2, 0.05), fp.Lookback(fp.FloatingPut(), 1, extreme)


def merton(contract):
    return lambda intensity=0.5, mean=-0.2, std=0.25: (
        fp.BlackScholes(0.15, 0.05, jumps=fp.Merton(intensity, mean, std)),
        contract,
    )


def kou(eta_down=8):
    return fp.BlackScholes(0.15, 0.05, jumps=fp.Kou(1, 0.3, 10, eta_down)), EUROPEAN


def cgmy(Y=0.7):
    return fp.BlackScholes(0, 0.05, jumps=fp.CGMY(0.3, 5, 8, Y)), EUROPEAN


def heston(kappa=2, theta=0.06, xi=0.4, rho=-0.6, rate=0.03):
    return fp.Heston(kappa, theta, xi, rho, rate), EUROPEAN


def basket(corr=0.5):
    return fp.MultiAsset([0.2, 0.3], corr, 0.03), fp.Option(fp.Put(100, fp.Basket([0.4, 0.6])), 1)


@cache
def solved(model, contract, at, rtol):
    return fp.price(model, contract, [at], rtol)


def case(label, build, name, value, step, at=(90,)):
    return pytest.param(build, name, value, step, at, id=f"{label} {name}")


@pytest.mark.parametrize(
    ("build", "name", "value", "step", "at"),
    [
        case("european", black_scholes(EUROPEAN), "vol", 0.2, 0.004),
        case("european", black_scholes(EUROPEAN), "rate", 0.05, 0.004),
        case("european", put(fp.European()), "strike", 100, 1),
        case("european", put(fp.European()), "maturity", 1, 0.02),
        case("digital", black_scholes(fp.Option(fp.DigitalCall(100), 1)), "vol", 0.2, 0.004),
        case("barrier", knock_out, "lower", 80, 0.2),
        case("barrier", knock_out, "upper", 130, 0.5),
        case("dividend", dividend, "cash", 3, 0.5),
        case("bermudan", put(fp.Bermudan([0.25, 0.5])), "strike", 100, 1),
        case("american", black_scholes(AMERICAN), "vol", 0.2, 0.016),
        case("american", black_scholes(AMERICAN), "rate", 0.05, 0.004),
        case("american", put(fp.American()), "strike", 100, 1),
        case("american", put(fp.American()), "maturity", 1, 0.08),
        case("asian", asian(None), "vol", 0.2, 0.008),
        case("asian", asian(None), "strike", 100, 1),
        case("asian on dates", asian(4), "vol", 0.2, 0.008),
        case("lookback", lookback, "extreme", 115, 1),
        case("merton", merton(EUROPEAN), "intensity", 0.5, 0.05),
        case("merton", merton(EUROPEAN), "mean", -0.2, 0.01),
        case("merton", merton(EUROPEAN), "std", 0.25, 0.01),
        case("kou", kou, "eta_down", 8, 0.2),
        case("cgmy", cgmy, "Y", 0.7, 0.02),
        case("heston", heston, "kappa", 2, 0.1, (90, 0.04)),
        case("heston", heston, "theta", 0.06, 0.004, (90, 0.04)),
        case("heston", heston, "xi", 0.4, 0.02, (90, 0.04)),
        case("heston", heston, "rho", -0.6, 0.05, (90, 0.04)),
        case("heston", heston, "rate", 0.03, 0.004, (90, 0.04)),
        case("basket", basket, "corr", 0.5, 0.05, (90, 105)),
    ],
)
def test_parameters(build, name, value, step, at):
    def exact(h):
        return reference.price(*build(**{name: value + h}), [at])[0]

    slope = solved(*build(**{name: value}), at, 1e-6).sensitivity(name)[0]
    assert_second_order(exact, slope, step)


def test_the_initial_variance_of_heston():
    def exact(h):
        return reference.price(*heston(), (90, 0.04 + h))[0]

    assert_second_order(exact, solved(*heston(), (90, 0.04), 1e-6).delta[0, 1], 0.004)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "rtol"),
    [
        pytest.param(AMERICAN, 1e-6, id="american"),
        pytest.param(fp.Asian(CALL, 1, fixings=2), 1e-5, id="asian"),
    ],
)
def test_a_jump_size_where_there_is_no_reference(contract, rtol):
    build = merton(contract)

    def repriced(h):
        return solved(*build(mean=-0.2 + h), (100,), rtol).value[0]

    assert_second_order(repriced, solved(*build(), (100,), rtol).sensitivity("mean")[0], 0.04)


@pytest.mark.parametrize("contract", [EUROPEAN, AMERICAN], ids=["european", "american"])
def test_a_surface_in_a_random_direction(contract):
    spots, times = np.array([60, 80, 90, 100, 110, 125, 160]), np.array([0, 0.3, 0.6, 1])
    vols = 0.2 + 0.1 * (100 / spots - 1) + 0.03 * times[:, None] ** 2
    direction = np.random.default_rng(0).normal(size=vols.shape)

    def model(h):
        return fp.LocalVol(fp.VolSurface(spots, times, vols + h * direction), 0.05, 0.02)

    def differenced(h):
        return reference.crank_nicolson_price(model(h), contract, 100)[0]

    gradient = fp.price(model(0), contract, 100, 1e-5).vol_gradient().value[0]
    assert_second_order(differenced, np.sum(gradient * direction), 0.008)


def vanilla(contract):
    def build(vol=0.2, rate=0.05, strike=100, maturity=1):
        return fp.BlackScholes(vol, rate, 0.02), contract(strike, maturity)

    return build


def double_barrier(vol=0.2, rate=0.05, strike=100, maturity=1, lower=80, upper=130):
    option = fp.Option(fp.Call(strike), maturity, barrier=fp.KnockOut(lower, upper))
    return fp.BlackScholes(vol, rate, 0.02), option


@pytest.mark.parametrize(
    ("label", "build", "others", "factor"),
    [
        ("european", vanilla(lambda k, t: fp.Option(fp.Call(k), t)), (), 3),
        ("knock-out", double_barrier, (), 3),
        ("asian", vanilla(lambda k, t: fp.Asian(fp.Call(k), t)), (), 3),
        ("merton", merton(EUROPEAN), (), 3),
        ("heston", heston, (0.04,), 3),
        ("basket", basket, (100,), 3),
        ("american", vanilla(lambda k, t: fp.Option(fp.Put(k), t, fp.American())), (), 100),
    ],
)
def test_the_accuracy_follows_the_tolerance(label, build, others, factor):
    """For every argument of `build`. It prints the table of the manual."""
    at, exact = [(spot, *others) for spot in (90, 100, 110)], {}
    for name, argument in inspect.signature(build).parameters.items():
        step = 1e-3 * argument.default
        shifted = [build(**{name: argument.default + n * step}) for n in (-2, -1, 1, 2)]
        prices = [reference.price(*pair, at) for pair in shifted]
        exact[name] = np.dot([1, -8, 8, -1], prices) / (12 * step)
    for rtol in (1e-4, 1e-6):
        solution = fp.price(*build(), at, rtol)
        error = max(
            np.abs(solution.sensitivity(name) - slope).max() / np.abs(slope).max()
            for name, slope in exact.items()
        )
        print(f"{label} at rtol={rtol:.0e}: {error:.0e}")
        assert error < factor * rtol
