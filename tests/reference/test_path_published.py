"""Asians and lookbacks against the literature and QuantLib's analytic engines.

The published values were copied at second hand, so each is "as quoted from" its source.
"""

import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from fempricing.contracts import Asian, Call, FloatingCall, FloatingPut, Lookback, Put
from fempricing.models import BlackScholes
from fempricing.reference import price

TODAY = ql.Settings.instance().evaluationDate
MODEL, SPOT, MATURITY = BlackScholes(0.3, 0.05, 0.02), 100.0, 2.0
DAYS = [30, 100, 365, 500, 730]
DATES = [day / 365 for day in DAYS]
VANILLAS = [Call(85), Call(110), Put(85), Put(110)]


@pytest.mark.parametrize(
    ("vol", "rate", "spot", "value"),
    [
        (0.1, 0.02, 2, 0.0559860415),
        (0.3, 0.18, 2, 0.2183875466),
        (0.5, 0.05, 1.9, 0.1931737903),
        (0.5, 0.05, 2, 0.2464156905),
    ],
)
def test_linetsky(vol, rate, spot, value):
    """As quoted from Linetsky (2004), Table 3."""
    found = price(BlackScholes(vol, rate), Asian(Call(2), 1), spot)
    assert_allclose(found, value, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("vol", "strike", "value"),
    [
        (0.05, 95, 7.1777275),
        (0.05, 100, 2.7161745),
        (0.05, 105, 0.3372614),
        (0.1, 90, 11.9510927),
        (0.1, 100, 3.6413864),
        (0.1, 110, 0.3312030),
    ],
)
def test_zhang(vol, strike, value):
    """As quoted from Zhang (2001), Table 1."""
    found = price(BlackScholes(vol, 0.05), Asian(Call(strike), 1), 100)
    assert_allclose(found, value, rtol=0, atol=2e-7)


@pytest.mark.parametrize(
    ("model", "payoff", "spot", "value"),
    [
        # As quoted from Haug (1998), pp. 61–64.
        (BlackScholes(0.3, 0.1, 0.06), FloatingCall(), 120, 25.3533),
        (BlackScholes(0.1, 0.1), Call(95), 100, 13.2687),
        (BlackScholes(0.2, 0.1), Put(95), 100, 4.4448),
        # As quoted from Broadie, Glasserman and Kou (1999).
        (BlackScholes(0.3, 0.1), FloatingPut(), 100, 15.3526),
    ],
)
def test_published_lookbacks(model, payoff, spot, value):
    assert_allclose(price(model, Lookback(payoff, 0.5, 100), spot), value, rtol=0, atol=1e-4)


def assert_agrees(contract, kind, engine, *terms):
    """With QuantLib's instrument `kind(*terms, payoff, exercise)`."""
    payoff, count = contract.payoff, ql.Actual365Fixed()
    side = ql.Option.Call if isinstance(payoff, Call | FloatingCall) else ql.Option.Put
    if isinstance(contract, Lookback) and isinstance(payoff, FloatingCall | FloatingPut):
        translated = ql.FloatingTypePayoff(side)
    else:
        translated = ql.PlainVanillaPayoff(side, getattr(payoff, "strike", SPOT))
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(SPOT),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, MODEL.dividend_yield, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, MODEL.rate, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), MODEL.vol, count)
        ),
    )
    option = kind(*terms, translated, ql.EuropeanExercise(TODAY + 730))
    option.setPricingEngine(engine(process))
    assert_allclose(price(MODEL, contract, SPOT), option.NPV(), rtol=0, atol=1e-12 * SPOT)


@pytest.mark.parametrize("payoff", VANILLAS)
def test_continuous_geometric_asians(payoff):
    assert_agrees(
        Asian(payoff, MATURITY, "geometric"),
        ql.ContinuousAveragingAsianOption,
        ql.AnalyticContinuousGeometricAveragePriceAsianEngine,
        ql.Average.Geometric,
    )


@pytest.mark.parametrize("payoff", VANILLAS)
def test_running_discrete_geometric_asians(payoff):
    assert_agrees(
        Asian(payoff, MATURITY, "geometric", DATES, past_fixings=[90, 105]),
        ql.DiscreteAveragingAsianOption,
        ql.AnalyticDiscreteGeometricAveragePriceAsianEngine,
        *(ql.Average.Geometric, 90 * 105, 2, [TODAY + day for day in DAYS]),
    )


@pytest.mark.parametrize("payoff", [FloatingCall(), FloatingPut()])
def test_floating_geometric_asians(payoff):
    """QuantLib counts time from the first fixing, so that is today."""
    assert_agrees(
        Asian(payoff, MATURITY, "geometric", [0, *DATES]),
        ql.DiscreteAveragingAsianOption,
        ql.AnalyticDiscreteGeometricAverageStrikeAsianEngine,
        *(ql.Average.Geometric, 1, 0, [TODAY + day for day in [0, *DAYS]]),
    )


@pytest.mark.parametrize("gap", [0, 5, 25])
@pytest.mark.parametrize("payoff", [*VANILLAS, FloatingCall(), FloatingPut()])
def test_continuous_lookbacks(payoff, gap):
    extreme = SPOT + gap if isinstance(payoff, Call | FloatingPut) else SPOT - gap
    if isinstance(payoff, Call | Put):
        pair = ql.ContinuousFixedLookbackOption, ql.AnalyticContinuousFixedLookbackEngine
    else:
        pair = ql.ContinuousFloatingLookbackOption, ql.AnalyticContinuousFloatingLookbackEngine
    assert_agrees(Lookback(payoff, MATURITY, extreme), *pair, extreme)
