"""Recovered derivatives are exact for polynomials, and converge up to the boundary."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp

METHODS = ["patch", "projection"]


@settings(max_examples=24, derandomize=True, deadline=None)
@given(st.sampled_from([1, 2, 3]), st.sampled_from(METHODS), st.integers(0, 10**6))
def test_a_quadratic_is_recovered_at_every_vertex(unit_mesh, d, method, seed):
    random = np.random.default_rng(seed)
    plain, stretch = unit_mesh(d, 4, 0.2, seed), 10 ** random.uniform(-2, 2, d)
    mesh = type(plain)(stretch[:, None] * plain.p, plain.t)
    hessian, slope = random.normal(size=(d, d)), random.normal(size=d)
    hessian += hessian.T
    u = 3 + slope @ plain.p + np.einsum("in,ij,jn->n", plain.p, hessian, plain.p) / 2
    found = fp.recover_hessian(mesh, u, method) * np.outer(stretch, stretch)
    assert_allclose(found, np.broadcast_to(hessian, found.shape), atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_quadrilaterals_too(method):
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 6) ** 2, np.linspace(0, 3, 5))
    found = fp.recover_hessian(mesh, lambda x: x[0] ** 2 - 3 * x[0] * x[1], method)
    assert_allclose(found, np.broadcast_to([[2, -3], [-3, 0]], found.shape), atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_the_error_on_the_boundary_is_of_first_order(unit_mesh, method):
    errors = []
    for cells in (10, 20, 40):
        mesh = unit_mesh(2, cells, 0.2)
        u = np.exp(mesh.p[0] + 2 * mesh.p[1])
        error = fp.recover_hessian(mesh, u, method) / u[:, None, None] - [[1, 2], [2, 4]]
        errors.append(np.abs(error[mesh.boundary_nodes()]).mean())
    assert np.all(np.log2(np.divide(errors[:-1], errors[1:])) > 0.85)


def test_a_strip_one_cell_wide_gives_finite_values():
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 12), np.array([0, 0.1]))
    assert_allclose(fp.recover_hessian(mesh, lambda x: x[0] ** 2)[:, 0, 0], 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(3),), r"shape \(9,\) for the mesh's 9 vertices, got \(3,\)"),
        ((np.r_[np.ones(8), np.nan],), r"u is not finite at \[1.0, 1.0\]"),
        ((np.ones(9), "projektion"), "Did you mean 'projection'"),
    ],
)
def test_bad_input(unit_mesh, arguments, message):
    with pytest.raises(ValueError, match=message):
        fp.recover_hessian(unit_mesh(2, 2), *arguments)
