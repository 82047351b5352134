"""The benchmark's machinery, at loose errors. Nothing here depends on how fast either side is."""

import json
from dataclasses import replace

import numpy as np
import pytest
import search_shapes
import versus_quantlib
from harness import comparison, shapes
from harness.cases import CASES
from harness.engines import engines, on_grid, without_grid
from harness.ladder import smallest_grid, trials
from harness.measurement import Measurement, measure
from harness.rules import CONVERGED, LUCKIEST, RULES
from harness.shapes import Shape, Stored

LOOSE = 3e-3
START = Shape("engine", "scheme", 0, (100, 100))
AMERICAN = [name for name, case in CASES.items() if case.american]
EUROPEAN = [name for name in CASES if name not in AMERICAN]


def made_up(error):
    """A trial whose error is a function of the sizes, at a microsecond for each node and step."""
    return lambda shape: Measurement(
        np.array([error(*shape.sizes)]), np.array([1e-6 * np.prod(shape.sizes)])
    )


@pytest.mark.parametrize("name", EUROPEAN)
def test_both_sides_agree_with_the_reference(name, tmp_path, capsys):
    path = tmp_path / "results.json"
    arguments = [name, f"--target={LOOSE}", "--repeats=1", f"--json={path}"]
    assert versus_quantlib.main(arguments) == 0
    saved = json.loads(path.read_text())
    result = saved["problems"][name]
    assert result["fempricing"]["error"] <= LOOSE
    for rule in RULES:
        assert result["quantlib"][rule]["error"] <= LOOSE
        assert not result["quantlib"][rule]["ratio_is_lower_bound"]
    assert saved["environment"]["QuantLib"] in capsys.readouterr().out


@pytest.mark.parametrize("engine", engines(CASES["basket"]))
def test_each_basket_engine_prices_the_same_contract(engine):
    case = CASES["basket"]
    assert measure(case, on_grid(case, Shape(engine, "Hundsdorfer", 0, (15, 50, 50)))).error < LOOSE


@pytest.mark.parametrize("name", AMERICAN)
def test_quantlib_agrees_with_the_american_references(name):
    case = CASES[name]
    start = shapes.load(shapes.STORED)[name, "converged"].rescaled(LOOSE / 2, case.orders)
    assert measure(case, on_grid(case, start)).error <= LOOSE


def test_the_integral_equation_is_a_note_on_the_american_put_alone(monkeypatch, capsys):
    assert [name for name, case in CASES.items() if without_grid(case)] == ["american"]
    monkeypatch.setattr(comparison, "finite_elements", lambda c: [*without_grid(c).values()][-1])
    assert versus_quantlib.main(["american", f"--target={LOOSE}", "--repeats=1"]) == 0
    assert "QdFpAmericanEngine, fastScheme" in capsys.readouterr().out


def test_every_problem_has_a_shape_for_each_rule_at_its_target():
    targets = {key: stored.target for key, stored in shapes.load(shapes.STORED).items()}
    assert targets == {(name, rule): CASES[name].target for name in CASES for rule in RULES}


@pytest.mark.parametrize("name", ["black-scholes", "american"])
def test_the_search_stores_a_shape_that_each_rule_accepts(name, tmp_path):
    path = tmp_path / "shapes.json"
    search_shapes.main([name, f"--target={LOOSE}", f"--shapes={path}"])
    for rule in RULES.values():
        shape = shapes.load(path)[name, rule.name].shape
        assert rule.accepts(trials(CASES[name]), shape, LOOSE, budget=60)


@pytest.mark.parametrize(("rule", "nodes"), [(LUCKIEST, 8), (CONVERGED, 867)])
def test_only_the_luckiest_grid_may_rest_on_cancellation_between_axes(rule, nodes):
    grid = smallest_grid(made_up(lambda t, n: t**-2.0 - n**-2.0), START, rule, 1e-6, budget=60)
    assert grid.checked
    assert nodes <= grid.shape.sizes[1] <= 1.04 * nodes


def test_a_refinement_over_the_budget_is_taken_on_trust_and_marked():
    lost_on_both = made_up(lambda t, n: float(min(t, n) > 150))
    assert not CONVERGED.accepts(lost_on_both, START, 1e-6, budget=0.05)
    assert CONVERGED.accepts(lost_on_both, START, 1e-6, budget=0.03)
    assert not smallest_grid(made_up(lambda t, n: n**-2.0), START, CONVERGED, 1e-4, 0.03).checked


def test_a_stored_grid_is_rescaled_only_on_request(tmp_path, capsys):
    path = tmp_path / "shapes.json"
    fine = Shape("FdBlackScholesVanillaEngine", "Douglas", 0, (200, 200))
    shapes.store(path, "black-scholes", "converged", Stored(LOOSE, fine, checked=False))
    arguments = ["black-scholes", f"--target={LOOSE}", "--rule=converged", f"--shapes={path}"]
    versus_quantlib.main([*arguments, "--repeats=1"])
    assert "200 × 200 (a refinement is over the budget" in capsys.readouterr().out
    versus_quantlib.main([*arguments, "--repeats=1", "--recheck"])
    assert "200 × 200" not in capsys.readouterr().out


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("needed", [40, 100, 700])
def test_the_smallest_grid_is_found_from_either_side(needed, order):
    grid = smallest_grid(
        made_up(lambda t, n: n**-order), START, CONVERGED, needed**-order, budget=60
    )
    assert grid.reached
    assert needed <= grid.shape.sizes[1] <= 1.04 * needed


def test_an_error_that_only_passes_through_zero_does_not_count():
    grid = smallest_grid(
        made_up(lambda t, n: (1 - 100 / n) / n**2), START, LUCKIEST, 1e-6, budget=60
    )
    assert grid.shape.sizes[1] > 900


@pytest.mark.parametrize("floor", [1e-3, np.nan])
def test_a_target_out_of_reach_gives_the_best_grid_within_the_budget(floor):
    grid = smallest_grid(made_up(lambda t, n: floor + n**-2.0), START, LUCKIEST, 1e-6, budget=1)
    assert not grid.reached
    assert grid.measurement.seconds <= 1


def test_a_miss_by_quantlib_makes_the_ratio_a_lower_bound(tmp_path, capsys):
    path = tmp_path / "shapes.json"
    coarse = Shape("FdBlackScholesVanillaEngine", "Douglas", 0, (10, 10))
    for rule in RULES:
        shapes.store(path, "black-scholes", rule, Stored(1e-4, coarse))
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
        ("--rule=lucky", "invalid choice"),
        ("--repeats=0", "at least 1"),
        ("--json=absent/results.json", "no folder"),
        ("--shapes=absent.json", "run search_shapes.py"),
    ],
)
def test_bad_arguments_are_named(argument, message, capsys):
    with pytest.raises(SystemExit):
        versus_quantlib.main([argument])
    assert message in capsys.readouterr().err
