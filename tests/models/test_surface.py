import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

from fempricing.models import LocalVol, VolSurface

SPOTS, TIMES = [80, 100, 150], [0.5, 2]
VOLS = [[0.3, 0.2, 0.25], [0.26, 0.22, 0.1]]
SURFACE = VolSurface(SPOTS, TIMES, VOLS)


def test_it_is_bilinear_inside_and_constant_beyond():
    spot, t = np.meshgrid(np.linspace(0, 200, 41), np.linspace(0, 3, 13))
    inside = np.clip(t, 0.5, 2), np.clip(spot, 80, 150)
    assert_allclose(SURFACE(spot, t), RegularGridInterpolator((TIMES, SPOTS), VOLS)(inside))


def test_one_row_or_one_column_is_enough():
    assert_allclose(VolSurface([80, 100], [1], [[0.3, 0.2]])(90, 5), 0.25)
    assert_allclose(VolSurface([100], [0, 1], [[0.3], [0.2]])(np.array([5, 500]), 0.5), [0.25] * 2)


def test_it_is_a_local_volatility():
    assert_allclose(LocalVol(SURFACE).sde().covariance(np.array([[100.0]]), 0.5), [[[400]]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([100, 80, 150], TIMES, VOLS), "spots must increase, got [100.0, 80.0, 150.0]"),
        ((SPOTS, [1, 1], VOLS), "times must increase, got [1.0, 1.0]"),
        ((SPOTS, [-1, 1], VOLS), "times[0] must not be negative, got -1"),
        ((SPOTS, TIMES, np.transpose(VOLS)), "got rows of lengths [2, 2, 2]"),
        ((SPOTS, TIMES, [VOLS[0], [0.2, -0.2, 0.2]]), "vols[1][1] must not be negative, got -0.2"),
    ],
)
def test_a_bad_table_is_named(arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        VolSurface(*arguments)
