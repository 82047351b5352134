"""Barriers: closed forms under Black–Scholes, and exact identities under the other models."""

import math

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference

MODEL = fp.BlackScholes(0.25, 0.05, 0.02)
LEVELS = {"down": (85, None), "up": (None, 125), "double": (85, 125)}
WATCHES = {"continuous": None, "discrete": [0.2, 0.5, 0.75]}
PAYOFFS = [fp.Call(100), fp.Put(100), fp.DigitalCall(100), fp.DigitalPut(100), fp.Cash(5)]
DRIFTLESS = {
    "cev": (fp.CEV(2.5, 0.5), 100),
    "local vol": (fp.LocalVol(lambda s, t: 0.2 + 0.1 * t * np.tanh(1 - s / 100)), 100),
    "term structure": (fp.BlackScholes(lambda t: 0.3 if t < 0.4 else 0.15), 100),
    "diffusion": (fp.Diffusion(lambda x, t: [0], lambda x, t: [[400]], 0, [(0, np.inf)]), 100),
    "heston": (fp.Heston(2, 0.04, 0.35, -0.6), (100, 0.04)),
}


def exact(model, payoff, at, barrier=None):
    return reference.price(model, fp.Option(payoff, 1, barrier=barrier), at)


@pytest.mark.parametrize("payoff", PAYOFFS, ids=lambda payoff: type(payoff).__name__)
@pytest.mark.parametrize("watch", WATCHES)
@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("kind", [fp.KnockOut, fp.KnockIn])
def test_every_kind_with_a_rebate(check_price, kind, levels, watch, payoff):
    barrier = kind(*LEVELS[levels], rebate=0.5, dates=WATCHES[watch])
    check_price(MODEL, fp.Option(payoff, 0.75, barrier=barrier), [90, 100, 120], 1e-5)


@pytest.mark.parametrize(
    ("barrier", "at"),
    [
        pytest.param(fp.KnockOut(90), [90.0001, 90.01], id="next to the barrier"),
        pytest.param(fp.KnockOut(110), 120, id="barrier beyond the strike"),
        pytest.param(fp.KnockOut(upper=1e6), 100, id="out of reach"),
        pytest.param(fp.KnockOut(95, dates=[0.3, 0.6]), [90, 95, 100], id="beyond it today"),
        pytest.param(fp.KnockIn(95, rebate=2, dates=[0, 1]), [94, 96], id="watched today"),
        pytest.param(fp.KnockOut(95, dates=np.arange(1, 13) / 12), 100, id="monthly"),
    ],
)
def test_awkward_barriers(check_price, barrier, at):
    check_price(MODEL, fp.Option(fp.Call(100), 1, barrier=barrier), at, 1e-5)


@pytest.mark.parametrize("name", DRIFTLESS)
def test_a_stopped_martingale_keeps_its_value(check_price, name):
    # The contract pays S − 85 at the hit or at maturity, whichever is first.
    model, at = DRIFTLESS[name]
    check_price(model, fp.Option(fp.Call(85), 1, barrier=fp.KnockOut(85)), at, 1e-4, 15)


@pytest.mark.parametrize("kind", [fp.KnockOut, fp.KnockIn])
def test_uncorrelated_heston_by_put_call_symmetry(check_price, kind):
    model, at = fp.Heston(2, 0.04, 0.5, 0), [(100, 0.04), (92, 0)]
    knocked_in = 100 / 90 * exact(model, fp.Put(90**2 / 100), at)
    expected = knocked_in if kind is fp.KnockIn else exact(model, fp.Call(100), at) - knocked_in
    check_price(model, fp.Option(fp.Call(100), 1, barrier=kind(90)), at, 1e-4, expected)


@pytest.mark.parametrize("name", ["cev", "term structure", "heston"])
def test_a_barrier_watched_at_maturity_only_cuts_the_payoff(check_price, name):
    model, at = DRIFTLESS[name]
    parts = [exact(model, part, at) for part in (fp.Call(100), fp.Call(120), fp.DigitalCall(120))]
    option = fp.Option(fp.Call(100), 1, barrier=fp.KnockOut(upper=120, rebate=2, dates=[1]))
    check_price(model, option, at, 1e-4, parts[0] - parts[1] - 18 * parts[2])


@pytest.mark.parametrize(
    "barrier",
    [fp.KnockOut(8e3, rebate=10), fp.KnockOut(7e3, 1.5e4), fp.KnockIn(8e3, dates=[0.5, 1])],
    ids=["rebate", "double", "discrete knock-in"],
)
def test_a_product_of_assets_is_lognormal(check_price, barrier):
    product = fp.BlackScholes(math.sqrt(0.3**2 + 0.2**2 + 0.3 * 0.2), 0.03, -0.03 - 0.03)
    expected = exact(product, fp.Call(1e4), 1e4, barrier)
    option = fp.Option(fp.Call(1e4, fp.Product()), 1, barrier=barrier)
    check_price(fp.MultiAsset([0.3, 0.2], 0.5, 0.03), option, (100, 100), 1e-3, expected)


@pytest.mark.parametrize(("weights", "level"), [([0.5, 0.5], 90), ([1, -1], 0)])
def test_a_stopped_basket_keeps_its_value(check_price, weights, level):
    option = fp.Option(fp.Call(level, fp.Basket(weights)), 1, barrier=fp.KnockOut(level))
    expected = np.dot(weights, (110, 100)) - level
    check_price(fp.MultiAsset([0.3, 0.2], 0.5), option, (110, 100), 1e-4, expected)


@pytest.mark.parametrize(
    ("on", "levels"), [(fp.WorstOf(), {"lower": 80}), (fp.BestOf(), {"upper": 130})]
)
@pytest.mark.parametrize("watch", WATCHES)
def test_independent_assets_survive_independently(check_price, watch, on, levels):
    alone = fp.KnockOut(**levels, dates=WATCHES[watch])
    expected = math.prod(exact(fp.BlackScholes(vol), fp.Cash(1), 100, alone) for vol in (0.3, 0.2))
    option = fp.Option(fp.Cash(1), 1, barrier=fp.KnockOut(**levels, dates=WATCHES[watch], on=on))
    check_price(fp.MultiAsset([0.3, 0.2], 0), option, (100, 100), 1e-3, expected)
