from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

import fempricing as fp
from fempricing import reference
from fempricing.adaptation.discretisation import Solves
from fempricing.solvers.schemes.radau import Radau

SPOTS, TIMES = np.array([60, 80, 90, 100, 110, 125, 160]), np.array([0, 0.3, 0.6, 1])
VOLS = 0.2 + 0.1 * (100 / SPOTS - 1) + 0.03 * TIMES[:, None] ** 2
DIRECTION = np.random.default_rng(1).normal(size=VOLS.shape)
FLAT = fp.BlackScholes(0.2, 0.05)
CALL, PUT = fp.Option(fp.Call(100), 1), fp.Option(fp.Put(100), 1)
AMERICAN = replace(PUT, exercise=fp.American())
BASKET = fp.Option(fp.Put(100, fp.Basket([0.4, 0.6])), 1)


def local(shift=0.0, **others):
    return fp.LocalVol(fp.VolSurface(SPOTS, TIMES, VOLS + shift * DIRECTION), 0.05, **others)


def assert_close(got, expected, fraction):
    assert_allclose(got, expected, rtol=0, atol=fraction * np.abs(expected).max(), strict=True)


def vega(spot, vol, rate):
    return spot * norm.pdf((np.log(spot / 100) + rate) / vol + vol / 2)


def test_every_knot_against_the_brownian_bridge():
    """The density of vega in (S, t) is that of the paths from the spot to the strike."""
    vol, spot = 0.2, 95
    t = (np.arange(2000) + 0.5) / 2000
    z = norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    paths = spot * (100 / spot) ** t * np.exp(vol * np.sqrt(t * (1 - t)) * z)
    in_spot = [np.interp(paths, SPOTS, hat).mean(axis=0) for hat in np.eye(len(SPOTS))]
    in_time = [np.interp(t, TIMES, hat) for hat in np.eye(len(TIMES))]
    exact = vega(spot, vol, 0.05) * np.inner(in_time, in_spot) / len(t)
    gradient = fp.price(FLAT, CALL, spot, 1e-6).vol_gradient(SPOTS, TIMES)
    assert_close(gradient.value[0], exact, 1e-4)


@pytest.mark.parametrize(
    ("contract", "others"),
    [
        pytest.param(replace(CALL, maturity=0.45), {}, id="short"),
        pytest.param(fp.Option(fp.DigitalCall(100), 1.5), {}, id="long digital"),
        pytest.param(replace(CALL, barrier=fp.KnockOut(80, 125, 1)), {}, id="knock-out"),
        pytest.param(replace(PUT, barrier=fp.KnockIn(80)), {}, id="knock-in"),
        pytest.param(replace(PUT, exercise=fp.Bermudan([0, 0.5])), {}, id="bermudan"),
        pytest.param(PUT, {"dividends": [fp.Dividend(0, 1), fp.Dividend(0.5, 3)]}, id="dividends"),
    ],
)
def test_a_random_direction_against_finite_differences(contract, others):
    at = [70, 90, 105]
    up, down = (
        reference.crank_nicolson_price(local(h, **others), contract, at) for h in (1e-3, -1e-3)
    )
    gradient = fp.price(local(**others), contract, at, 1e-5).vol_gradient()
    assert_close((gradient.value * DIRECTION).sum(axis=(1, 2)), (up - down) / 2e-3, 1e-3)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        pytest.param(replace(FLAT, jumps=fp.Merton(0.5, -0.1, 0.2)), CALL, id="jumps"),
        pytest.param(FLAT, AMERICAN, id="american"),
        pytest.param(FLAT, fp.Asian(fp.Call(100), 1, fixings=2), id="asian"),
        pytest.param(
            FLAT, fp.Asian(fp.Call(100), 1), id="continuous asian", marks=pytest.mark.slow
        ),
        pytest.param(FLAT, fp.Lookback(fp.FloatingPut(), 1), id="lookback"),
    ],
)
def test_the_knots_add_up_to_vega(model, contract):
    up, down = (reference.price(replace(model, vol=v), contract, 100) for v in (0.201, 0.199))
    gradient = fp.price(model, contract, 100, 1e-3).vol_gradient(SPOTS, TIMES)
    assert_close(gradient.value.sum(axis=(1, 2)), (up - down) / 2e-3, 2e-3)


