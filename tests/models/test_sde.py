import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fempricing.models import (
    CEV,
    SABR,
    BlackScholes,
    Diffusion,
    Heston,
    HestonHullWhite,
    HullWhiteVol,
    LocalVol,
    MultiAsset,
    SABRVasicek,
    SchobelZhu,
    SteinStein,
)

LINE = (-math.inf, math.inf)


def diffusion(covariance, dimension=1):
    return Diffusion(lambda x, t: [0] * dimension, covariance, 0, [LINE] * dimension)


@pytest.mark.parametrize(
    ("model", "state", "drift", "covariance", "discount"),
    [
        (BlackScholes(0.2, 0.05, 0.02), [100], [3], [[400]], 0.05),
        (BlackScholes(lambda t: t / 10, lambda t: t / 100), [100], [2], [[400]], 0.02),
        (LocalVol(lambda s, t: t / np.sqrt(s), 0.05), [100], [5], [[400]], 0.05),
        (CEV(3, 0.5, 0, 0.01), [100], [-1], [[900]], 0),
        (CEV(3, -1), [0], [0], [[0]], 0),
        (Heston(2, 0.09, 0.5, -0.5, 0.03), [100, 0.04], [3, 0.1], [[400, -1], [-1, 0.01]], 0.03),
        (SchobelZhu(2, 0.3, 0.5, -0.5), [100, -0.2], [0, 1], [[400, 5], [5, 0.25]], 0),
        (SteinStein(2, 0.3, 0.5, -0.5), [100, -0.2], [0, 1], [[400, -5], [-5, 0.25]], 0),
        (HullWhiteVol(0.5, 2, 0.5), [100, 0.04], [0, 0.02], [[400, 0.8], [0.8, 0.0064]], 0),
        (SABR(0.5, 0.5, -0.5, 0.03), [100, 2], [0, 0], [[400, -10], [-10, 1]], 0.03),
        (SABR(0, 0.5, -0.5), [0, 2], [0, 0], [[0, 0], [0, 1]], 0),
        (
            HestonHullWhite(2, 0.09, 0.5, -0.5, 0.5, lambda t: t / 50, 0.1, 0.3, 0.2, 0.01),
            [100, 0.04, -0.02],
            [-3, 0.1, 0.03],
            [[400, -1, 0.6], [-1, 0.01, 0.002], [0.6, 0.002, 0.01]],
            -0.02,
        ),
        (
            SABRVasicek(0.5, lambda t: t / 4, -0.5, 0.5, 0.04, 0.1, 0.3, 0.2, lambda t: t),
            [100, 1, 0.02],
            [2, 0, 0.01],
            [[400, -5, 0.6], [-5, 0.25, 0.01], [0.6, 0.01, 0.01]],
            0.02,
        ),
        (
            MultiAsset([0.2, lambda s, t: s / 500], 0.5, 0.03, [0.01, lambda t: t / 50]),
            [100, 50],
            [2, -0.5],
            [[400, 50], [50, 25]],
            0.03,
        ),
        (
            Diffusion(
                lambda x, t: [t, -x[1]],
                lambda x, t: [[4, 1], [1, x[0]]],
                lambda x, t: x[1],
                [LINE, LINE],
            ),
            [3, 0.1],
            [2, -0.1],
            [[4, 1], [1, 3]],
            0.1,
        ),
    ],
)
def test_coefficients_at_time_two(model, state, drift, covariance, discount):
    def everywhere(value):
        return np.multiply.outer(value, np.ones((2, 3)))

    sde, x = model.sde(), everywhere(state)
    assert sde.dimension == len(state)
    assert_allclose(sde.drift(x, 2.0), everywhere(drift), strict=True)
    assert_allclose(sde.covariance(x, 2.0), everywhere(covariance), strict=True)
    assert_allclose(sde.discount(x, 2.0), everywhere(discount), strict=True)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (BlackScholes(lambda t: -0.1), "vol is -0.1 at t = 2"),
        (LocalVol(lambda s, t: 1.5 - s), "vol(S, t) is -0.5 at (2), t = 2"),
        (LocalVol(lambda s, t: max(s, 1)), "It must work on whole arrays"),
        (diffusion(lambda x, t: [[-x[0]]]), "covariance(x, t) is -1 at (1)"),
        (diffusion(lambda x, t: [[1, 2], [2, 1]], 2), "must be positive semidefinite"),
        (diffusion(lambda x, t: [[1, 0.5], [0, 1]], 2), "across the diagonal"),
        (diffusion(lambda x, t: [1, 1], 2), "must return 2 × 2 real values"),
    ],
)
def test_a_bad_function_is_named_when_it_is_called(model, message):
    sde = model.sde()
    with pytest.raises(ValueError, match=re.escape(message)):
        sde.covariance(np.tile([1.0, 2.0, 3.0], (sde.dimension, 1)), 2.0)


def test_states_become_columns():
    line, plane = BlackScholes(0.2).sde(), Heston(1, 0.04, 0.3, 0).sde()
    assert line.states("at", 100).tolist() == [[100]]
    assert line.states("at", [90, 100]).tolist() == [[90, 100]]
    assert plane.states("at", (100, 0.04)).tolist() == [[100], [0.04]]
    assert plane.states("at", [(90, 0), (100, 0.04)]).tolist() == [[90, 100], [0, 0.04]]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (100, "a state has 2 values (S, v)"),
        ([], "at must hold at least one state"),
        ([(100, 0.04), (100,)], "at mixes states of different lengths"),
        ([(100, 0.04), (100, -0.1)], "at[1] has v = -0.1"),
        ((math.nan, 0.04), "at[0] has S = nan"),
    ],
)
def test_a_bad_state_is_named(at, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Heston(1, 0.04, 0.3, 0).sde().states("at", at)
