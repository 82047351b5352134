"""Charts against finite differences, and Itô's formula against its definition."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.forms.claim import Level
from fempricing.forms.coordinates import AlignedChart, Chart
from fempricing.forms.dynamics import Dynamics, probe_edge

LEVELS = {
    "basket": Level(fp.Basket([0.3, 0.7]), 1.0),
    "three assets": Level(fp.Basket([0.2, 0.5, 0.3]), 1.0),
    "spread": Level(fp.Basket([1, -1]), 0.2),
    "exchange": Level(fp.Basket([-2, 1]), 0.0),
    "negative strike": Level(fp.Basket([1, -1]), -0.2),
    "two long legs": Level(fp.Basket([1, -0.5, 2]), 1.0),
    "all short": Level(fp.Basket([-1, -2]), -3.0),
    "product": Level(fp.Product(), 1.5),
}
CHARTS = {
    "identity": Chart((False,)),
    "mixed": Chart((True, False, True)),
    **{
        name: AlignedChart((True,) * len(getattr(level.underlying, "weights", "xy")), level)
        for name, level in LEVELS.items()
    },
}
quick = settings(derandomize=True, deadline=None, max_examples=10, database=None)
states = st.lists(st.floats(0.2, 5), min_size=3, max_size=3).map(lambda x: np.array(x)[:, None])


def differences(function, x):
    """The first and second derivatives at a point, by central differences."""
    steps = 1e-4 * np.eye(len(x))[:, :, None]

    def slope(f, x):
        return np.stack([(f(x + h) - f(x - h)) / 2e-4 for h in steps], axis=1)

    return slope(function, x), slope(lambda x: slope(function, x), x)


@pytest.mark.parametrize("name", CHARTS)
@quick
@given(x=states)
def test_round_trip_and_derivatives(name, x):
    chart = CHARTS[name]
    x = x[: len(chart.logarithmic)]
    assert_allclose(chart.inverse(chart.forward(x)), x, rtol=1e-13)
    for found, expected in zip(chart.derivatives(x), differences(chart.forward, x), strict=True):
        assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", CHARTS)
@quick
@given(x=states, seed=st.integers(0, 1000))
def test_ito_terms(name, x, seed):
    chart, rng = CHARTS[name], np.random.default_rng(seed)
    x = x[: (d := len(chart.logarithmic))]
    drift, root = rng.normal(size=d), rng.normal(size=(d, d)) * x
    covariance = root @ root.T
    first, second = (part[..., 0] for part in differences(chart.forward, x))
    expected = (
        first @ drift,
        (second * covariance).sum(axis=(1, 2)) / 2,
        first @ covariance @ first.T,
    )
    found = chart.ito(x, drift[:, None], covariance[:, :, None])
    for term, reference in zip(found, expected, strict=True):
        assert_allclose(term[..., 0], reference, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", LEVELS)
def test_an_aligned_chart_makes_its_level_a_plane(name):
    chart, level = CHARTS[name], LEVELS[name]
    plane = chart.plane(level)
    y = np.random.default_rng(0).normal(size=(len(chart.logarithmic), 20))
    y[plane.axis] = plane.position
    assert_allclose(level.underlying(chart.inverse(y)), level.value, atol=1e-12)
    y[plane.axis] += 0.1
    assert np.all((level.underlying(chart.inverse(y)) > level.value) == plane.rising)


def test_heston_in_the_logarithm_of_the_spot():
    sde = fp.Heston(2, 0.09, 0.5, -0.6, 0.03, 0.01).sde()
    local = Dynamics(sde, Chart((True, False)))(np.array([[4.0], [0.04]]), 0.0)
    assert_allclose(local.drift[:, 0], [0.03 - 0.01 - 0.04 / 2, 2 * (0.09 - 0.04)], atol=1e-15)
    assert_allclose(local.covariance[..., 0], 0.04 * np.array([[1, -0.3], [-0.3, 0.25]]))


@pytest.mark.parametrize(
    ("model", "state", "axis", "exponent", "keeps"),
    [
        (fp.BlackScholes(0.2, 0.05), [100], 0, 2, True),
        (fp.CEV(2, 0.25), [100], 0, 0.5, True),
        (fp.Heston(2, 0.04, 1, 0), [100, 0.04], 1, 1, False),
    ],
)
def test_behaviour_at_zero(model, state, axis, exponent, keeps):
    edge = probe_edge(model.sde(), np.array(state, dtype=float), axis, 0, 1.0)
    assert (edge.exponent, edge.keeps) == (pytest.approx(exponent), keeps)
    assert edge.natural == (exponent >= 1)
