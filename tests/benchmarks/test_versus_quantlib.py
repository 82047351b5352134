"""The benchmark's machinery, at loose errors. Nothing here depends on how fast either side is."""

import json
from dataclasses import replace

import numpy as np
import pytest
import search_shapes
import versus_quantlib
from harness import comparison, shapes
from harness.cases import CASES
from harness.engines import engines, on_grid
from harness.ladder import smallest_grid
from harness.measurement import Measurement, measure
from harness.shapes import Shape

LOOSE = 3e-3
START = Shape("engine", "scheme", 0, (100, 100))


def made_up(error):
    """A trial whose error is a function of the nodes, at a microsecond for each node and step."""
    return lambda shape: Measurement(
        np.array([error(shape.sizes[1])]), np.array([1e-6 * np.prod(shape.sizes)])
    )


@pytest.mark.parametrize("name", CASES)
def test_both_sides_agree_with_the_reference(name, tmp_path, capsys):
    path = tmp_path / "results.json"
    arguments = [name, f"--target={LOOSE}", "--repeats=1", f"--json={path}"]
    assert versus_quantlib.main(arguments) == 0
    saved = json.loads(path.read_text())
    result = saved["problems"][name]
    assert result["fempricing"]["error"] <= LOOSE
    assert result["quantlib"]["error"] <= LOOSE
    assert not result["ratio_is_lower_bound"]
    assert saved["environment"]["QuantLib"] in capsys.readouterr().out


@pytest.mark.parametrize("engine", engines(CASES["basket"]))
def test_each_basket_engine_prices_the_same_contract(engine):
    case = CASES["basket"]
    assert measure(case, on_grid(case, Shape(engine, "Hundsdorfer", 0, (15, 50, 50)))).error < LOOSE


def test_the_search_stores_a_shape_that_meets_the_target(tmp_path):
    path, case = tmp_path / "shapes.json", CASES["black-scholes"]
    search_shapes.main(["black-scholes", "--target=1e-3", f"--shapes={path}"])
    shape = shapes.load(path, {"black-scholes": 1e-3})["black-scholes"]
    assert measure(case, on_grid(case, shape)).error <= 1e-3


@pytest.mark.parametrize("needed", [40, 100, 700])
def test_the_smallest_grid_is_found_from_either_side(needed):
    grid = smallest_grid(made_up(lambda n: n**-2.0), START, needed**-2.0, budget=60)
    assert grid.reached
    assert needed <= grid.shape.sizes[1] <= 1.04 * needed


def test_an_error_that_only_passes_through_zero_does_not_count():
    grid = smallest_grid(made_up(lambda n: (1 - 100 / n) / n**2), START, 1e-6, budget=60)
    assert grid.shape.sizes[1] > 900


@pytest.mark.parametrize("floor", [1e-3, np.nan])
def test_a_target_out_of_reach_gives_the_best_grid_within_the_budget(floor):
    grid = smallest_grid(made_up(lambda n: floor + n**-2.0), START, 1e-6, budget=1)
    assert not grid.reached
    assert grid.measurement.seconds <= 1


def test_a_miss_by_quantlib_makes_the_ratio_a_lower_bound(tmp_path, capsys):
    path = tmp_path / "shapes.json"
    coarse = Shape("FdBlackScholesVanillaEngine", "Douglas", 0, (10, 10))
    shapes.store(path, "black-scholes", 1e-4, coarse)
    versus_quantlib.main(["black-scholes", "--target=1e-4", "--budget=1e-9", f"--shapes={path}"])
    assert "> " in capsys.readouterr().out


def test_a_miss_by_fempricing_fails_the_run(monkeypatch, capsys):
    honest = comparison.finite_elements
    monkeypatch.setattr(comparison, "finite_elements", lambda c: honest(replace(c, at=(101.0,))))
    assert versus_quantlib.main(["black-scholes", f"--target={LOOSE}", "--repeats=1"]) == 1
    assert "missed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("hestn", "not one of"),
        ("--target=0", "positive"),
        ("--repeats=0", "at least 1"),
        ("--json=absent/results.json", "no folder"),
        ("--shapes=absent.json", "run search_shapes.py"),
    ],
)
def test_bad_arguments_are_named(argument, message, capsys):
    with pytest.raises(SystemExit):
        versus_quantlib.main([argument])
    assert message in capsys.readouterr().err
