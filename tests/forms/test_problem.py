"""What a `Problem` reads from a weak form, and what it refuses."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing.forms.coefficients import CoefficientForm, coefficients
from fempricing.forms.inspection import time_breaks

laplace = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)))
HEAT = {"form": laplace, "initial": 1.0, "domain": fp.Box([0], [1]), "horizon": 1.0}


@skfem.BilinearForm
def general(u, v, w):
    du, dv = grad(u), grad(v)
    return dot(du, dv) + 2 * du[0] * dv[1] + w.x[0] * du[1] * v + 3 * u * dv[0] + w.t * u * v


def test_coefficients_are_read_off_a_form():
    matrix = coefficients(general, np.array([7.0, 8.0]).reshape(2, 1, 1), 5.0)
    assert_allclose(matrix[..., 0, 0], [[5, 0, 7], [3, 1, 0], [0, 2, 1]])


def test_a_form_rebuilt_from_its_coefficients_assembles_to_the_same_matrix():
    basis = skfem.Basis(skfem.MeshTri().refined(1), skfem.ElementTriP2())
    rebuilt = CoefficientForm(lambda x, t: coefficients(general, x, t))
    expected = general.assemble(basis, t=0.5).toarray()
    assert_allclose(rebuilt.assemble(basis, t=0.5).toarray(), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("change", "error", "reason"),
    [
        ({"form": lambda u, v, w: u * v}, TypeError, "@skfem.BilinearForm"),
        ({"domain": [0, 1]}, TypeError, "domain must be a Box"),
        ({"horizon": 0}, ValueError, "horizon must be positive"),
        ({"initial": np.nan}, ValueError, "initial must be finite"),
        ({"dirichlet": {"left": "0"}}, TypeError, r"dirichlet\['left'\] must be a number"),
        ({"dirichlet": 0, "neumann": 0}, ValueError, "both given on the whole boundary"),
        ({"dirichlet": {"left": 0}, "neumann": {"left": 0}}, ValueError, "both given on .*'left'"),
        ({"events": [fp.Event(1.0, lambda x, u: u)]}, ValueError, "and before the horizon"),
        ({"events": [0.5]}, TypeError, "events must be Event"),
    ],
)
def test_wrong_arguments_are_refused_at_once(change, error, reason):
    with pytest.raises(error, match=reason):
        fp.Problem(**HEAT | change)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"form": skfem.BilinearForm(lambda u, v, w: u**2 * v)}, "not bilinear"),
        ({"form": skfem.BilinearForm(lambda u, v, w: u * v - v)}, "belongs in `source`"),
        ({"form": skfem.BilinearForm(lambda u, v, w: -dot(grad(u), grad(v)))}, "diffusion is -1"),
        ({"dirichlet": {"rigth": 0}}, "Did you mean 'right'"),
        ({"initial": lambda x: max(x[0], 0.5)}, "initial failed on an array"),
        ({"source": lambda x, t: np.log(x[0] - 0.5)}, "source is nan"),
        ({"capacity": lambda x: x[0] - 0.5}, "capacity is -.*must not be negative"),
    ],
)
def test_wrong_functions_are_named_by_the_solve(change, reason):
    with pytest.raises(ValueError, match=reason):
        fp.solve(fp.Problem(**HEAT | change), 0.5)


def test_a_window_of_two_days_in_a_year_is_found():
    def bump(x, t):
        return x[0] + (np.abs(t - 0.3) < 1 / 365)

    assert_allclose(time_breaks(bump, np.ones((1, 2)), 1.0), [0.3 - 1 / 365, 0.3 + 1 / 365])
    assert time_breaks(lambda x, t: x[0] * np.exp(t), np.ones((1, 2)), 1.0) == ()


def test_a_box_gets_a_vertex_where_the_conductivity_jumps():
    """The steady state is then linear on each cell, so linear elements are exact."""
    layers = skfem.BilinearForm(
        lambda u, v, w: np.where(w.x[0] < 0.37, 1.0, 5.0) * dot(grad(u), grad(v))
    )
    problem = fp.Problem(layers, 0, fp.Box([0], [1]), 30.0, {"left": 0}, neumann={"right": 1})
    solution = fp.solve(problem, [0.2, 0.37, 1], 1e-8, degree=1, cells=3)
    assert_allclose(solution.value, [0.2, 0.37, 0.37 + 0.63 / 5], rtol=1e-8)


@pytest.mark.parametrize(
    ("capacity", "expected"),
    [(None, True), (lambda x: np.exp(-40 * x[0]) * (1 + x[1]), True), (lambda x: sum(x), False)],
)
def test_whether_the_capacity_is_a_product(capacity, expected):
    form = skfem.BilinearForm(lambda u, v, w: u * v)
    problem = fp.Problem(form, 1.0, fp.Box([0, 0], [1, 1]), 1.0, capacity=capacity)
    assert problem.capacity_factorises(np.random.default_rng(0).random((2, 9))) == expected
