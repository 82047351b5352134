import copy
from dataclasses import replace

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import fempricing as fp
from fempricing import reference
from fempricing.adaptation.discretisation import Solves
from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.solvers.system import System

MODEL = fp.BlackScholes(0.2, 0.05, 0.02)
CALL, PUT = fp.Option(fp.Call(100), 1), fp.Option(fp.Put(100), 1)
AMERICAN = fp.Option(fp.Put(100), 1, fp.American())
BASKET = fp.Option(fp.Put(100, fp.Basket([0.4, 0.6])), 1)
HESTON = fp.Heston(2, 0.06, 0.4, -0.6, 0.03)
MERTON = fp.BlackScholes(0.15, 0.03, jumps=fp.Merton(0.4, -0.2, 0.25))
SPOTS, PAIRS = np.array([90.0, 100, 112]), [(100, 100), (90, 105)]


def assert_close(got, expected, fraction):
    """Within a fraction of the largest entry, since a sensitivity may pass through zero."""
    assert_allclose(got, expected, rtol=0, atol=fraction * np.abs(expected).max(), strict=True)


def differenced(build, value, at, step):
    """Of second order, and to one side, so that the value may be at an end of its range."""
    prices = [reference.price(*build(value + n * step), at) for n in range(3)]
    return np.dot([-1.5, 2, -0.5], prices) / step


def call_sensitivities(spot, strike, maturity, vol, rate, dividend_yield):
    deviation = vol * np.sqrt(maturity)
    asset, cash = spot * np.exp(-dividend_yield * maturity), strike * np.exp(-rate * maturity)
    d1 = np.log(asset / cash) / deviation + deviation / 2
    held, owed = asset * norm.cdf(d1), cash * norm.cdf(d1 - deviation)
    vega = asset * norm.pdf(d1) * np.sqrt(maturity)
    return {
        "vol": vega,
        "rate": maturity * owed,
        "dividend_yield": -maturity * held,
        "strike": -owed / strike,
        "maturity": vega * vol / (2 * maturity) + rate * owed - dividend_yield * held,
    }


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(
    st.floats(0.01, 1000),
    st.floats(0.001, 10),
    st.floats(0.005, 0.8),
    st.floats(-0.02, 0.1),
    st.floats(0, 0.05),
)
def test_black_scholes_closed_forms(strike, maturity, vol, rate, dividend_yield):
    spots = strike * np.exp(
        (dividend_yield - rate) * maturity + vol * np.sqrt(maturity) * np.array([-1, 0, 1])
    )
    model = fp.BlackScholes(vol, rate, dividend_yield)
    solution = fp.price(model, fp.Option(fp.Call(strike), maturity), spots, 1e-6)
    exact = call_sensitivities(spots, strike, maturity, vol, rate, dividend_yield)
    for name, expected in exact.items():
        assert_close(solution.sensitivity(name), expected, 1e-4)


def test_a_function_is_shifted_in_parallel():
    """The variance ∫(σ + h)² dt grows by 2h ∫σ dt."""
    model = fp.BlackScholes(lambda t: np.where(t < 0.5, 0.1, 0.3), lambda t: t / 10)
    solution, mean_vol = fp.price(model, CALL, SPOTS, 1e-6), np.sqrt(0.05)
    exact = call_sensitivities(SPOTS, 100, 1, mean_vol, 0.05, 0)
    assert_close(solution.sensitivity("vol"), exact["vol"] * 0.2 / mean_vol, 1e-5)
    assert_close(solution.sensitivity("rate"), exact["rate"], 1e-5)


def barrier(kind, **terms):
    return MODEL, replace(PUT, barrier=kind(**terms))


def with_jumps(jumps):
    return fp.BlackScholes(0.15, 0.03, jumps=jumps), CALL


def paying(time):
    return fp.BlackScholes(0.2, dividends=[fp.Dividend(0, 1), fp.Dividend(time, 3)]), CALL


