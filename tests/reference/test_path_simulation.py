"""The conventions of discrete fixings, against the payoffs written out on exact sample paths."""

import math

import numpy as np
import pytest

from fempricing.contracts import (
    Asian,
    Call,
    DigitalCall,
    FloatingCall,
    FloatingPut,
    Lookback,
    Put,
)
from fempricing.models import BlackScholes
from fempricing.reference import price

VOL, RATE, YIELD, SPOT = 0.3, 0.08, 0.01, 100.0
PAYOFFS = [Call(102), Put(102), FloatingCall(), FloatingPut()]
SCHEDULES = [[0, 0.2, 0.2, 0.7], [0.1, 0.25, 0.9, 1]]


@pytest.fixture(scope="module", params=SCHEDULES, ids=str)
def sample(request):
    """The dates, the spots on them, and the spots at the maturity of 1."""
    steps = np.diff([0, *request.param, 1])[:, None]
    noise = np.random.default_rng(1).standard_normal((len(steps), 400_000))
    logs = np.cumsum((RATE - YIELD - VOL**2 / 2) * steps + VOL * np.sqrt(steps) * noise, axis=0)
    return request.param, SPOT * np.exp(logs[:-1]), SPOT * np.exp(logs[-1])


def assert_matches(contract, statistic, final):
    if isinstance(contract.payoff, FloatingCall):
        paid = np.maximum(final - statistic, 0)
    elif isinstance(contract.payoff, FloatingPut):
        paid = np.maximum(statistic - final, 0)
    else:
        paid = contract.payoff([statistic])
    found = math.exp(RATE) * price(BlackScholes(VOL, RATE, YIELD), contract, SPOT)[0]
    assert abs(found - paid.mean()) < 4 * paid.std() / math.sqrt(paid.size)


@pytest.mark.parametrize("payoff", [*PAYOFFS, DigitalCall(102)])
@pytest.mark.parametrize("past", [[], [80, 115]])
def test_asians(sample, payoff, past):
    dates, spots, final = sample
    spots = np.vstack([np.outer(past, np.ones_like(final)), spots])
    means = {"arithmetic": spots.mean(axis=0), "geometric": np.exp(np.log(spots).mean(axis=0))}
    for average, mean in means.items():
        assert_matches(Asian(payoff, 1, average, dates, past_fixings=past), mean, final)


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize("extreme", [None, 90, 110])
def test_lookbacks(sample, payoff, extreme):
    dates, spots, final = sample
    pick = np.max if isinstance(payoff, Call | FloatingPut) else np.min
    statistic = pick(spots, axis=0, initial=extreme or SPOT)
    assert_matches(Lookback(payoff, 1, extreme, dates), statistic, final)
