"""The assembler and the linear solver change the speed of a solve, and nothing else."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp


@skfem.BilinearForm
def unsymmetric(u, v, w):
    """Every kind of term, so that a transposed block or a wrong cell size shows."""
    x, du, dv = w.x, grad(u), grad(v)
    diffusion = (1 + x[0] ** 2 + 0.1 * w.h) * dot(du, dv) + 0.3 * du[0] * dv[-1]
    return diffusion + (2 + x[-1]) * du[0] * v + 0.5 * u * dv[-1] + x[0] * u * v


@skfem.BilinearForm
def varying(u, v, w):
    return (1 + w.t) * unsymmetric.form(u, v, w)


def problem(domain, form=unsymmetric):
    return fp.Problem(
        form,
        lambda x: np.cos(2 * x[0] + x[-1]),
        domain,
        0.2,
        source=lambda x, t: x[0] - x[-1] ** 2,
        neumann=0.3,
        capacity=lambda x: 1 + x[0] ** 2,
    )


def distorted(mesh):
    return type(mesh)(mesh.p + 0.2 * mesh.p.prod(axis=0), mesh.t)


DOMAINS = {
    "line": (1, lambda: fp.Box([0], [1]), {"cells": 4, "degree": 4}),
    "rectangles": (2, lambda: fp.Box([0, 0], [1, 2]), {"cells": (2, 3), "degree": 3}),
    "triangles": (2, lambda: skfem.MeshTri().refined(1), {"degree": 3}),
    "curved triangles": (2, lambda: skfem.MeshTri2.init_circle(1), {"degree": 2}),
    "quadrilaterals": (2, lambda: distorted(skfem.MeshQuad().refined(1)), {"degree": 2}),
    "tetrahedra": (3, skfem.MeshTet, {"degree": 1}),
    "bricks": (3, lambda: fp.Box([0] * 3, [1, 2, 3]), {"cells": (2, 1, 1), "degree": 1}),
}


def assert_same(first, second):
    assert_allclose(first.value, second.value, rtol=1e-8)
    assert_allclose(first.shares.space, second.shares.space, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        pytest.param(name, unsymmetric, id=name, marks=[pytest.mark.slow] * (name == "tetrahedra"))
        for name in DOMAINS
    ]
    + [pytest.param("line", varying, id="varying")],
)
def test_batched_assembly_equals_scikit_fem(solve_once, name, form):
    d, domain, choices = DOMAINS[name]
    at = [[0.3] * d, [0.55] * d]
    batched, plain = (
        solve_once(problem(domain(), form), at, assembler=assembler, steps=3, **choices)
        for assembler in ("batched", "scikit-fem")
    )
    assert (batched.settings.assembler, plain.settings.assembler) == ("batched", "scikit-fem")
    assert_same(batched, plain)


@pytest.mark.parametrize("scheme", [{"scheme": "krylov"}, {"scheme": "radau", "steps": 3}], ids=str)
@pytest.mark.parametrize(
    "name", ["line", "triangles", pytest.param("bricks", marks=pytest.mark.slow)]
)
def test_linear_solvers_agree(solve_once, name, scheme):
    d, domain, choices = DOMAINS[name]
    names = ["banded", "superlu", "pardiso"]
    solutions = [
        solve_once(problem(domain()), [[0.3] * d], linear_solver=solver, **choices, **scheme)
        for solver in names
    ]
    assert [solution.settings.linear_solver for solution in solutions] == names
    for solution in solutions[1:]:
        assert_same(solution, solutions[0])


@pytest.mark.parametrize("solver", ["banded", "superlu", "pardiso"])
@pytest.mark.parametrize("d", [1, 2])
def test_a_problem_with_no_terms_at_all_is_singular(solver, d):
    nothing = skfem.BilinearForm(lambda u, v, w: 0 * u * v)
    empty = fp.Problem(nothing, 1, fp.Box([0] * d, [1] * d), 1.0, capacity=lambda x: 0.0)
    with pytest.raises(ArithmeticError, match="singular"):
        fp.solve(empty, [[0.5] * d], linear_solver=solver, degree=1, cells=2, steps=2)