@pytest.mark.parametrize(
    ("name", "build", "value"),
    [
        ("beta", lambda x: (fp.CEV(2, x, 0.03), PUT), 0.5),
        ("rebate", lambda x: barrier(fp.KnockOut, lower=95, rebate=x), 0),
        ("lower", lambda x: barrier(fp.KnockIn, lower=x, rebate=2), 95),
        ("upper", lambda x: barrier(fp.KnockOut, upper=x, dates=[0.5, 1]), 105),
        ("dates[0]", lambda x: (MODEL, replace(PUT, exercise=fp.Bermudan([x]))), 0.5),
        ("dividends[1].time", paying, 0.5),
        (
            "running_average",
            lambda x: (MODEL, fp.Asian(fp.Call(100), 1, elapsed=1, running_average=x)),
            104,
        ),
        ("rate", lambda x: (fp.BlackScholes(0.2, x), fp.Asian(fp.Put(100), 1, "geometric")), 0),
        ("vol", lambda x: (fp.BlackScholes(x, 0.05), fp.Lookback(fp.FloatingCall(), 1)), 0.2),
        ("p_up", lambda x: with_jumps(fp.Kou(1, x, 5, 8)), 1e-4),
        ("mean", lambda x: with_jumps(fp.Merton(0.5, x, 0)), -0.2),
        ("nu", lambda x: with_jumps(fp.VarianceGamma(0.12, x, -0.14)), 0.2),
    ],
)
def test_differences_of_reference_prices(name, build, value):
    solution = fp.price(*build(value), SPOTS, 1e-6)
    expected = differenced(build, value, SPOTS, 1e-4 * max(value, 1))
    assert_close(solution.sensitivity(name), expected, 1e-4)


@pytest.mark.parametrize(
    ("name", "build", "value", "at"),
    [
        ("rho", lambda x: (replace(HESTON, rho=x), CALL), -1, [(90, 0.04), (100, 0)]),
        ("kappa", lambda x: (replace(HESTON, kappa=x), CALL), 0, [(100, 0.04)]),
        (
            "std",
            lambda x: (replace(HESTON, jumps=fp.Merton(0.4, -0.2, x)), CALL),
            0.2,
            [(90, 0.04)],
        ),
        ("nu", lambda x: (fp.SABR(0.5, x, 0), CALL), 0.4, [(100, 2)]),
        ("vols", lambda x: (fp.MultiAsset([x, x + 0.1], 0), BASKET), 0.2, PAIRS),
        (
            "weights[0]",
            lambda x: (
                fp.MultiAsset([0.2, 0.3], 0.5),
                fp.Option(fp.Call(0, fp.Basket([x, -1])), 1),
            ),
            1,
            PAIRS,
        ),
    ],
)
def test_two_factors(name, build, value, at):
    solution = fp.price(*build(value), at, 1e-5)
    assert_close(solution.sensitivity(name), differenced(build, value, at, 1e-4), 1e-3)


@pytest.mark.parametrize(
    ("name", "build", "at"),
    [
        ("rate", lambda x: (fp.MultiAsset([0.2, 0.3], 1, x), BASKET), PAIRS),
        ("rate", lambda x: (fp.MultiAsset([0.2, 0], 0, x), BASKET), PAIRS),
        ("kappa", lambda x: (fp.Heston(x, 0.09, 0, 0), CALL), [(100, 0.04)]),
    ],
)
def test_a_drift_that_starts_along_an_axis_with_no_noise(name, build, at):
    solution = fp.price(*build(0), at)
    assert_close(solution.sensitivity(name), differenced(build, 0, at, 1e-4), 1e-3)


def test_noise_that_starts_along_an_axis_with_none_gives_a_warning():
    def build(corr):
        return fp.MultiAsset([0.2, 0.3], corr, 0.03), BASKET

    with pytest.warns(fp.ConvergenceWarning, match="adds noise in a direction"):
        found = fp.price(*build(-1), PAIRS).sensitivity("corr")
    assert_close(found, differenced(build, -1, PAIRS, 1e-4), 1e-3)


