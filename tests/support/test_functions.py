import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fempricing.support.arrays import invert
from fempricing.support.functions import evaluate, over_times, reads_time

X = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


def test_nested_lists_may_mix_numbers_and_arrays():
    values = evaluate("f", lambda x, t: [[1, x[0]], [t, x[1] > 4]], X, 7.0, shape=(2, 2))
    assert values.tolist() == [[[1, 1, 1], [1, 2, 3]], [[7, 7, 7], [0, 1, 1]]]


def test_a_branch_that_is_not_taken_may_be_invalid():
    values = evaluate("f", lambda x: np.where(x[0] > 2, np.log(x[0] - 2), 5), X)
    assert values.tolist() == [5, 5, 0]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x, t: 1 / (x[0] - 2), r"f is inf at \(2, 5\), t = 0.5"),
        (lambda x, t: x, r"one real value .* shape \(2, 3\)"),
        (lambda x, t: 1j * x[0], "complex128"),
        (lambda x, t: None, "returned None"),
        (lambda x, t: math.exp(x[0]), "must work on whole arrays"),
    ],
)
def test_a_wrong_result_is_described(function, reason):
    with pytest.raises(ValueError, match=reason):
        evaluate("f", function, X, 0.5)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: 0 * t,
        lambda t: X * t,
        lambda t: 1 if t == 0.123 else 2,
        lambda t: 1 if t else 2,
        lambda t: {0.5: 1}.get(t),
        lambda t: np.interp(t, [0, 1], [1, 1]),
        lambda t: np.full(3, t),
        math.exp,
    ],
)
def test_any_use_of_time_is_seen(function):
    assert reads_time(function)


def test_passing_time_along_is_no_use_of_it():
    assert not reads_time(lambda t: evaluate("f", lambda x, t: x[0], X, t))


@pytest.mark.parametrize("exp", [np.exp, math.exp], ids=["many times", "one time"])
def test_a_function_is_sampled_over_times(exp):
    times = np.array([0.0, 1.0])
    assert_allclose(over_times(lambda x, t: x[0] * exp(t), X, times), np.outer(X[0], np.exp(times)))


@pytest.mark.parametrize("d", [1, 2, 3])
def test_small_inverses_agree_with_lapack(d):
    matrices = np.random.default_rng(d).normal(size=(5, d, d))
    inverses, determinants = invert(np.moveaxis(matrices, 0, -1))
    assert_allclose(np.moveaxis(inverses, -1, 0), np.linalg.inv(matrices), rtol=1e-10)
    assert_allclose(determinants, np.linalg.det(matrices), rtol=1e-10)
