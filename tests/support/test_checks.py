import numpy as np
import pytest

from fempricing.support import checks


@pytest.mark.parametrize("value", [2, 2.0, np.float32(2), np.int8(2), np.array(2.0)])
def test_any_real_number_becomes_a_float(value):
    result = checks.number("x", value)
    assert (type(result), result) == (float, 2.0)


@pytest.mark.parametrize(
    ("check", "value", "error", "reason"),
    [
        (checks.number, True, TypeError, "must be a number"),
        (checks.number, "1", TypeError, "must be a number"),
        (checks.number, 1j, TypeError, "must be a number"),
        (checks.number, np.nan, ValueError, "must be finite"),
        (checks.positive, 0, ValueError, "must be positive"),
        (checks.count, 2.5, ValueError, "must be a whole number"),
        (checks.count, 0, ValueError, "must be at least 1"),
        (checks.vector, "12", TypeError, "must be a list"),
        (checks.vector, [1, np.inf], ValueError, r"\[1\] must be finite"),
    ],
)
def test_an_error_names_the_argument(check, value, error, reason):
    with pytest.raises(error, match=f"^size ?{reason}"):
        check("size", value)


@pytest.mark.parametrize(
    ("value", "variables", "points"),
    [
        (3, "S", [[3]]),
        ([3, 4], "S", [[3, 4]]),
        ([[3], [4]], "S", [[3, 4]]),
        ((3, 4), "Sv", [[3], [4]]),
        ([(3, 4), (5, 6)], "Sv", [[3, 5], [4, 6]]),
    ],
)
def test_states_become_columns(value, variables, points):
    assert checks.states("at", value, tuple(variables)).tolist() == points


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ([1, 2, 3], r"length 3.*a state has 2 values \(S, v\)"),
        ([(1, 2), (3,)], "different lengths"),
        ([(1, 2), (3, np.nan)], r"at\[1\] has v = nan"),
        ([], "at least one"),
    ],
)
def test_wrong_states(value, reason):
    with pytest.raises(ValueError, match=reason):
        checks.states("at", value, ("S", "v"))


def test_only_a_near_miss_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'radau'"):
        checks.choice("scheme", "Radua", ["bdf2", "radau"])
    with pytest.raises(ValueError, match=r"'xyz'\. Valid names: bdf2, radau"):
        checks.choice("scheme", "xyz", ["bdf2", "radau"])