@pytest.mark.parametrize(
    ("model", "contract", "amounts"),
    [
        pytest.param(MERTON, AMERICAN, {"strike": 100}, id="american with jumps"),
        pytest.param(
            MERTON,
            fp.Asian(fp.Call(100), 1, fixings=2),
            {"strike": 100},
            id="asian with jumps",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            MODEL,
            replace(AMERICAN, barrier=fp.KnockOut(upper=120, rebate=2)),
            {"strike": 100, "upper": 120, "rebate": 2},
            id="american knock-out",
        ),
        pytest.param(
            MODEL,
            fp.Lookback(fp.Call(100), 1, extreme=115, fixings=4),
            {"strike": 100, "extreme": 115},
            id="lookback",
        ),
        pytest.param(
            MODEL,
            fp.ConvertibleBond(
                100,
                1,
                3,
                coupons=[fp.Coupon(1, 4)],
                calls=[fp.Redemption(115, 1.5, 3, clean=False)],
                puts=[fp.Redemption(105, 2)],
                credit=fp.Hazard(0.02, 0.5, 0.4),
            ),
            {"face": 100, "amount": 4, "calls[0].price": 115, "puts[0].price": 105},
            id="convertible",
        ),
    ],
)
def test_a_price_is_homogeneous_in_the_spot_and_the_amounts(model, contract, amounts):
    solution = fp.price(model, contract, SPOTS)
    total = SPOTS * solution.delta[:, 0]
    total += sum(amount * solution.sensitivity(name) for name, amount in amounts.items())
    assert_allclose(total, solution.value, rtol=0, atol=0.01)


def test_an_american_price_under_heston_scales_with_time():
    """It stays the same if the maturity is divided by c, and every rate is multiplied by c."""
    solution = fp.price(HESTON, AMERICAN, (100, 0.04), 1e-3)
    rates = ("kappa", "theta", "xi", "rate")
    total = 0.04 * solution.delta[:, 1]
    total += sum(getattr(HESTON, name) * solution.sensitivity(name) for name in rates)
    assert_close(total, solution.sensitivity("maturity"), 1e-2)


@pytest.mark.slow
def test_an_asian_along_characteristics():
    def build(vol):
        return fp.BlackScholes(vol, 0.05), fp.Asian(fp.Call(100), 1)

    solution = fp.price(*build(0.2), SPOTS, 1e-3, method="characteristics")
    assert_close(solution.sensitivity("vol"), differenced(build, 0.2, SPOTS, 1e-3), 1e-3)


@pytest.mark.parametrize(
    "choices",
    [
        {"scheme": "crank-nicolson"},
        {"scheme": "radau"},
        {"coordinates": "identity"},
        {"domain": fp.Box([20], [400])},
        {"adaptation": "bisection", "mesh": "simplex"},
    ],
    ids=str,
)
def test_fixed_choices(choices):
    solution = fp.price(MODEL, CALL, SPOTS, **choices)
    for name, expected in call_sensitivities(SPOTS, 100, 1, 0.2, 0.05, 0.02).items():
        assert_close(solution.sensitivity(name), expected, 1e-3)


@pytest.mark.parametrize("contract", [PUT, AMERICAN], ids=["european", "american"])
def test_it_is_the_derivative_of_the_discrete_price_however_coarse(contract):
    def coarse(vol):
        mesh, model = skfem.MeshLine(np.linspace(0, 500, 21)), replace(MODEL, vol=vol)
        fixed = {"degree": 1, "steps": 3, "scheme": "implicit-euler", "verify": False}
        return fp.price(model, contract, 100, mesh=mesh, **fixed)

    found = coarse(0.2).sensitivity("vol")
    assert_close(found, (coarse(0.2001).value - coarse(0.1999).value) / 2e-4, 1e-6)
    exact = differenced(lambda vol: (replace(MODEL, vol=vol), contract), 0.2, 100, 1e-3)
    assert found != pytest.approx(exact, 1e-2)


