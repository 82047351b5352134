"""Early exercise with barriers and absorbing bounds, against explicit differences in S."""

import math

import numba
import numpy as np
import pytest

import fempricing as fp

QUARTERS = [0.25, 0.5, 0.75, 1.0]
EXERCISES = pytest.mark.parametrize(
    "exercise", [fp.American(), fp.Bermudan(QUARTERS)], ids=["American", "Bermudan"]
)
PLAIN = fp.BlackScholes(0.25, 0.05)
PAYING = fp.BlackScholes(0.25, 0.05, 0.02, dividends=[fp.Dividend(0.5, cash=6)])
NORMAL = fp.CEV(50, 0, 0.05)
PUT = fp.Put(100)


@numba.njit
def march(rows, weights, floor, beyond, wall, steps):
    """The first row has the rights. A second one is a knock-in that has not been hit."""
    for _ in range(steps):
        for row in rows:
            left = row[0]
            for i in range(len(row) - 1):
                new = weights[0, i] * left + weights[1, i] * row[i] + weights[2, i] * row[i + 1]
                left, row[i] = row[i], new
            row[-1] = 2 * row[-2] - row[-3]
        for i in range(len(floor)):
            rows[0, i] = max(rows[0, i], floor[i])
            if beyond[i]:
                rows[-1, i] = rows[0, i] if len(rows) == 2 else wall[i]


def differences(model, option, at, h):
    s = np.arange(0, 320 + h / 2, h)
    variance = (model.vol * s ** getattr(model, "beta", 1) / h) ** 2 * (s > 0)
    drift = (model.rate - model.dividend_yield) * s / h
    barrier, payoff = option.barrier or fp.KnockOut(lower=-10), option.payoff(s[None])
    floor = payoff if isinstance(option.exercise, fp.American) else np.full(len(s), -np.inf)
    rebate, rights = np.full(len(s), barrier.rebate), getattr(option.exercise, "dates", ())
    rows = np.array([payoff, rebate] if isinstance(barrier, fp.KnockIn) else [payoff])
    beyond, watched = barrier.is_hit(s) & (barrier.dates is None), barrier.dates or ()
    dividends = {dividend.time: dividend for dividend in model.dividends}

    def hit(share):
        rows[-1] += share * ((rows[0] if len(rows) == 2 else rebate) - rows[-1])

    dates = sorted({0, option.maturity, *dividends, *rights, *watched}, reverse=True)
    for t, earlier in zip(dates, [*dates[1:], 0], strict=True):
        if t in dividends:
            hit(beyond)
            rows[:] = [np.interp(s - dividends[t].cash, s, row) for row in rows]
        rows[0] = np.maximum(rows[0], payoff if t in rights else floor)
        if t in watched:  # a node on the barrier stands for both sides
            hit(np.mean([barrier.is_hit(s - h / 2), barrier.is_hit(s + h / 2)], axis=0))
        hit(beyond)
        steps = math.ceil(1.1 * (t - earlier) * variance.max())
        rates = [(variance - drift) / 2, -variance - model.rate, (variance + drift) / 2]
        weights = np.array(rates) * (t - earlier) / max(steps, 1) + [[0], [1], [0]]
        march(rows, weights, floor, beyond, np.maximum(rebate, floor), steps)
    return np.interp(at, s, rows[-1])


@pytest.fixture
def check(check_price):
    def check(model, option, at, order=2):
        """The truth is extrapolated from two grids, and is uncertain by what two coarser say."""
        values = np.array([differences(model, option, at, h) for h in (1, 0.5, 0.25)])
        rough, expected = values[1:] + np.diff(values, axis=0) / (2**order - 1)
        uncertainty = np.abs(expected - rough).max() + 1e-5
        assert uncertainty < 2e-3
        return check_price(model, option, at, 1e-4, expected, uncertainty)

    return check


@EXERCISES
@pytest.mark.parametrize("dates", [None, QUARTERS], ids=["continuous", "on dates"])
@pytest.mark.parametrize(
    ("model", "payoff", "levels"),
    [(PLAIN, PUT, (90, None, 0)), (PAYING, fp.Call(100), (80, 130, 1))],
    ids=["put", "call with a dividend"],
)
def test_knock_ins(check, exercise, dates, model, payoff, levels):
    check(model, fp.Option(payoff, 1, exercise, fp.KnockIn(*levels, dates)), [85, 100, 115])


