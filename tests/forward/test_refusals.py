"""What has no forward equation, and bad input."""

import numpy as np
import pytest

import fempricing as fp

PLAIN = fp.BlackScholes(0.2, 0.03)
GOOD = {"model": PLAIN, "spot": 100, "strikes": [90, 110], "maturities": [0.5, 1]}
AMERICAN = fp.Option(fp.Put(100), 1, fp.American())
ABSORBED = fp.Diffusion(lambda x, t: [0], lambda x, t: [[400]], 0.03, [(60, np.inf)])
FADING = fp.VolSurface([80, 120], [0, 0.01], [[0.4, 0.1], [0.25, 0.25]])
SKEWED = fp.MultiAsset([lambda s, t: 0.1 + 10 / (s + 10), 0.2], 0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exercise": fp.American()}, "American exercise: the price is not linear"),
        ({"exercise": fp.Bermudan([0.5])}, "Bermudan exercise: the price is not linear"),
        ({"payoff": AMERICAN}, "American exercise"),
        ({"payoff": fp.Asian}, "Asian contracts: they depend on the path"),
        ({"payoff": fp.Asian(fp.Call(100), 1)}, "Asian contracts"),
        ({"payoff": fp.Lookback(fp.FloatingPut(), 1)}, "Lookback contracts"),
        ({"payoff": fp.Call(100)}, "one of the classes"),
        ({"model": "BlackScholes"}, "model"),
        ({"spot": [90, 100]}, "spot must be one state"),
        ({"spot": -1}, "-1"),
        ({"strikes": []}, "strikes"),
        ({"strikes": [100, np.nan]}, "strikes.*nan"),
        ({"strikes": "100"}, "strikes"),
        ({"maturities": [1, -0.5]}, "maturities.*-0.5"),
        ({"maturities": np.linspace(0.1, 1, 3000)}, "too many"),
        ({"maturities": [0.1 + 0.2 - 0.3, 1]}, "too short to share a mesh"),
        ({"rtol": -1}, "rtol"),
        ({"barrier": 80}, "KnockOut or a KnockIn"),
        ({"method": "dupir"}, "Did you mean 'dupire'"),
        ({"method": "weights"}, "needs a MultiAsset"),
        ({"method": "dupire", "barrier": fp.KnockOut(80, dates=[0.5])}, "watched continuously"),
        (
            {"model": ABSORBED, "barrier": fp.KnockOut(80, None, 2, [0.3, 0.9])},
            "no rebate on dates",
        ),
        ({"model": ABSORBED, "barrier": fp.KnockOut(upper=150), "payoff": fp.Put}, "can stop"),
        ({"scheme": "imex"}, "imex"),
        ({"scheme": "characteristics"}, "characteristics"),
        ({"model": SKEWED, "spot": (100, 100)}, "on="),
    ],
)
def test_forward_prices(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fp.forward_prices(**GOOD | change)


@pytest.mark.parametrize("payoff", [AMERICAN, fp.Asian(fp.Call(100), 1)])
def test_no_density_prices_a_contract_that_depends_on_the_path(payoff):
    with pytest.raises(TypeError, match="no density prices them"):
        fp.state_prices(PLAIN, 100, 1, payoffs=payoff)


@pytest.mark.parametrize(
    ("model", "weights", "message"),
    [
        (fp.MultiAsset([FADING, 0.2], 0.3), [[0.5, 0.5]], "volatilities that do not depend"),
        (SKEWED, [[0.5, 0.5]], "volatilities that do not depend on the prices"),
        (fp.MultiAsset([0.2, 0.2], 0.3), [[0.5, 0.2, 0.3]], "3 weights"),
        (fp.MultiAsset([0.2, 0.2], 0.3), [], "weights"),
    ],
)
def test_basket_prices(model, weights, message):
    with pytest.raises(ValueError, match=message):
        fp.basket_prices(model, (100, 100), weights, 100, 1)