def test_one_asset_of_two():
    up, down = (
        reference.price(fp.MultiAsset([0.2, v], 0.5), BASKET, (90, 105)) for v in (0.301, 0.299)
    )
    solution = fp.price(fp.MultiAsset([0.2, 0.3], 0.5), BASKET, (90, 105), 1e-3)
    gradient = solution.vol_gradient(SPOTS, [0, 1], asset=1)
    assert_close(gradient.value.sum(axis=(1, 2)), (up - down) / 2e-3, 2e-3)


def test_a_drift_that_swamps_the_noise_gets_enough_steps():
    gradient = fp.price(fp.BlackScholes(0.002, 0.05), CALL, 95.1).vol_gradient([100], [0])
    assert gradient.value.item() == pytest.approx(vega(95.1, 0.002, 0.05), rel=2e-3)


def test_a_surface_takes_one_adjoint_march_and_no_new_price(monkeypatch):
    solution, legs, transposed = fp.price(local(), CALL, 100), [], Radau.transposed

    def counted(self, system, goal, leg, *others):
        legs.append(leg.length)
        return transposed(self, system, goal, leg, *others)

    monkeypatch.setattr(Radau, "transposed", counted)
    monkeypatch.delattr(Solves, "of_degree")
    gradient = solution.vol_gradient()
    assert sum(legs) == pytest.approx(CALL.maturity)
    assert (gradient.spots.tolist(), gradient.times.tolist()) == (SPOTS.tolist(), TIMES.tolist())
    assert_close(gradient.value.sum(axis=(1, 2)), solution.sensitivity("vol"), 1e-5)


def test_nothing_counts_beyond_a_barrier_or_the_maturity_or_at_a_settled_state():
    contract = fp.Option(fp.Put(100), 0.3, barrier=fp.KnockOut(upper=110))
    zero, live, out = fp.price(local(), contract, [0, 100, 120]).vol_gradient().value
    assert np.all(live[:2, 2:5] != 0)
    for part in (zero, out, live[2:], live[:, 5:]):
        assert_allclose(part, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "contract", "at", "arguments", "message"),
    [
        (fp.CEV(2, 0.5), CALL, 100, {}, "not CEV"),
        (fp.BlackScholes(0), CALL, 100, {}, "small positive value"),
        (FLAT, CALL, 100, {"asset": 1}, "one asset"),
        (FLAT, CALL, 100, {"spots": [100, 90]}, "must increase"),
        (FLAT, CALL, 100, {"spots": [100, 100 + 1e-9]}, "tell them apart"),
        (FLAT, CALL, 100, {"times": [-1]}, "negative"),
        (FLAT, replace(AMERICAN, barrier=fp.KnockIn(90)), 100, {}, "two coupled equations"),
        (fp.MultiAsset([0.2, 0.3], 0.5), BASKET, (100, 100), {}, "whose volatility"),
        (
            fp.MultiAsset([0.2, 0.3], 0.5),
            replace(BASKET, barrier=fp.KnockOut(80)),
            (100, 100),
            {"asset": 0},
            "barrier on a basket",
        ),
    ],
)
def test_refusals(model, contract, at, arguments, message):
    with pytest.raises(ValueError, match=message):
        fp.price(model, contract, at, 1e-2).vol_gradient(**arguments)


def test_splitting_is_refused():
    with pytest.raises(ValueError, match="active-set"):
        fp.price(local(), AMERICAN, 100, 1e-2, obstacle_method="splitting").vol_gradient()


def test_the_plot_shows_the_chosen_state_with_zero_at_the_centre_of_the_colours(tmp_path):
    gradient = fp.price(FLAT, CALL, [90, 110]).vol_gradient()
    ax = Figure().subplots()
    gradient.plot(tmp_path / "gradient.png", ax=ax, state=1)
    (cells,) = ax.collections
    assert np.array_equal(cells.get_array(), gradient.value[1])
    assert cells.norm(0) == 0.5
    assert ax.get_xlim() == tuple(gradient.spots[[0, -1]])
    assert ax.get_ylim() == (0, 1)
    assert (tmp_path / "gradient.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="state must be 0 to 1"):
        gradient.plot(state=2)