@pytest.mark.parametrize(
    ("model", "contract", "at"),
    [(HESTON, CALL, (100, 0.04)), (MERTON, CALL, 100), (MODEL, fp.Asian(fp.Call(100), 1), 100)],
    ids=["heston", "jumps", "asian"],
)
def test_nothing_is_solved_at_a_shifted_value(model, contract, at, monkeypatch):
    """Every factorisation is of the price's own problem, on its own mesh."""
    solution, factorised, invert = fp.price(model, contract, at, 1e-3), [], System.invert

    def recorded(system, *arguments):
        factorised.append(system)
        return invert(system, *arguments)

    monkeypatch.setattr(System, "invert", recorded)
    monkeypatch.delattr(Solves, "of_degree")  # which every price calls
    solution.sensitivity("rate")
    assert factorised
    for system in factorised:
        assert system.problem is solution.problem
        assert system.space.mesh is solution.mesh


def test_no_free_boundary_is_found_at_a_shifted_value(monkeypatch):
    solution, stepped, implicit = fp.price(MODEL, AMERICAN, 100), set(), ConstrainedSystem.implicit

    def recorded(system, *arguments):
        stepped.add(id(system.problem))
        return implicit(system, *arguments)

    monkeypatch.setattr(ConstrainedSystem, "implicit", recorded)
    solution.sensitivity("vol")
    assert stepped == {id(solution.problem)}


def test_the_parameters_of_heston_share_their_factors(monkeypatch):
    solution = fp.price(HESTON, CALL, (100, 0.04))
    solution.sensitivity("kappa")
    monkeypatch.delattr(System, "invert")
    for name in ("theta", "xi", "rho", "rate"):
        assert solution.sensitivity(name).all()


def test_a_sensitivity_changes_nothing_and_survives_a_copy():
    solution = fp.price(MODEL, AMERICAN, SPOTS)
    first, values = solution.sensitivity("vol"), solution(SPOTS)
    solution.sensitivity("strike")
    assert_close(solution.sensitivity("vol"), first, 1e-9)
    assert_close(copy.deepcopy(solution).sensitivity("vol"), first, 1e-9)
    assert np.array_equal(solution(SPOTS), values)


def test_states_that_need_no_equation():
    out = fp.price(*barrier(fp.KnockOut, upper=105, rebate=2), [0, 110])
    assert_allclose(out.sensitivity("rebate"), [0, 1], atol=1e-9)
    assert_allclose(out.sensitivity("rate"), [-100 * np.exp(-0.05), 0], atol=1e-6)
    assert_allclose(out.sensitivity("vol"), [0, 0], atol=1e-9)
    expired = fp.price(MODEL, replace(PUT, maturity=0), [90, 110])
    assert_allclose(expired.sensitivity("strike"), [1, 0], atol=1e-9)
    certain = fp.price(fp.BlackScholes(0, 0.05), CALL, [90, 100])
    assert_allclose(certain.sensitivity("rate"), [0, 100 * np.exp(-0.05)], atol=1e-6)
    exercised = fp.price(MODEL, AMERICAN, [70, 100])
    assert exercised.sensitivity("strike")[0] == pytest.approx(1)
    assert exercised.sensitivity("vol")[0] == pytest.approx(0, abs=1e-9)


def test_names():
    solution = fp.price(MERTON, fp.Asian(fp.Call(100), 0), 90)
    assert solution.parameters == (
        *("vol", "rate", "dividend_yield", "jumps.intensity", "jumps.mean", "jumps.std"),
        *("payoff.strike", "maturity"),
    )
    pair = fp.price(fp.MultiAsset([0.2, 0.3], 0.5), BASKET, PAIRS, 1e-6)
    assert_close(pair.sensitivity("corr[1][0]"), pair.sensitivity("corr"), 1e-9)
    parts = pair.sensitivity("vols[0]") + pair.sensitivity("vols[1]")
    assert_close(parts, pair.sensitivity("vols"), 1e-6)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("volatility", "Did you mean 'vol'"),
        ("rho", "Did you mean 'rate'"),
        ("K", "Did you mean 'payoff.strike'"),
        ("strik", "Did you mean 'payoff.strike'"),
        ("kappa", "Valid names: vol, rate"),
        ("S", r"see delta\[:, 0\]"),
        ("spot", r"see delta\[:, 0\]"),
        ("theta", "passing of time"),
        ("cash", r"could be dividends\[0\].cash or dividends\[1\].cash"),
        ("dividends", r"is a list.*dividends\[0\]"),
    ],
)
def test_a_wrong_name_gets_a_hint(name, message):
    with pytest.raises(ValueError, match=message):
        fp.price(*paying(0.5), 100).sensitivity(name)


