import math
import re

import numpy as np
import pytest

from fempricing.contracts import Call, European, KnockIn, KnockOut, Option


def test_a_level_itself_is_a_hit():
    spots = np.array([80, 90, 100, 120, 130])
    assert KnockOut(90, 120).is_hit(spots).tolist() == [True, True, False, True, True]
    assert KnockIn(upper=120).is_hit(spots).tolist() == [False, False, False, True, True]


def test_dates_are_sorted_and_counted_once():
    assert KnockOut(90, dates=[1, 0.5, 1]).dates == (0.5, 1.0)


def test_a_date_may_pass_the_maturity_by_rounding():
    assert Option(Call(100), 0.3, barrier=KnockOut(90, dates=[3 * 0.1])).barrier.dates[0] > 0.3


def test_in_and_out_are_different_values():
    assert KnockOut(90) == KnockOut(lower=90.0)
    assert KnockOut(90) != KnockIn(90)


@pytest.mark.parametrize(
    ("build", "arguments", "error", "message"),
    [
        (KnockIn, (), ValueError, "KnockIn needs a lower or an upper level"),
        (KnockOut, (120, 90), ValueError, "lower (120) must be below upper (90)"),
        (KnockOut, (None, math.inf), ValueError, "upper must be finite, got inf"),
        (KnockOut, (90, None, math.nan), ValueError, "rebate must be finite, got nan"),
        (KnockOut, (90, None, 0, []), ValueError, "dates must not be empty"),
        (KnockOut, (90, None, 0, [1, -1]), ValueError, "dates[1] must not be negative, got -1"),
        (KnockOut, (90, None, 0, 12), TypeError, "dates must be a list, got 12"),
        (Option, (Call(100), -1), ValueError, "maturity must not be negative, got -1"),
        (Option, (Call, 1), TypeError, "payoff must be an instance"),
        (Option, (100, 1), TypeError, "such as Call(100), got 100"),
        (Option, (Call(100), 1, "european"), TypeError, "got 'european'"),
        (Option, (Call(100), 1, European(), 90), TypeError, "KnockOut or a KnockIn, got 90"),
        (
            Option,
            (Call(100), 1, European(), KnockOut(90, dates=[2])),
            ValueError,
            "the barrier date 2.0 is after the maturity 1.0",
        ),
    ],
)
def test_bad_input_is_named(build, arguments, error, message):
    with pytest.raises(error, match=re.escape(message)):
        build(*arguments)
