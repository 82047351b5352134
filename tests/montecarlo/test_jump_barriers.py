"""Levels that are watched at all times through jumps: the price, and the estimate of its bias."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.linalg import expm

import fempricing as fp
from fempricing import reference

FEW = fp.BlackScholes(0.2, 0.05, jumps=fp.Kou(3, 0.3, 10, 5))
SMALL = fp.BlackScholes(0.2, 0.05, jumps=fp.Kou(10, 0.3, 50, 25))
MANY = fp.BlackScholes(0.1, 0.05, jumps=fp.Kou(100, 0.4, 50, 40))
slow = pytest.mark.slow


def call(barrier):
    return fp.Option(fp.Call(100), 1.0, barrier=barrier)


@pytest.mark.parametrize(
    ("model", "barrier"),
    [
        (FEW, fp.KnockOut(85)),
        (MANY, fp.KnockOut(85)),
        (SMALL, fp.KnockOut(99)),  # nearer than an even step would move
        pytest.param(MANY, fp.KnockOut(99), marks=slow),
        pytest.param(FEW, fp.KnockIn(upper=130), marks=slow),
        pytest.param(MANY, fp.KnockOut(70, 140, rebate=1), marks=slow),
    ],
)
def test_the_bias_of_a_barrier_is_estimated(model, barrier):
    result = fp.monte_carlo(model, call(barrier), 100, 2**20, 1, steps=8, sobol=True)
    bias = result.value - reference.price(model, call(barrier), 100)
    assert abs(bias) > 8 * result.stderr
    assert 0.7 < result.bias / bias < 1.6


@pytest.mark.parametrize("options", [{}, {"target_error": 0.05}])
def test_chosen_steps_and_levels_make_it_small(options):
    option = call(fp.KnockOut(85))
    result = fp.monte_carlo(FEW, option, 100, seed=1, **options)
    assert abs(result.value - reference.price(FEW, option, 100)) < result.error < 0.5
    assert abs(result.bias) < 0.06


@pytest.mark.parametrize("model", [FEW, pytest.param(MANY, marks=slow)])
def test_the_bias_of_a_lookback_is_estimated(model):
    # The minimum is below each level with the chance of a hit.
    nodes, weights = legendre.leggauss(24)
    hits = [fp.Option(fp.Cash(1), 1.0, barrier=fp.KnockIn(50 + 50 * node)) for node in nodes]
    truth = 50 * weights @ [reference.price(model, hit, 100)[0] for hit in hits]
    result = fp.monte_carlo(model, fp.Lookback(fp.Put(100), 1.0), 100, 2**19, 1, steps=16)
    assert abs(result.value - truth) > 8 * result.stderr
    assert 0.7 < result.bias / (result.value - truth) < 1.6


def chain(vol, density, barrier, payoff, final, beyond):
    """At 100, for a year at the rate 0.05, by a Markov chain on ln S with 2000 rights to `payoff`.

    A path that creeps to the barrier gets the payoff there, and one that leaps it gets `beyond`.
    """
    h, n, side = 0.003, 500, 1 if barrier < 100 else -1
    moves = np.arange(-n, n + 1)
    spots = barrier * np.exp(side * h * moves)
    z = h * (moves[:, None] + np.linspace(-0.495, 0.495, 100))
    tiny = np.geomspace(1e-30, h / 2, 9999)
    rates = (density(z) * z * z).mean(axis=1) / h / np.where(moves, moves**2, np.inf)
    variance = (vol(spots[n + 1 :]) if callable(vol) else vol) ** 2
    variance += np.trapezoid((density(tiny) + density(-tiny)) * tiny**3, np.log(tiny))
    drift = 0.05 - variance / 2 - rates @ np.expm1(h * moves)
    generator, inside = np.zeros((len(moves), len(moves))), np.arange(n + 1, 2 * n + 1)
    nearest = [(move, (variance / h + move * drift) / (2 * h)) for move in (-1, 1)]
    for move, rate in [*zip(moves, rates, strict=True), *nearest]:
        generator[inside, np.minimum(inside + side * move, 2 * n)] += rate
    generator[inside, inside] -= generator.sum(axis=1)[inside] + 0.05
    step = expm(generator / 2000)[inside]
    value = np.concatenate([beyond(spots[:n]), payoff(spots[n : n + 1]), final(spots[inside])])
    for _ in range(2000):
        value[inside] = np.maximum(step @ value, payoff(spots[inside]))
    return np.interp(side * np.log(100 / barrier), h * moves, value)


CHAINED = [
    (
        0.2,
        fp.Kou(1, 0.3, 10, 5),
        lambda z: np.where(z > 0, 3 * np.exp(-10 * z), 3.5 * np.exp(5 * z)),
    ),
    pytest.param(
        0,
        fp.CGMY(0.05, 5, 5, 1.5),
        lambda z: 0.05 * np.exp(-5 * abs(z)) / abs(z) ** 2.5,
        marks=slow,
    ),
]


@pytest.mark.parametrize(("vol", "jumps", "density"), CHAINED)
def test_an_american_holder_cannot_exercise_ahead_of_a_jump(vol, jumps, density):
    def put(spot):
        return np.maximum(100 - spot, 0)

    option = fp.Option(fp.Put(100), 1.0, fp.American(), fp.KnockOut(85))
    result = fp.monte_carlo(fp.BlackScholes(vol, 0.05, jumps=jumps), option, 100, seed=1)
    truth = chain(vol, density, 85, put, put, np.zeros_like)
    assert abs(result.value - truth) < result.error < 0.2 * truth
    assert result.value < truth


@slow
def test_jumps_mix_with_a_volatility_that_depends_on_the_spot():
    _, jumps, density = CHAINED[0]
    result = fp.monte_carlo(fp.CEV(20, 0, 0.05, jumps=jumps), call(fp.KnockOut(70)), 100, 10**6, 1)
    paid = np.zeros_like, lambda spot: np.maximum(spot - 100, 0), np.zeros_like
    assert abs(result.value - chain(lambda spot: 20 / spot, density, 70, *paid)) < result.error
    assert result.error < 0.1


@slow
@pytest.mark.parametrize(("vol", "jumps", "density"), CHAINED)
def test_a_jump_past_the_call_price_pays_the_shares(vol, jumps, density):
    bond = fp.ConvertibleBond(100, 1, 1.0, calls=[fp.Redemption(125, 0, 1.0)])
    result = fp.monte_carlo(fp.BlackScholes(vol, 0.05, jumps=jumps), bond, 100, seed=1)
    truth = chain(vol, density, 125, np.copy, lambda spot: np.maximum(spot, 100), np.copy)
    assert abs(result.value - truth) < result.error < 0.35
