import dataclasses
import math
import re

import numpy as np
import pytest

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


def zero(x, t):
    return 0.0


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (BlackScholes, (-0.2,), "vol must not be negative, got -0.2"),
        (BlackScholes, (math.nan,), "vol must be finite, got nan"),
        (BlackScholes, (0.2, math.inf), "rate must be finite, got inf"),
        (BlackScholes, (0.2, 0, math.nan), "dividend_yield must be finite, got nan"),
        (LocalVol, (-1,), "vol must not be negative, got -1"),
        (CEV, (-2, 0.5), "vol must not be negative, got -2"),
        (CEV, (2, math.inf), "beta must be finite, got inf"),
        (Heston, (-1, 0.04, 0.3, 0), "kappa must not be negative, got -1"),
        (Heston, (1, -0.04, 0.3, 0), "theta must not be negative, got -0.04"),
        (Heston, (1, 0.04, -0.3, 0), "xi must not be negative, got -0.3"),
        (Heston, (1, 0.04, 0.3, 1.1), "rho must be between -1 and 1, got 1.1"),
        (SteinStein, (1, 0.2, -0.3, 0), "xi must not be negative, got -0.3"),
        (SchobelZhu, (1, 0.2, 0.3, -2), "rho must be between -1 and 1, got -2"),
        (HullWhiteVol, (math.inf, 1, 0), "mu must be finite, got inf"),
        (SABR, (1.2, 0.4, 0), "beta must be between 0 and 1, got 1.2"),
        (SABR, (0.5, -0.4, 0), "nu must not be negative, got -0.4"),
        (HestonHullWhite, (1, 0.04, 0.3, 0, 0.1, 0, -1, 0, 0), "rate_vol must not be negative"),
        (HestonHullWhite, (1, 0.04, 0.3, 0, 0.1, 0, 0, 0, 3), "rho_vr must be between -1 and 1"),
        (HestonHullWhite, (1, 0.04, 0.3, -0.9, 0.1, 0, 0, 0.6, 0.7), "not positive semidefinite"),
        (SABRVasicek, (0.5, 0.4, 0.9, 0.1, 0, 0, 0.9, -0.9), "has the eigenvalue -0.8"),
        (SABRVasicek, (0.5, 0.4, 0, 0.1, 0, 0, 0, 0, -1), "vol_scale must not be negative, got -1"),
        (MultiAsset, ([], 0), "vols must not be empty"),
        (MultiAsset, ([0.2, -0.3], 0), "vols[1] must not be negative, got -0.3"),
        (MultiAsset, ([0.2, 0.3], 2), "corr must be between -1 and 1, got 2"),
        (MultiAsset, ([0.2, 0.3], [[1]]), "corr must be 2 × 2 for 2 assets, got [[1.0]]"),
        (MultiAsset, ([0.2, 0.3], [[1, 0.5], [0.4, 1]]), "symmetric, got [[1.0, 0.5], [0.4, 1.0]]"),
        (MultiAsset, ([0.2, 0.3], [[1, 0], [0, 2]]), "ones on its diagonal, got [1.0, 2.0]"),
        (MultiAsset, ([0.2] * 3, -0.9), "has the eigenvalue -0.8"),
        (MultiAsset, ([0.2, 0.3], 0, 0, [0.01]), "dividend_yields has 1 values for 2 assets"),
        (Diffusion, (zero, zero, 0, [(1, 0)]), "bounds[0] must have lower < upper, got (1, 0)"),
        (Diffusion, (zero, zero, 0, (0, 1)), "bounds[0] must be a pair (lower, upper), got 0"),
        (Diffusion, (zero, zero, 0, [(0, math.nan)]), "bounds[0] must be finite, got nan"),
    ],
)
def test_a_bad_value_is_named(model, arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        model(*arguments)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (BlackScholes, ("0.2",), "vol must be a number, got '0.2'"),
        (BlackScholes, (True,), "vol must be a number, got True"),
        (CEV, (2, None), "beta must be a number, got None"),
        (MultiAsset, (0.2, 0), "vols must be a list, got 0.2"),
        (Diffusion, (0.1, zero, 0, [(0, 1)]), "drift must be a function of (x, t), got 0.1"),
    ],
)
def test_a_bad_type_is_named(model, arguments, message):
    with pytest.raises(TypeError, match=re.escape(message)):
        model(*arguments)


def test_models_are_frozen_values():
    model = MultiAsset(np.array([0.2, 0.3]), 0.5)
    same = MultiAsset([0.2, 0.3], [[1, 0.5], [0.5, 1]], dividend_yields=[0, 0])
    assert model == same
    assert hash(model) == hash(same)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.rate = 0.1
