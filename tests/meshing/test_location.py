"""Point location on graded and curved meshes, where scikit-fem's is slow or wrong."""

import tracemalloc

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.meshing.box import SIDES
from fempricing.meshing.location import BoxTree
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.sources import as_domain, from_skfem
from fempricing.meshing.tensor import TensorMesh


def graded(d, count):
    return TensorMesh([np.append(0, np.geomspace(1e-8, 1, count))] * d, SIDES[:d])


def assert_located(mesh, points):
    cells, reference = mesh.locate(points)
    assert np.all(cells >= 0)
    assert mesh.cell.depth(reference).min() > -1e-8
    assert_allclose(mesh.map_points(cells, reference)[0], points, rtol=1e-9, atol=1e-13)


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(d=st.integers(1, 3), count=st.integers(1, 70))
def test_the_tree_finds_what_a_full_search_does(d, count):
    rng = np.random.default_rng(count)
    lower, points = rng.random((d, count)) ** 4, rng.random((d, 50)) ** 4
    upper = lower + rng.random((d, count)) / 2
    points[:, 0], points[:, 1] = lower[:, 0], upper[:, -1]
    x = points[:, :, None]
    expected = np.argwhere(((x >= lower[:, None]) & (x <= upper[:, None])).all(axis=0))
    found = np.transpose(BoxTree(lower, upper).candidates(points))
    assert sorted(found.tolist()) == expected.tolist()


@pytest.mark.parametrize("simplex", [False, True])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_mesh_graded_over_eight_decades(d, simplex):
    mesh = graded(d, 9).simplices() if simplex else graded(d, 9)
    assert_located(mesh, 10 ** np.random.default_rng(0).uniform(-9, 0, (d, 500)))
    assert_located(mesh, mesh.points)
    outside = np.repeat([[-1e-12, 1 + 1e-6, 50]], d, axis=0)
    assert np.all(mesh.locate(outside)[0] == -1)


def test_many_points_on_a_large_graded_mesh_need_little_memory():
    mesh = graded(2, 100).simplices()
    points = 10 ** np.random.default_rng(0).uniform(-9, 0, (2, 45_000))
    tracemalloc.start()
    try:
        assert_located(mesh, points)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6  # a flag for each pair of point and cell would take 900 MB


def test_points_between_a_chord_and_its_arc(write, disc):
    ring = disc.replace(
        "Physical Curve",
        "Disk(2) = {0, 0, 0, 0.5}; BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n//",
    )
    mesh = as_domain(write("ring.geo", ring)).outline
    angles = np.linspace(0, 2 * np.pi, 400)
    circle = np.array([np.cos(angles), np.sin(angles)])
    for radius in (0.5, 0.5 + 1e-7, 0.75, 1 - 1e-7, 1):
        assert_located(mesh, radius * circle)
    for radius in (0, 0.5 - 1e-6, 1 + 1e-6):
        assert np.all(mesh.locate(radius * circle)[0] == -1)


@pytest.mark.parametrize("kind", [skfem.MeshQuad, skfem.MeshHex])
def test_cubes_that_are_not_parallelograms(kind):
    rng, cube = np.random.default_rng(0), kind().refined(2)
    inner = (cube.p > 0) & (cube.p < 1)
    mesh = from_skfem(kind(cube.p + inner * rng.uniform(-0.07, 0.07, cube.p.shape), cube.t))
    assert_located(mesh, rng.random((cube.dim(), 1000)))


def test_a_second_evaluation_of_the_same_size_is_not_the_first_again(laplace):
    problem = fp.Problem(laplace, lambda x: np.sin(x[0]), fp.Box([0], [np.pi]), 1.0, dirichlet=0)
    solution = fp.solve(problem, 1.0, 1e-7, degree=6, cells=8)
    for points in np.random.default_rng(0).uniform(0, np.pi, (2, 7)):
        assert_allclose(solution(points), np.sin(points) / np.e, atol=1e-7)


@pytest.mark.parametrize("d", [2, 3])
def test_thin_diagonal_cells_around_a_hole_against_a_full_search(d):
    rng, mesh = np.random.default_rng(d), graded(d, 5).simplices()
    mesh = mesh.restricted(rng.random(len(mesh.cells)) > 0.2, lambda x: {})
    shear = np.ones((d, d)) + 1e-3 * np.eye(d)
    mesh = Mesh(mesh.cell, shear @ mesh.points**0.125, mesh.cells, {})
    points = shear @ rng.uniform(-0.1, 1.1, (d, 400))
    inverses = np.linalg.inv(np.moveaxis(mesh.nodes[:, :, 1:] - mesh.nodes[:, :, :1], 0, 1))
    offsets = points[:, None] - mesh.nodes[:, :, :1]
    depths = mesh.cell.depth(np.einsum("mij,jmn->imn", inverses, offsets))
    expected = np.where(depths.max(axis=0) > 0, depths.argmax(axis=0), -1)
    assert np.array_equal(mesh.locate(points)[0], expected)
    assert_located(mesh, points[:, expected >= 0])


def test_the_cell_of_a_vertex_does_not_depend_on_the_other_points():
    mesh = graded(2, 6).simplices()
    cells = mesh.locate(mesh.points)[0]
    assert np.array_equal(mesh.locate(mesh.points[:, ::-1])[0], cells[::-1])


def test_points_that_are_not_finite_are_outside():
    points = np.array([[np.nan, 0.5, np.inf, 0.4], [0.5, -np.inf, np.inf, 0.3]])
    assert (graded(2, 6).simplices().locate(points)[0] >= 0).tolist() == [False] * 3 + [True]
