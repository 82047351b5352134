import json
from dataclasses import replace

import numpy as np
import pytest

import fempricing as fp
from fempricing.cli.json_report import json_report
from fempricing.cli.text_report import text_report
from fempricing.support import digits


@pytest.fixture(scope="module")
def solution():
    model = fp.Heston(kappa=2, theta=0.0225, xi=0.25, rho=-0.5)
    return fp.price(model, fp.Option(fp.Call(100), 1.0), [(90.123456789, 0.0225), (100, 0.04)])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (7.123456789, 3e-5, "7.12346"),
        (7.1, 2e-4, "7.1000"),
        (-1e-12, 2e-6, "0.000000"),
        (12345.678, 40, "12346"),
        (10.0, 0, "10"),
        (1 / 3, 1e-30, "0.333333333333333"),
        (1.23456e-40, 2e-43, "1.235e-40"),
        (np.nan, np.nan, "nan"),
    ],
)
def test_values_stop_at_the_first_digit_of_the_error(value, error, text):
    assert digits.to_error(value, error) == text


@pytest.mark.parametrize("width", [10, 40, 80, 200])
def test_no_width_loses_a_digit(solution, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    text = text_report(solution)
    greeks = np.concatenate([solution.delta.ravel(), solution.gamma.ravel(), solution.theta])
    values = map(digits.to_error, solution.value, solution.error)
    assert {"S", "v", "90.123456789", *values, *map(digits.greek, greeks)} <= set(text.split())
    assert width < 80 or max(map(len, text.splitlines())) <= width


def test_json_keeps_every_digit_and_has_no_nan(solution):
    report = json.loads(json_report(replace(solution, value=np.array([np.nan, 1 / 3]))))
    assert report["value"] == [None, 1 / 3]
    for name in ("at", "error", "delta", "gamma", "theta"):
        assert report[name] == getattr(solution, name).tolist()
    assert report["settings"]["degree"] == solution.settings.degree
