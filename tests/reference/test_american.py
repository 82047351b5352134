import math

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from fempricing.contracts import American, Call, DigitalCall, DigitalPut, Option, Put
from fempricing.models import BlackScholes, Dividend
from fempricing.reference import exercise_boundary, price, put_boundary

TODAY = ql.Settings.instance().evaluationDate
PUT = Option(Put(100), 1, American())


def quantlib(model, payoff, days, spot, engine):
    count = ql.Actual365Fixed()
    rate, dividend_yield = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, value, count))
        for value in (model.rate, model.dividend_yield)
    )
    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model.vol, count)
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(spot), dividend_yield, rate, ql.BlackVolTermStructureHandle(vol)
    )
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))
    option.setPricingEngine(engine(process))
    return option.NPV()


@pytest.mark.parametrize(("payoff", "kind"), [(Put, ql.Option.Put), (Call, ql.Option.Call)])
@pytest.mark.parametrize(
    ("vol", "rate", "dividend_yield", "days"),
    [
        (0.15, 0.03, 0, 365),
        (0.3, 0.05, 0.05, 730),
        (0.25, 0.02, 0.08, 200),
        (0.4, 0.04, -0.02, 30),
        (0.3, 0, -0.03, 365),
        (1.5, 0.1, 0.02, 1),
    ],
)
def test_quantlibs_integral_equation(payoff, kind, vol, rate, dividend_yield, days):
    def engine(process):
        return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())

    model, spots = BlackScholes(vol, rate, dividend_yield), [90, 100, 115]
    expected = [quantlib(model, ql.PlainVanillaPayoff(kind, 100), days, s, engine) for s in spots]
    found = price(model, Option(payoff(100), days / 365, American()), spots)
    assert_allclose(found, expected, rtol=0, atol=5e-7)


@pytest.mark.parametrize(
    ("payoff", "kind", "spot"),
    [(DigitalPut, ql.Option.Put, 110), (DigitalCall, ql.Option.Call, 90)],
)
def test_a_digital_is_paid_at_the_hit(payoff, kind, spot):
    model, cash = BlackScholes(0.3, 0.05, 0.02), ql.CashOrNothingPayoff(kind, 100, 1)
    expected = quantlib(model, cash, 365, spot, ql.AnalyticDigitalAmericanEngine)
    found = price(model, Option(payoff(100), 1, American()), [spot, 200 - spot])
    assert_allclose(found, [expected, 1], rtol=1e-12)


@pytest.mark.parametrize(
    ("vol", "rate", "dividend_yield", "maturity"),
    [(0.2, 0.08, 0, 400), (0.01, 0.1, 0.02, 30), (0.03, 0.1, 0.2, 300), (3, 0.1, 0.13, 30)],
)
def test_a_long_put_is_the_perpetual_one(vol, rate, dividend_yield, maturity):
    power = min(np.roots([vol**2 / 2, rate - dividend_yield - vol**2 / 2, -rate]))
    level = 100 * power / (power - 1)
    spots = level * np.array([1.0001, 1.01, 1.5, 3])
    model, put = BlackScholes(vol, rate, dividend_yield), Option(Put(100), maturity, American())
    expected = (100 - level) * (spots / level) ** power
    assert_allclose(price(model, put, spots), expected, rtol=0, atol=1e-8)
    assert_allclose(exercise_boundary(model, put, 0), level, rtol=1e-9)


@pytest.mark.parametrize(("payoff", "side", "last"), [(Put(100), -1, 62.5), (Call(100), 1, 100)])
def test_the_price_leaves_the_payoff_at_the_boundary(payoff, side, last):
    model = BlackScholes(0.3, 0.05, 0.08)
    level, at_maturity = exercise_boundary(model, Option(payoff, 2, American()), [0.5, 2])
    assert at_maturity == pytest.approx(last)
    # There the equation leaves only the gamma term: ½ vol² S² Γ = |rate K − yield S|.
    spots = level * (1 + side * np.array([1e-3, -1e-3]))
    excess = price(model, Option(payoff, 1.5, American()), spots) - payoff([spots])
    assert_allclose(excess, [0, 1e-6 * abs(5 - 0.08 * level) / 0.09], rtol=5e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("model", "payoff", "level"),
    [(BlackScholes(0.2, -0.012), Put(40), 0), (BlackScholes(0.2, 0.05), Call(40), math.inf)],
)
def test_with_no_early_exercise_it_is_european(model, payoff, level):
    american = Option(payoff, 1, American())
    assert price(model, american, 36) == price(model, Option(payoff, 1), 36)
    assert exercise_boundary(model, american, [0, 1]).tolist() == [level] * 2


def test_limits():
    assert price(BlackScholes(0.2, 0.05), PUT, 0) == 100
    assert price(BlackScholes(0.2, 0, 0.05), Option(Call(100), 1, American()), 0) == 0
    assert price(BlackScholes(0.2, 0.05), Option(Put(100), 0, American()), 90) == 10
    assert_allclose(price(BlackScholes(0.03, -0.05), Option(Call(80), 3, American()), 100), 20)


def test_with_no_vol_the_best_time_may_be_inside():
    # 100 (e^(−0.05 t) − e^(−0.1 t)) is largest where e^(−0.05 t) = 1/2.
    model, put = BlackScholes(0, 0.05, 0.1), Option(Put(100), 30, American())
    assert_allclose(price(model, put, [0, 40, 100]), [100, 60, 25])
    assert_allclose(exercise_boundary(model, put, 0), 50)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (BlackScholes(0.08, -0.005, -0.01), "two boundaries"),
        (BlackScholes(1e-6, 0.05), "vol is too small"),
    ],
)
def test_what_cannot_be_solved_is_refused(model, reason):
    for function in (price, exercise_boundary):
        with pytest.raises(ValueError, match=reason):
            function(model, PUT, 1)


def test_a_wrong_boundary_is_noticed(monkeypatch):
    monkeypatch.setattr(put_boundary.PutBoundary, "_march", lambda self: None)
    with pytest.raises(ValueError, match="does not meet the payoff"):
        price(BlackScholes(0.2, 0.05), PUT, 100)


@pytest.mark.parametrize(
    ("model", "contract", "times", "message"),
    [
        (BlackScholes(0.2), PUT, [0, 2], "after the maturity"),
        (BlackScholes(0.2), PUT, [-1], "must not be negative"),
        (BlackScholes(0.2), Option(Put(100), 1), 0, "needs an American call or put"),
        (BlackScholes(0.2, dividends=[Dividend(0.5, 1)]), PUT, 0, "no dated dividends"),
    ],
)
def test_bad_input_to_the_boundary_is_named(model, contract, times, message):
    with pytest.raises(ValueError, match=message):
        exercise_boundary(model, contract, times)
