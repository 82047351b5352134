"""Refinement keeps the region, the boundaries' names and conformity."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fempricing.meshing.box import SIDES
from fempricing.meshing.cells import lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.sources import as_domain, from_skfem
from fempricing.meshing.tensor import TensorMesh


def unit_cube(kind, d):
    mesh = TensorMesh([np.array([0, 0.3 + 0.1 * k, 1]) for k in range(d)], SIDES[:d])
    if kind == "simplex":
        return mesh.simplices()
    return mesh if kind == "tensor" else from_skfem(mesh.to_skfem())


@pytest.mark.parametrize("kind", ["tensor", "simplex", "cube"])
@pytest.mark.parametrize("d", [1, 2, 3])
@settings(derandomize=True, deadline=None, max_examples=5, database=None)
@given(seed=st.integers(0, 10**6))
def test_random_refinement(volumes, kind, d, seed):
    rng, mesh = np.random.default_rng(seed), unit_cube(kind, d)
    for _ in range(2):
        pieces = np.ones(mesh.parts.max() + 1, dtype=int)
        pieces[rng.integers(len(pieces), size=2)] = rng.integers(2, 4)
        coarse, mesh = mesh, mesh.refined(pieces)
        parents = coarse.locate(mesh.centres())[0]
        assert_allclose(np.bincount(parents, volumes(mesh)), volumes(coarse), rtol=1e-12)
        marked = (pieces[coarse.parts] > 1).any(axis=0)
        assert np.all(np.bincount(parents)[marked] > 1)
    centres = mesh.face_centres()
    for k, end in np.ndindex(d, 2):
        assert np.array_equal(mesh.boundaries[SIDES[k][end]], np.abs(centres[k] - end) < 1e-12)
    # A hanging vertex would leave a face inside the cube with one cell only.
    assert np.array_equal(mesh.exterior, np.any(list(mesh.boundaries.values()), axis=0))


@pytest.mark.parametrize("kind", ["tensor", "simplex", "cube"])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_nodes_share_a_number_exactly_when_they_coincide(kind, d):
    mesh = unit_cube(kind, d)
    numbers = mesh.numbering(4).ravel()
    positions = mesh.map(lagrange(mesh.cell, 4).nodes).reshape(d, -1)
    first = np.unique(numbers, return_index=True)[1]
    assert len(first) == 9**d
    assert_allclose(positions, positions[:, first[numbers]], atol=1e-14)


def test_bisection_towards_a_corner_stays_local_and_keeps_its_angles(volumes):
    mesh, counts = from_skfem(skfem.MeshTri()), []
    for _ in range(20):
        mesh = mesh.refined(1 + (np.abs(mesh.nodes).sum(axis=0) == 0).any(axis=1))
        counts.append(len(mesh.cells))
    longest = np.hypot(*(mesh.nodes - np.roll(mesh.nodes, 1, axis=2))).max(axis=1)
    assert_allclose(volumes(mesh) / longest**2, 1 / 4)  # right and isosceles, as at the start
    assert longest.min() < 2e-6
    assert len(set(np.diff(counts[3:]))) == 1  # each level adds one more ring of the same cells


def test_a_refined_curved_mesh_stays_on_its_curve(write, disc, volumes):
    mesh = as_domain(write("disc.geo", disc)).outline
    for _ in range(2):
        mesh = mesh.refined(1 + (mesh.centres()[0] > 0.3))
    assert volumes(mesh).sum() == pytest.approx(np.pi, rel=1e-9)
    assert np.array_equal(mesh.boundaries["rim"], mesh.exterior)
    assert_allclose(np.hypot(*mesh.face_centres()[:, mesh.exterior]), 1, rtol=1e-9)


def shuffled(mesh, rng):
    """The same cubes with the vertices numbered, and each cube turned, at random."""
    d, numbers = mesh.dimension, rng.permutation(mesh.points.shape[1])
    cubes = numbers[mesh.cells].reshape(-1, *[2] * d)
    cells = [np.flip(c.transpose(rng.permutation(d)), rng.integers(d)).ravel() for c in cubes]
    return Mesh(mesh.cell, mesh.points[:, np.argsort(numbers)], np.array(cells), {})


@pytest.mark.parametrize("d", [2, 3])
@settings(derandomize=True, deadline=None, max_examples=10, database=None)
@given(seed=st.integers(0, 10**6))
def test_any_cubes_are_cut_into_simplices_that_conform(volumes, d, seed):
    rng = np.random.default_rng(seed)
    grid = TensorMesh([np.linspace(0, 1, 4)] * d, SIDES[:d])
    inner = (grid.points > 0) & (grid.points < 1)
    points = grid.points + inner * rng.uniform(-0.04, 0.04, inner.shape)
    cubes = shuffled(Mesh(grid.cell, points, grid.cells, {}), rng)
    cubes.boundaries["left"] = np.abs(cubes.face_centres()[0]) < 1e-12
    mesh = cubes.simplices()
    assert mesh.simplices() is mesh
    assert volumes(mesh).sum() == pytest.approx(1, rel=1e-12)
    centres = mesh.face_centres()
    assert np.array_equal(mesh.exterior, np.abs(centres - 0.5).max(axis=0) > 0.5 - 1e-12)
    assert np.array_equal(mesh.boundaries["left"], np.abs(centres[0]) < 1e-12)


@pytest.mark.parametrize(
    ("d", "vertex", "shift", "message"),
    [(2, 1, [0.9, -0.8], "not convex"), (3, 7, 0.1, "not flat")],
)
def test_cubes_that_simplices_cannot_fill_are_refused(d, vertex, shift, message):
    cube = TensorMesh([np.arange(2.0)] * d, SIDES[:d])
    cube.points[:, vertex] += shift
    with pytest.raises(ValueError, match=message):
        Mesh(cube.cell, cube.points, cube.cells, {}).simplices()


@pytest.mark.parametrize(("kind", "d"), [("tensor", 1), ("simplex", 2), ("simplex", 3)])
def test_marked_cells_are_bisected_and_inner_names_are_kept(volumes, kind, d):
    coarse = unit_cube(kind, d)
    coarse.boundaries["kink"] = np.isclose(coarse.face_centres()[0], 0.3)
    marked = np.arange(len(coarse.cells)) == 0
    mesh = coarse.bisected(marked, 3)
    inside = coarse.locate(mesh.centres())[0] == 0
    assert volumes(mesh)[inside].max() == pytest.approx(volumes(coarse)[0] / 8)
    assert len(mesh.cells) < 8 * len(coarse.cells)
    assert np.array_equal(mesh.boundaries["kink"], np.isclose(mesh.face_centres()[0], 0.3))
    with pytest.raises(ValueError, match="marked must be True or False"):
        coarse.bisected(np.flatnonzero(marked))


def test_bisection_cuts_across_both_axes_whatever_their_scales():
    mesh = TensorMesh([np.array([0, 300.0]), np.array([0, 1.0])], SIDES[:2]).simplices()
    mesh = mesh.bisected(np.ones(2, dtype=bool), 6)
    assert_allclose(np.ptp(mesh.nodes, axis=2).max(axis=1), [300 / 8, 1 / 8])


def test_the_new_vertices_of_a_curved_mesh_are_on_its_curve(write, disc):
    mesh = as_domain(write("disc.geo", disc)).outline
    mesh = mesh.bisected(mesh.exterior.any(axis=1), 3)
    assert_allclose(np.hypot(*mesh.points[:, mesh.cells[:, mesh.cell.faces][mesh.exterior]]), 1)