@EXERCISES
@pytest.mark.parametrize(
    "barrier",
    [fp.KnockOut(lower=90), fp.KnockOut(upper=110, rebate=2, dates=QUARTERS)],
    ids=["in the money", "on dates"],
)
def test_knock_outs(check, exercise, barrier):
    check(PLAIN, fp.Option(PUT, 1, exercise, barrier), [85, 100, 115])


def test_the_holder_exercises_just_before_a_barrier_date(check):
    option = fp.Option(PUT, 1, fp.American(), fp.KnockOut(lower=94, dates=[0.5]))
    solution = check(fp.BlackScholes(0.15, 0.05), option, [95, 105], order=1)
    assert solution.exercise_region.contains([93, 95], 0.5).tolist() == [True, False]


def test_an_american_put_with_a_cash_dividend(check):
    check(PAYING, fp.Option(PUT, 1, fp.American()), [70, 100, 120])


@EXERCISES
@pytest.mark.parametrize(
    ("model", "barrier"),
    [
        (NORMAL, None),
        (fp.CEV(6, 0.5, 0.05), None),
        (fp.CEV(50, 0, -0.02), None),
        (fp.CEV(50, 0, 0.05, dividends=[fp.Dividend(0.4, cash=15)]), None),
        (NORMAL, fp.KnockIn(upper=70, rebate=1)),
        (NORMAL, fp.KnockIn(lower=20, rebate=1, dates=QUARTERS)),
    ],
    ids=["normal", "square root", "negative rate", "dividend", "up and in", "in on dates"],
)
def test_a_stock_that_is_absorbed_at_zero(check, exercise, model, barrier):
    check(model, fp.Option(fp.Put(50), 1, exercise, barrier), [0, 10, 40, 60])


def test_an_absorbed_holder_waits_while_the_rate_is_negative(check_price):
    # ∫ r dt is least at t = 0.4, where it is −0.04. So near zero, the put is exercised then.
    model, at = fp.CEV(50, 0, lambda t: 0.5 * (t - 0.4)), np.array([0, 1e-4])
    option = fp.Option(fp.Put(50), 1, fp.American())
    check_price(model, option, at, 1e-4, 50 * math.exp(0.04) - at, 1e-4)


def test_a_drift_into_an_absorbing_bound_does_not_hide_the_right(check_price):
    model = fp.Diffusion(lambda x, t: [-20], lambda x, t: [[400]], 0.05, [(0, np.inf)])
    own = fp.price(model, fp.Option(lambda x: np.maximum(50 - x[0], 0), 2, fp.American()), [0, 20])
    assert own.value[0] == pytest.approx(50)
    check_price(model, fp.Option(fp.Put(50), 2, fp.American()), [0, 20], 1e-4, own.value, own.error)


@pytest.mark.parametrize("kind", [fp.KnockIn, fp.KnockOut])
def test_a_dividend_of_today_can_hit_the_barrier(check, kind):
    model = fp.BlackScholes(0.25, 0.05, dividends=[fp.Dividend(0, cash=5)])
    check(model, fp.Option(PUT, 1, fp.American(), kind(lower=90, rebate=1)), [70, 93, 100])


def test_knock_ins_that_are_refused():
    def price(model, barrier, at, payoff=PUT):
        fp.price(model, fp.Option(payoff, 1, fp.American(), barrier), at)

    with pytest.raises(ValueError, match="dates cannot include today"):
        price(PLAIN, fp.KnockIn(lower=90, dates=[0, 0.5]), 100)
    with pytest.raises(ValueError, match="takes it back across the barrier"):
        price(fp.BlackScholes(0.25, dividends=[fp.Dividend(0, 5)]), fp.KnockIn(upper=110), 112)
    pair, spread = fp.MultiAsset([0.2, 0.3], 0.5), fp.Call(5, fp.Basket([1, -1]))
    with pytest.raises(ValueError, match="needs barrier dates"):
        price(pair, fp.KnockIn(-20, 30), (100, 100), spread)
