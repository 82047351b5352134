"""The iterative solver gives what the direct ones do."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing.solvers.matrix_free import gmres as module
from fempricing.solvers.matrix_free.gmres import gmres


def form(varies):
    @skfem.BilinearForm
    def unsymmetric(u, v, w):
        x, du, dv = w.x, grad(u), grad(v)
        diffusion = (1 + x[0] ** 2 * x[1]) * dot(du, dv) + 0.6 * du[0] * dv[-1]
        terms = diffusion + (2 + x[-1]) * du[0] * v + 0.5 * u * dv[-1] + x[0] * u * v
        return terms * (1 + w.t) if varies else terms

    return unsymmetric


def problem(d, varies=False, **changes):
    return fp.Problem(
        form(varies),
        lambda x: np.cos(2 * x[0] + x[-1]),
        fp.Box([0] * d, [1, 2, 3][:d]),
        0.2,
        dirichlet={"left": lambda x, t: np.cos(x[-1]), "top": 0.5},
        source=lambda x, t: x[0] - x[-1] ** 2,
        neumann={"right": 0.3},
        capacity=lambda x: 1 + x[0] * x[-1],
        **changes,
    )


@pytest.mark.parametrize(
    ("changes", "choices"),
    [
        ({}, {"scheme": "krylov"}),
        ({"varies": True}, {"scheme": "radau", "steps": 2}),
        ({"obstacle": 0.1}, {"obstacle_method": "splitting", "steps": 4}),
    ],
    ids=["krylov", "radau", "obstacle"],
)
@pytest.mark.parametrize(
    ("cells", "mesh"), [((2, 3), "tensor"), ((1, 3, 2), "tensor"), ((2, 3), "simplex")], ids=str
)
def test_it_agrees_with_a_factorisation(solve_once, cells, mesh, changes, choices):
    d, choices = len(cells), choices | {"mesh": mesh}
    iterative, direct = (
        solve_once(
            problem(d, **changes), [[0.3] * d], linear_solver=name, cells=cells, degree=2, **choices
        )
        for name in ("iterative", "superlu")
    )
    assert iterative.settings.linear_solver == "iterative"
    assert_allclose(iterative.value, direct.value, rtol=1e-9)
    assert_allclose(iterative.shares.space, direct.shares.space, rtol=1e-5)
    assert_allclose(iterative.theta, direct.theta, rtol=1e-4)


def test_artificial_sides_and_refinement_are_the_same():
    model, put = fp.Heston(2, 0.04, 0.6, -0.7, 0.03), fp.Option(fp.Put(100), 1.0)
    iterative, direct = (
        fp.price(
            model,
            put,
            (100, 0.04),
            1e-4,
            degree=2,
            cells=8,
            adaptation="greedy",
            linear_solver=name,
        )
        for name in ("iterative", "banded")
    )
    assert len(direct.history) > 1
    assert iterative.history[1].cells == pytest.approx(direct.history[1].cells, rel=0.15)
    assert_allclose(iterative.history[0].value, direct.history[0].value, rtol=1e-6)


def test_an_iteration_that_is_cut_short_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(module, "_RESTART", 1)
    monkeypatch.setattr(module, "_MOST_CYCLES", 1)
    model, put = fp.Heston(2, 0.04, 0.6, -0.7), fp.Option(fp.Put(100), 1.0)
    with pytest.warns(fp.ConvergenceWarning):
        solution = fp.price(model, put, (100, 0.04), linear_solver="iterative", adaptation="none")
    assert abs(solution.value - fp.price(model, put, (100, 0.04)).value) < solution.error


@pytest.mark.parametrize(
    ("changes", "choices", "need"),
    [
        ({}, {"assembler": "scikit-fem"}, "batched"),
        ({"obstacle": 0.0}, {}, "splitting"),
    ],
)
def test_what_it_cannot_do_is_refused(changes, choices, need):
    with pytest.raises(ValueError, match=f"'iterative' needs .*{need}"):
        fp.solve(problem(2, **changes), [[0.3, 0.3]], linear_solver="iterative", **choices)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 120), st.booleans(), st.floats(0, 0.9))
def test_gmres_reports_its_true_residual(size, is_complex, spread):
    rng = np.random.default_rng(size)
    noise = rng.normal(size=(size, size)) + (
        1j * rng.normal(size=(size, size)) if is_complex else 0
    )
    matrix = np.eye(size) + spread * noise / np.abs(np.linalg.eigvals(noise)).max()
    b = matrix @ rng.normal(size=size)
    x, residual = gmres(lambda v: matrix @ v, b, 1e-8)
    assert residual <= 1e-8
    assert np.linalg.norm(matrix @ x - b) == pytest.approx(residual, abs=1e-11)
