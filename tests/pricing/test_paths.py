"""With no noise, the price is the discounted payment along one path."""

import numpy as np
import pytest

import fempricing as fp


def drifting(drift, discount, bounds):
    return fp.Diffusion(lambda x, t: [drift(t)], lambda x, t: [[0]], discount, [bounds])


def test_the_state_stops_at_a_bound_though_the_drift_turns_back():
    model = drifting(lambda t: 1 - t, 0, (-1, 0.25))
    assert fp.price(model, fp.Option(lambda x: x[0], 2), 0).value == pytest.approx(0.25, abs=1e-12)


def test_a_stopped_state_is_still_discounted():
    model = drifting(lambda t: 1.0, lambda x, t: x[0], (0, 1))
    value = fp.price(model, fp.Option(fp.Cash(1), 3), 0).value
    assert value == pytest.approx(np.exp(-2.5), abs=1e-12)


@pytest.mark.parametrize(("gap", "survives"), [(-1e-4, 0), (1e-4, 1)])
def test_a_grazed_barrier(gap, survives):
    model = fp.BlackScholes(0, lambda t: 0.4 * (1 - 2 * t / 1.013))
    option = fp.Option(fp.Cash(1), 1, barrier=fp.KnockOut(upper=100 * np.exp(0.1013) + gap))
    expected = survives * np.exp(-0.4 * (1 - 1 / 1.013))
    assert fp.price(model, option, 100).value == pytest.approx(expected, abs=1e-12)
