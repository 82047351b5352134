"""QuantLib's analytic engines, at ordinary parameters, where they are accurate."""

import math

import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from fempricing.contracts import (
    Basket,
    BestOf,
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    KnockIn,
    KnockOut,
    Option,
    Put,
    WorstOf,
)
from fempricing.models import CEV, BlackScholes, Heston, MultiAsset
from fempricing.reference import black_scholes_greeks, price

TODAY = ql.Settings.instance().evaluationDate
RATE, YIELD, VOL, MATURITY = 0.05, 0.02, 0.3, 2.0
EXERCISE = ql.EuropeanExercise(TODAY + 730)
MODEL = BlackScholes(VOL, RATE, YIELD)
VANILLAS = [Call(80), Call(105), Call(130), Put(80), Put(105), Put(130)]


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def process(spot=100.0, vol=VOL, dividend_yield=YIELD):
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(spot),
        curve(dividend_yield),
        curve(RATE),
        ql.BlackVolTermStructureHandle(surface),
    )


def translate(payoff):
    kind = ql.Option.Call if isinstance(payoff, Call | DigitalCall) else ql.Option.Put
    if isinstance(payoff, Call | Put):
        return ql.PlainVanillaPayoff(kind, payoff.strike)
    return ql.CashOrNothingPayoff(kind, payoff.strike, 1.0)


def assert_matches(value, option, engine):
    option.setPricingEngine(engine)
    assert_allclose(value, option.NPV(), rtol=0, atol=1e-10)


@pytest.mark.parametrize("kind", [Call, Put, DigitalCall, DigitalPut])
def test_black_scholes_and_its_greeks(kind):
    contract = Option(kind(105), MATURITY)
    option = ql.VanillaOption(translate(contract.payoff), EXERCISE)
    assert_matches(price(MODEL, contract, 100), option, ql.AnalyticEuropeanEngine(process()))
    greeks = black_scholes_greeks(MODEL, contract, 100)
    ours = [greeks.delta.item(), greeks.gamma.item(), greeks.theta.item()]
    assert_allclose(ours, [option.delta(), option.gamma(), option.theta()], rtol=1e-11)


@pytest.mark.parametrize("payoff", VANILLAS)
@pytest.mark.parametrize(
    ("barrier", "kind"),
    [
        (KnockOut(lower=90, rebate=3), ql.Barrier.DownOut),
        (KnockOut(upper=120, rebate=3), ql.Barrier.UpOut),
        (KnockIn(lower=90, rebate=3), ql.Barrier.DownIn),
        (KnockIn(upper=120, rebate=3), ql.Barrier.UpIn),
    ],
)
def test_single_barrier(payoff, barrier, kind):
    level = barrier.lower or barrier.upper
    option = ql.BarrierOption(kind, level, barrier.rebate, translate(payoff), EXERCISE)
    value = price(MODEL, Option(payoff, MATURITY, barrier=barrier), 100)
    assert_matches(value, option, ql.AnalyticBarrierEngine(process()))


@pytest.mark.parametrize("payoff", [Call(105), Put(105)])
@pytest.mark.parametrize(
    ("barrier", "kind"),
    [(KnockOut, ql.DoubleBarrier.KnockOut), (KnockIn, ql.DoubleBarrier.KnockIn)],
)
def test_double_barrier(payoff, barrier, kind):
    option = ql.DoubleBarrierOption(kind, 70, 150, 0, translate(payoff), EXERCISE)
    value = price(MODEL, Option(payoff, MATURITY, barrier=barrier(70, 150)), 100)
    assert_matches(value, option, ql.AnalyticDoubleBarrierEngine(process(), 10))


def test_double_no_touch():
    payoff = translate(DigitalCall(0))
    option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 70, 150, 0, payoff, EXERCISE)
    value = price(MODEL, Option(Cash(1), MATURITY, barrier=KnockOut(70, 150)), 100)
    assert_matches(value, option, ql.AnalyticDoubleBarrierBinaryEngine(process()))


@pytest.mark.parametrize("payoff", [Call(105), Put(80)])
@pytest.mark.parametrize("beta", [-2, 0, 0.3, 0.5, 0.8, 1.5, 3])
def test_cev(payoff, beta):
    vol = 0.5 * 100 ** (1 - beta)
    value = price(CEV(vol, beta, RATE, RATE), Option(payoff, MATURITY), 100)
    engine = ql.AnalyticCEVEngine(100, vol, beta, curve(RATE))
    assert_matches(value, ql.VanillaOption(translate(payoff), EXERCISE), engine)


@pytest.mark.parametrize("payoff", [Call(105), Put(80)])
@pytest.mark.parametrize("parameters", [(2, 0.05, 0.4, -0.7), (0.5, 0.04, 1, 0.6)])
def test_heston(payoff, parameters):
    spot = ql.makeQuoteHandle(100.0)
    model = ql.HestonModel(ql.HestonProcess(curve(RATE), curve(YIELD), spot, 0.09, *parameters))
    value = price(Heston(*parameters, RATE, YIELD), Option(payoff, MATURITY), (100, 0.09))
    engine = ql.AnalyticHestonEngine(model, 1e-14, 1_000_000)
    assert_matches(value, ql.VanillaOption(translate(payoff), EXERCISE), engine)


@pytest.mark.parametrize("kind", [Call, Put])
@pytest.mark.parametrize("rho", [-0.6, 0.4])
@pytest.mark.parametrize(
    ("on", "basket"), [(BestOf(), ql.MaxBasketPayoff), (WorstOf(), ql.MinBasketPayoff)]
)
def test_best_and_worst_of(kind, rho, on, basket):
    model = MultiAsset([VOL, 0.2], rho, RATE, [YIELD, 0.04])
    value = price(model, Option(kind(105, on), MATURITY), (100, 95))
    engine = ql.StulzEngine(process(), process(95.0, 0.2, 0.04), rho)
    assert_matches(value, ql.BasketOption(basket(translate(kind(105))), EXERCISE), engine)


@pytest.mark.parametrize("rho", [-1, -0.6, 0.4, 1])
def test_exchange_option(rho):
    model = MultiAsset([VOL, 0.2], rho, RATE, [YIELD, 0.04])
    value = price(model, Option(Call(0, Basket([2, -3])), MATURITY), (100, 70))
    forwards = 200 * math.exp((RATE - YIELD) * MATURITY), 210 * math.exp((RATE - 0.04) * MATURITY)
    deviation = math.sqrt((VOL**2 + 0.2**2 - 2 * rho * VOL * 0.2) * MATURITY)
    expected = ql.blackFormula(ql.Option.Call, *forwards[::-1], deviation)
    assert_allclose(value, expected * math.exp(-RATE * MATURITY), rtol=0, atol=1e-10)