def test_a_name_is_a_string():
    with pytest.raises(TypeError, match="parameter's name"):
        fp.price(MODEL, CALL, 100).sensitivity(0)


@pytest.mark.parametrize(
    ("model", "contract", "at", "name", "reason"),
    [
        (MODEL, fp.ConvertibleBond(100, 1, 1, credit=fp.CreditSpread(0.02)), 100, "vol", "Hazard"),
        (*with_jumps(fp.Merton(0, -0.2, 0.2)), 100, "intensity", "no jumps occur"),
        (*with_jumps(fp.Kou(1, 0, 5, 8)), 100, "p_up", "no jumps go up"),
        (*with_jumps(fp.Kou(1, 1, 5, 8)), 100, "p_up", "no jumps go down"),
        (MODEL, replace(PUT, exercise=fp.Bermudan([0.5, 1])), 100, "dates[1]", "moves a date"),
        (*paying(0.5), 100, "dividends[0].time", "away from today"),
        (*barrier(fp.KnockOut, lower=90), [90, 100], "lower", "across one of the states"),
        (paying(0.5)[0], barrier(fp.KnockOut, upper=120)[1], 120, "upper", "across one"),
        (fp.BlackScholes(0), CALL, 100, "vol", "small positive value"),
        (fp.BlackScholes(0, jumps=fp.Merton(0, 0, 0.2)), CALL, 90, "intensity", "small positive"),
        (fp.Heston(2, 0, 0.3, 0, 0.03), CALL, (100, 0), "theta", "small positive value"),
        (MODEL, replace(CALL, maturity=0), 100, "maturity", "small positive value"),
        (MODEL, replace(CALL, maturity=0), 100, "strike", "a kink or a jump"),
        (fp.BlackScholes(0), fp.Option(fp.DigitalCall(100), 1), 100, "rate", "a kink or a jump"),
        (
            fp.MultiAsset([0.2, 0.3], 0.5),
            fp.Option(fp.Call(0, fp.Basket([1, -1])), 0.25, barrier=fp.KnockOut(-20, 20)),
            (100, 100),
            "upper",
            "curved",
        ),
    ],
)
def test_refusals(model, contract, at, name, reason):
    solution = fp.price(model, contract, at, 1e-2)
    with pytest.raises(ValueError, match=f"no sensitivity to .*{reason}"):
        solution.sensitivity(name)


def test_a_weak_form_has_no_parameters():
    form = skfem.BilinearForm(lambda u, v, _: u.grad[0] * v.grad[0])
    heat = fp.Problem(form, lambda x: np.sin(np.pi * x[0]), fp.Box([0], [1]), 0.1, dirichlet=0.0)
    solution = fp.solve(heat, 0.5)
    assert solution.parameters == ()
    for ask in (lambda: solution.sensitivity("horizon"), solution.vol_gradient):
        with pytest.raises(ValueError, match="only a price"):
            ask()


def test_the_maturity_takes_along_a_date_that_is_on_it():
    def bermudan(maturity):
        return fp.Option(fp.Put(100), maturity, fp.Bermudan([0.3, 0.6, maturity]))

    later, earlier = (reference.price(MODEL, bermudan(t), [95, 105]) for t in (1.001, 0.999))
    found = fp.price(MODEL, bermudan(1.0), [95, 105], 1e-6).sensitivity("maturity")
    assert_close(found, (later - earlier) / 0.002, 1e-5)
