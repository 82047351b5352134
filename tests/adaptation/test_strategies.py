"""Every strategy meets the tolerance with an estimate that holds, and keeps what it must."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing import reference
from fempricing.adaptation.strategies.marking import doerfler

STOCK, PUT = fp.BlackScholes(0.2, 0.05), fp.Option(fp.Put(100), 1)
HESTON, PAIR = fp.Heston(2, 0.04, 0.3, -0.5, 0.03), fp.MultiAsset([0.3, 0.2], 0.5, 0.03)
CASES = {
    "barrier": (STOCK, fp.Option(fp.Call(100), 1, barrier=fp.KnockOut(upper=130)), [100, 125]),
    "bermudan": (STOCK, fp.Option(fp.Put(100), 1, fp.Bermudan([0.25, 0.5, 0.75])), [90, 100]),
    "american": (STOCK, fp.Option(fp.Put(100), 1, fp.American()), [90, 110]),
    "heston": (HESTON, PUT, (100, 0.04)),
    "best-of": (PAIR, fp.Option(fp.Call(100, fp.BestOf()), 1), (100, 100)),
}
GUIDES = {
    "bisection": {"adaptation": "bisection"},
    "anisotropic": {"adaptation": "anisotropic"},
    "isotropic by recovery": {"adaptation": "isotropic", "estimator": "recovery"},
    "in the march": {"adaptation": fp.Remeshing(intervals=4)},
    "transient": {"adaptation": fp.Remeshing("transient", intervals=[0.1])},
    "greedy by residuals": {"adaptation": "greedy", "estimator": "obstacle", "mesh": "simplex"},
}


def holds(case, rtol, **choices):
    solution = fp.price(*case, rtol, **choices)
    assert solution.converged
    assert np.all(np.abs(solution.value - reference.price(*case)) <= solution.error)
    return solution


@pytest.mark.parametrize("guide", GUIDES)
@pytest.mark.parametrize("case", CASES)
def test_the_tolerance_is_met_from_a_coarse_mesh(case, guide):
    degree = CASES[case][0].sde().dimension
    assert len(holds(CASES[case], 1e-3, degree=degree, cells=8, **GUIDES[guide]).history) > 1


@pytest.mark.parametrize("metric", ["goal", "energy", "final", "indicators"])
def test_each_metric(metric):
    holds(CASES["heston"], 1e-3, degree=2, cells=8, adaptation=fp.Remeshing(metric))


def test_bamg_and_the_projection():
    strategy = fp.Remeshing(remesher="bamg", recovery="projection")
    solution = holds(CASES["best-of"], 2e-2, degree=1, cells=6, adaptation=strategy)
    assert (solution.settings.mesh, solution.settings.adaptation) == ("bamg", strategy)


@pytest.mark.slow
@pytest.mark.parametrize("adaptation", ["anisotropic", "bisection"])
def test_three_assets(adaptation):
    model = fp.MultiAsset([0.3, 0.2, 0.25], 0, 0)
    put = fp.Option(fp.Put(1, fp.Product()), 0.5)
    solution = fp.price(model, put, (1, 1, 1), 1e-2, degree=1, cells=6, adaptation=adaptation)
    single = fp.BlackScholes(np.linalg.norm(model.vols))
    assert solution.converged
    assert len(solution.history) > 1
    assert (
        abs(solution.value - reference.price(single, fp.Option(fp.Put(1), 0.5), 1))
        <= solution.error
    )


def test_the_adjoint_puts_the_cells_where_the_price_needs_them():
    def error(metric, complexity):
        strategy = fp.Remeshing(metric, complexity=complexity)
        choices = {"degree": 2, "cells": 10, "adaptation": strategy, "verify": False}
        found = fp.price(*CASES["heston"], 1e-6, **choices)
        return abs(found.value - reference.price(*CASES["heston"]))

    goal, final = (error(metric, 200) + error(metric, 300) for metric in ("goal", "final"))
    assert goal < final / 5


def test_kinks_barriers_and_their_names_survive():
    option = fp.Option(fp.DigitalCall(105), 1, barrier=fp.KnockOut(80))
    strategy = fp.Remeshing(complexity=150, passes=3)
    mesh = fp.price(HESTON, option, (100, 0.04), adaptation=strategy, degree=1, verify=False).mesh
    x = mesh.nodes[0]
    assert mesh.kind == "mmg"
    assert not np.any((x.min(axis=1) < np.log(105) - 1e-12) & (x.max(axis=1) > np.log(105) + 1e-12))
    assert_allclose(mesh.face_centres()[0][mesh.boundaries["barrier"]], np.log(80))


def test_a_curved_domain_is_remeshed(tmp_path, heat):
    """The first eigenfunction of the unit disc decays at the rate j₀²."""
    from scipy.special import j0, jn_zeros

    zero = jn_zeros(0, 1)[0]
    (disc := tmp_path / "disc.geo").write_text(
        'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};'
    )
    problem = fp.Problem(heat(2)[0].form, lambda x: j0(zero * np.hypot(*x)), disc, 0.1, 0.0)
    solution = fp.solve(problem, (0.6, 0), 1e-5, degree=2, adaptation="anisotropic")
    assert (solution.converged, solution.settings.mesh) == (True, "mmg")
    assert abs(solution.value - np.exp(-0.1 * zero**2) * j0(0.6 * zero)) <= solution.error


@skfem.BilinearForm
def transport(u, v, _):
    return 2e-4 * dot(grad(u), grad(v)) + grad(u)[0] * v


def pulse(x, t):
    return np.exp(-((x[0] - 0.1 - t) ** 2) / (8e-4 * (t + 0.1))) / np.sqrt(1 + 10 * t)


def travelling(intervals, **choices):
    problem = fp.Problem(transport, lambda x: pulse(x, 0), fp.Box([0], [1]), 0.8, 0.0)
    strategy = fp.Remeshing("transient", complexity=60, intervals=intervals, passes=6)
    return fp.solve(
        problem, 0.9, 1e-5, degree=2, cells=60, adaptation=strategy, keep=True, **choices
    )


def test_meshes_follow_a_travelling_pulse():
    one, many = (travelling(intervals, verify=False) for intervals in (1, 16))
    x = np.linspace(0, 1, 1001)
    errors = [np.abs(solution(x) - pulse(x[None], 0.8)).max() for solution in (one, many)]
    assert errors[1] < errors[0] / 10
    for slab in many.history[-1].slabs:
        assert np.median(slab.mesh.points) == pytest.approx(
            0.1 + (slab.start + slab.end) / 2, abs=0.03
        )


def test_the_transfer_keeps_the_mass(heat):
    problem = fp.Problem(heat(2)[0].form, heat(2)[0].initial, fp.Box([0, 0], [1, 1]), 0.02)
    strategy = fp.Remeshing("transient", complexity=150, intervals=5, passes=1)
    solution = fp.solve(
        problem, (0.5, 0.5), 1e-7, degree=1, adaptation=strategy, keep=True, verify=False
    )
    masses = []
    for slab in solution.history[-1].slabs:
        (ax, bx), (ay, by) = (slab.mesh.nodes[..., 1:] - slab.mesh.nodes[..., :1]).swapaxes(1, 2)
        masses.append(np.abs(ax * by - ay * bx) / 2 @ slab.values(slab.mesh.centres()))
    assert len({len(slab.mesh.cells) for slab in solution.history[-1].slabs}) > 1
    assert_allclose(masses, masses[0], rtol=1e-4)


def test_regions_are_found_on_the_mesh_of_their_time():
    strategy = fp.Remeshing(intervals=3)
    remeshed = holds(CASES["american"], 1e-4, degree=2, cells=8, adaptation=strategy)
    plain = fp.price(*CASES["american"], 1e-5)
    for t in (0, 0.5, 0.9):
        assert_allclose(
            remeshed.exercise_region.boundary(t), plain.exercise_region.boundary(t), atol=1
        )


def test_a_users_metric_is_scaled_to_the_tolerance():
    def by_adjoint(slab):
        x = slab.mesh.points
        weights = sum(np.abs(slab.adjoint(x, t)) for t in (0.1, 0.5, 0.9))
        return fp.Metric.from_function(slab.mesh, slab.values).weight(weights).normalise(50, p=1)

    holds((STOCK, PUT, 100), 1e-4, degree=1, cells=10, adaptation=fp.Remeshing(by_adjoint))
    with pytest.raises(TypeError, match="must return a Metric, got 3"):
        fp.price(STOCK, PUT, 100, adaptation=fp.Remeshing(lambda _: 3, complexity=20))


def test_a_fixed_complexity_is_passed_over_so_many_times():
    solution = holds((STOCK, PUT, 100), 1e-2, adaptation=fp.Remeshing(complexity=30, passes=3))
    assert len(solution.history) == 4
    assert len(solution.mesh.cells) == pytest.approx(30, abs=3)
    with pytest.warns(fp.ConvergenceWarning, match="the complexity is fixed"):
        fp.price(STOCK, PUT, 100, 1e-6, degree=1, adaptation=fp.Remeshing(complexity=30))


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"adaptation": "anisotropic", "max_dofs": 200}, "max_dofs=200 was reached"),
        ({"adaptation": fp.Remeshing(min_size=0.05)}, "min_size=0.05 was reached"),
        ({"adaptation": fp.Remeshing(complexity=1e9), "verify": False}, "stopped early: max_dofs"),
    ],
)
def test_what_stops_a_remeshing_is_named(choices, reason):
    with pytest.warns(fp.ConvergenceWarning, match=reason):
        assert fp.price(STOCK, PUT, 100, 1e-7, degree=1, cells=10, **choices).dofs <= 200


def test_without_verification_nothing_counts_as_converged():
    solution = fp.price(STOCK, PUT, 100, verify=False)
    assert (solution.converged, solution.error[0], len(solution.history)) == (False, np.inf, 1)
    assert_allclose(solution.value, fp.price(STOCK, PUT, 100).value, rtol=1e-6)


def test_doerfler_marks_the_fewest_cells():
    assert doerfler(np.array([1.0, 5, 3, 1]), 0.6).tolist() == [False, True, True, False]
    assert doerfler(np.zeros(3), 0.5).all()


def test_bisection_recovers_the_optimal_rate_at_a_reentrant_corner(heat):
    """The energy error of P1 falls like N^(−1/2) if adapted, and N^(−1/3) if not."""
    problem = fp.Problem(heat(2)[0].form, 0.0, skfem.MeshTri.init_lshaped(), 5, 0.0, source=1.0)
    choices = {"degree": 1, "estimator": "residual", "verify": False, "keep": True}
    history = fp.solve(
        problem, (-0.5, -0.5), adaptation=fp.Bisection(0.5), max_dofs=2500, **choices
    ).history
    dofs, estimates = np.log([(r.dofs, r.indicators.estimate) for r in history[-5:]]).T
    assert np.polyfit(dofs, estimates, 1)[0] == pytest.approx(-0.5, abs=0.06)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fp.Remeshing("gaol"), "Did you mean 'goal'"),
        (lambda: fp.Remeshing(remesher="mgm"), "unknown remesher 'mgm'"),
        (lambda: fp.Remeshing(intervals=[0.5, 0.2]), "must rise between 0 and 1"),
        (lambda: fp.Remeshing(intervals=10**6), "between 1 and 200"),
        (lambda: fp.Remeshing(complexity=-5), "complexity must be at least 1"),
        (lambda: fp.Remeshing(max_aspect=0.5), "max_aspect must be at least 1"),
        (lambda: fp.Bisection(1.5), "fraction must be between 0 and 1"),
        (lambda: fp.price(STOCK, PUT, 100).history[0].mesh, "only with keep=True"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
