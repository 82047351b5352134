import math
import re

import pytest

from fempricing.contracts import American, Bermudan, Option, Put


def test_dates_are_sorted_and_counted_once():
    assert Bermudan([1, 0, 0.5, 1]).dates == (0.0, 0.5, 1.0)


def test_a_date_may_pass_the_maturity_by_rounding():
    assert Option(Put(100), 0.3, Bermudan([3 * 0.1])).exercise.dates[0] > 0.3


@pytest.mark.parametrize(
    ("build", "arguments", "error", "message"),
    [
        (Bermudan, ([],), ValueError, "dates must not be empty"),
        (Bermudan, (12,), TypeError, "dates must be a list, got 12"),
        (Bermudan, ([1, -1],), ValueError, "dates[1] must not be negative"),
        (Bermudan, ([math.nan],), ValueError, "dates[0] must be finite"),
        (Option, (Put(100), 1, American), TypeError, "exercise must be European(), American()"),
        (Option, (Put(100), 1, Bermudan([2])), ValueError, "exercise date 2.0 is after"),
    ],
)
def test_bad_input_is_named(build, arguments, error, message):
    with pytest.raises(error, match=re.escape(message)):
        build(*arguments)
