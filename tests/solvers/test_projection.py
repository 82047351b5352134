"""Adaptive quadrature of kinks and jumps that the mesh does not follow."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st

from fempricing.meshing.sources import from_skfem
from fempricing.solvers.projection import moments
from fempricing.solvers.space import Space


def integrals(mesh, f, tolerance):
    """∫ f, ∫ f x₀² and the reported error; quadratic elements render 1 and x₀² exactly."""
    space = Space(from_skfem(mesh), 2)
    found = moments(space.mesh, lambda x, _: 1.0 * f(x), 3, tolerance)
    load = found.load(space)
    return load.sum(), load @ space.nodes[0] ** 2, found.error


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(edge=st.floats(0, 1), power=st.sampled_from([0, 0.5, 1, 2]))
def test_a_break_anywhere_on_a_line(edge, power):
    def f(x):
        return (x[0] < edge) * np.abs(edge - x[0]) ** power

    mass, second, _ = integrals(skfem.MeshLine().refined(2), f, 1e-10)
    assert mass == pytest.approx(edge ** (power + 1) / (power + 1), abs=1e-10)
    beta = 2 / ((power + 1) * (power + 2) * (power + 3))
    assert second == pytest.approx(beta * edge ** (power + 3), abs=1e-10)


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_a_jump_along_a_circle(kind, tolerance):
    mass, second, error = integrals(kind().refined(1), lambda x: np.hypot(*x) < 0.8, tolerance)
    assert abs(mass - np.pi * 0.8**2 / 4) <= min(error, tolerance)
    assert second == pytest.approx(np.pi * 0.8**4 / 16, abs=tolerance)


@pytest.mark.parametrize("kind", [skfem.MeshTet, skfem.MeshHex])
def test_a_kink_along_a_plane(kind):
    mass, second, error = integrals(kind(), lambda x: np.maximum(0.9 - x.sum(axis=0), 0), 1e-5)
    assert abs(mass - 0.9**4 / 24) <= min(error, 1e-5)
    assert second == pytest.approx(0.9**6 / 360, abs=1e-5)


def test_a_jump_across_cells_that_are_not_parallelograms():
    square = skfem.MeshQuad().refined(1)
    points = square.p + 0.15 * (square.p == 0.5).all(axis=0)
    mass, _, _ = integrals(skfem.MeshQuad(points, square.t), lambda x: x[0] < 0.6, 1e-7)
    assert mass == pytest.approx(0.6, abs=1e-7)


def test_a_function_too_rough_to_resolve_ends_with_an_honest_error():
    mass, _, error = integrals(skfem.MeshLine(), lambda x: np.sin(1e8 * x[0]) > 0, 1e-12)
    assert error >= abs(mass - 0.5) > 1e-12
