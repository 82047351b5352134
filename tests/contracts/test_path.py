import math
import re

import pytest

from fempricing.contracts import (
    Asian,
    Bermudan,
    BestOf,
    Call,
    Cash,
    DigitalCall,
    FloatingCall,
    FloatingPut,
    Lookback,
    Put,
)


@pytest.mark.parametrize("kind", [Asian, Lookback])
def test_dates(kind):
    assert kind(Call(100), 2).dates == ()
    assert kind(Call(100), 2, fixings=4).dates == (0.5, 1, 1.5, 2)
    assert kind(Call(100), 2, fixings=[1, 0, 1]).dates == (0, 1, 1)
    assert kind(Call(100), 0.3, fixings=[3 * 0.1]).dates == (0.3,)


def test_what_has_accrued():
    assert Asian(Call(100), 1).accrued == (0, None)
    assert Asian(Call(100), 1, elapsed=0.5, running_average=90).accrued == (0.5, 90)
    assert Asian(Call(100), 1, fixings=[], past_fixings=[4, 9]).accrued == (2, 6.5)
    geometric = Asian(Call(100), 1, "geometric", 3, past_fixings=[4, 9])
    assert geometric.accrued == pytest.approx((2, 6))


def test_which_extreme_is_watched():
    payoffs = Call(100), FloatingPut(), Put(100), FloatingCall()
    assert [Lookback(payoff, 1).on_maximum for payoff in payoffs] == [True, True, False, False]


def assert_refused(kind, changes, error, message):
    with pytest.raises(error, match=re.escape(message)):
        kind(**{"payoff": Call(100), "maturity": 1, **changes})


@pytest.mark.parametrize("kind", [Asian, Lookback])
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"payoff": Cash(1)}, TypeError, "payoff must be an instance of one of Call, Put"),
        ({"payoff": FloatingCall}, TypeError, "payoff must be an instance"),
        ({"payoff": Call(100, BestOf())}, ValueError, "payoff must be on one asset"),
        ({"maturity": -1}, ValueError, "maturity must not be negative, got -1"),
        ({"fixings": 0}, ValueError, "fixings must be"),
        ({"fixings": 2.5}, ValueError, "fixings must be a whole number, got 2.5"),
        ({"fixings": "12"}, TypeError, "fixings must be"),
        ({"fixings": 10_001}, ValueError, "fixings has 10001 dates, and at most 10000"),
        ({"fixings": [0.5, -1]}, ValueError, "fixings[1] must not be negative, got -1"),
        ({"fixings": [math.nan]}, ValueError, "fixings[0] must be finite"),
        ({"fixings": [2, 0.5]}, ValueError, "2.0 is after the maturity 1.0"),
    ],
)
def test_bad_terms_are_named(kind, changes, error, message):
    assert_refused(kind, changes, error, message)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"average": "harmonic"}, ValueError, "'harmonic'"),
        ({"exercise": "american"}, TypeError, "got 'american'"),
        ({"exercise": Bermudan([2])}, ValueError, "is after the maturity"),
        ({"fixings": []}, ValueError, "fixings must not be empty"),
        ({"elapsed": -1}, ValueError, "elapsed must not be negative"),
        ({"elapsed": 1}, ValueError, "needs both elapsed above zero and running_average"),
        ({"running_average": 90}, ValueError, "needs both elapsed above zero and running_average"),
        ({"past_fixings": [90]}, ValueError, "past_fixings needs fixings"),
        ({"fixings": 4, "past_fixings": 90}, TypeError, "past_fixings must be a list of prices"),
        ({"fixings": 4, "elapsed": 1}, ValueError, "are for a continuous average"),
        (
            {"average": "geometric", "fixings": 4, "past_fixings": [90, 0]},
            ValueError,
            "past_fixings[1] must be positive",
        ),
        (
            {"average": "geometric", "elapsed": 1, "running_average": 0},
            ValueError,
            "running_average must be positive",
        ),
    ],
)
def test_a_bad_average_is_named(changes, error, message):
    assert_refused(Asian, changes, error, message)


def test_a_bad_lookback_is_named():
    assert_refused(Lookback, {"extreme": 0}, ValueError, "extreme must be positive")
    assert_refused(Lookback, {"payoff": DigitalCall(100)}, TypeError, "in Lookback")
