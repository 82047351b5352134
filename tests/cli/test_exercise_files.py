"""Early exercise, dividends and convertible bonds in problem files."""

import json
from pathlib import Path

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference
from fempricing.cli.problem_file import read_problem

PROBLEMS = Path(__file__).parents[2] / "problems"


@pytest.fixture
def bond(tmp_path):
    def bond(old, new):
        text = (PROBLEMS / "convertible.toml").read_text(encoding="utf-8")
        assert old in text
        (path := tmp_path / "bond.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return path

    return bond


def test_a_bermudan_with_a_dividend(run, problem):
    path = problem(
        {
            "vol = 0.2": 'vol = 0.2\ndividends = [{ type = "Dividend", time = 0.5, cash = 5 }]',
            "maturity = 1.0": 'maturity = 1.0\nexercise = { type = "Bermudan", dates = [0.5] }',
        }
    )
    report = json.loads(run("price", path, "--json").out)
    model = fp.BlackScholes(0.2, dividends=[fp.Dividend(0.5, 5)])
    exact = reference.price(model, fp.Option(fp.Call(100), 1, fp.Bermudan([0.5])), [90, 100])
    assert np.all(np.abs(report["value"] - exact) <= report["error"])
    assert report["settings"]["obstacle_method"] is None


def test_the_obstacle_method_is_read_and_reported(run, problem, tmp_path):
    american = {"maturity = 1.0": 'maturity = 1.0\nexercise = { type = "American" }'}
    path = problem(american, top='rtol = 1e-3\nobstacle_method = "splitting"')
    assert "obstacle_method splitting" in run("price", path, "--plot", tmp_path / "a.png").out
    assert (
        json.loads(run("price", path, "--json").out)["settings"]["obstacle_method"] == "splitting"
    )


def test_a_bond_takes_a_bool_and_either_kind_of_credit(bond):
    assert read_problem(bond("clean = true", "clean = false"))["contract"].calls[0].clean is False
    spread = bond('"Hazard", rate', '"CreditSpread", spread')
    assert read_problem(spread)["contract"].credit == fp.CreditSpread(0.02)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("clean = true", "clean = 1", "contract.calls[0].clean must be True or False"),
        ("price = 105", "price = true", "contract.puts[0].price cannot be true"),
        ('type = "Coupon", ', "", "missing key contract.coupons[0].type"),
        ("end = 5", "end = 6", "the call date 6.0 is after the maturity"),
    ],
)
def test_faults_in_a_bond_are_named(run, bond, old, new, fault):
    result = run("price", bond(old, new))
    assert result.code == 2
    assert fault in result.err
