"""The forward PIDE with an effective volatility and a local double tail."""

import numpy as np
import pytest

import fempricing as fp

STRIKES, MATURITIES = [70, 90, 100, 110, 140], np.array([0.25, 1.0])
KOU = fp.Kou(1.0, 0.4, 10, 5)


def kou_tail(z, spot, t):
    """∫ |eʸ − eᶻ| ν(dy) beyond z, in closed form."""
    return np.where(z > 0, 0.4 * np.exp(-9 * np.abs(z)) / 9, 0.6 * np.exp(-6 * np.abs(z)) / 6)


def speed(spot, t):
    return 150 / (50 + spot)


@pytest.mark.parametrize("payoff", [fp.Call, fp.Put])
@pytest.mark.parametrize(("tail", "jumps"), [(None, None), (kou_tail, KOU)], ids=["none", "kou"])
def test_constant_coefficients_are_a_levy_model(exact, holds, tail, jumps, payoff):
    table = 100, STRIKES, MATURITIES
    prices = fp.forward_prices(fp.Semimartingale(0.2, tail, 0.04, 0.01), *table, payoff=payoff)
    holds(prices, exact(fp.BlackScholes(0.2, 0.04, 0.01, jumps=jumps), *table, payoff=payoff), 1e-8)


def test_an_effective_volatility_agrees_with_backward_solves(holds):
    def vol(spot, t):
        return 0.1 + 0.1 * np.exp(-t) * speed(spot, t)

    twin = fp.LocalVol(vol, 0.04, jumps=KOU)
    solved = [fp.price(twin, fp.Option(fp.Call(k), 1.0), 100, 1e-5) for k in (85, 110)]
    prices = fp.forward_prices(fp.Semimartingale(vol, kou_tail, 0.04), 100, [85, 110], 1.0)
    holds(prices, [[s.value[0] for s in solved]], np.array([s.error[0] for s in solved]))


@pytest.mark.parametrize(
    ("vol", "jumps"),
    [(0.2, KOU), (0.2, None), (0.1, fp.Merton(0.5, -0.1, 0.15)), (0, fp.CGMY(0.1, 5, 8, 1.3))],
    ids=["kou", "none", "merton", "cgmy"],
)
def test_a_known_clock_scales_the_noise_and_not_the_rate(exact, holds, vol, jumps):
    prices = fp.forward_prices(
        fp.TimeChangedLevy(vol, jumps, lambda s, t: 1 + t, 0.05), 100, STRIKES, MATURITIES
    )
    truth = [
        exact(fp.BlackScholes(vol, 0.05 * t / clock, jumps=jumps), 100, STRIKES, [clock])[0]
        for t, clock in zip(MATURITIES, MATURITIES + MATURITIES**2 / 2, strict=True)
    ]
    holds(prices, truth, 1e-8)


@pytest.mark.parametrize("jumps", [fp.Kou(1, 0.5, 1.5, 3), fp.Kou(1, 0.5, 1.2, 0.5)])
def test_heavy_upward_jumps(exact, holds, jumps):
    table = 100, [80, 120], [0.1, 2]
    prices = fp.forward_prices(fp.TimeChangedLevy(0.1, jumps, 1, 0.05), *table, payoff=fp.Put)
    holds(prices, exact(fp.BlackScholes(0.1, 0.05, jumps=jumps), *table, payoff=fp.Put), 1e-8)


def test_a_clock_that_runs_for_a_short_spell(exact, holds):
    jumps = fp.CGMY(0.1, 5, 8, 1.3)
    model = fp.TimeChangedLevy(0, jumps, lambda s, t: 5.0 * ((t > 0.1) & (t < 0.3)))
    truth = exact(fp.BlackScholes(0, jumps=jumps), 100, STRIKES, [1])
    holds(fp.forward_prices(model, 100, STRIKES, 1), truth, 1e-8)


def test_a_local_activity_is_a_local_double_tail(holds):
    """The two classes integrate the tail in different ways."""
    twin = fp.Semimartingale(
        lambda s, t: 0.2 * np.sqrt(speed(s, t)), lambda z, s, t: speed(s, t) * kou_tail(z, s, t)
    )
    other = fp.forward_prices(twin, 100, STRIKES, MATURITIES)
    prices = fp.forward_prices(fp.TimeChangedLevy(0.2, KOU, speed), 100, STRIKES, MATURITIES)
    holds(prices, other.value, other.error)


def test_a_local_activity_agrees_with_simulated_paths():
    """The speed is that of the price before the jump."""
    rng, count, steps = np.random.default_rng(5), 200_000, 100
    logs, growth = np.zeros(count), np.exp(-0.3 + 0.1**2 / 2) - 1
    for _ in range(steps):
        clock = speed(100 * np.exp(logs), 0) ** 2 / steps
        jumps = rng.poisson(clock)
        deviation = np.sqrt(0.15**2 * clock + 0.1**2 * jumps)
        logs += rng.normal(-0.3 * jumps - (0.15**2 / 2 + growth) * clock, deviation)
    paid = np.maximum(np.subtract.outer([70, 100], 100 * np.exp(logs)), 0)
    model = fp.TimeChangedLevy(0.15, fp.Merton(1, -0.3, 0.1), lambda s, t: speed(s, t) ** 2)
    prices = fp.forward_prices(model, 100, [70, 100], 1.0, payoff=fp.Put)
    assert np.all(np.abs(prices.value - paid.mean(axis=1)) < 4 * paid.std(axis=1) / np.sqrt(count))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (fp.Semimartingale(0.2, lambda z, s, t: -kou_tail(z, s, t)), "must not be negative"),
        (fp.Semimartingale(0.2, lambda z, s, t: np.abs(z) ** -0.5), "infinite variation"),
        (fp.Semimartingale(0.2, lambda z, s, t: np.nan * z), "double_tail.* nan"),
        (fp.Semimartingale(0.2, lambda z: z), "It gets three arguments"),
        (fp.Semimartingale(lambda s, t: 0.004 * s), "no martingale"),
        (fp.TimeChangedLevy(0.2, fp.Kou(1, 0.5, 1.01, 3), 1), "double tail overflows"),
        (fp.TimeChangedLevy(0.2, KOU, lambda s, t: 0.5 - t), "activity.* must not be negative"),
    ],
)
def test_bad_functions_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        fp.forward_prices(model, 100, STRIKES, MATURITIES)


def test_a_barrier_needs_more_than_the_marginal_laws():
    with pytest.raises(ValueError, match="law of the spot at each maturity alone"):
        fp.forward_prices(fp.Semimartingale(0.2), 100, 100, 1, barrier=fp.KnockOut(80))
