"""scikit-fem meshes of every kind as domains."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.meshing.sources import from_skfem

KINDS = {
    "line": lambda: skfem.MeshLine().refined(2),
    "tri": lambda: skfem.MeshTri().refined(1),
    "quad": lambda: skfem.MeshQuad().refined(1),
    "tet": skfem.MeshTet,
    "hex": skfem.MeshHex,
    "tri2": lambda: skfem.MeshTri2.from_mesh(skfem.MeshTri().refined(1)),
    "quad2": lambda: skfem.MeshQuad2.from_mesh(skfem.MeshQuad().refined(1)),
    "tet2": lambda: skfem.MeshTet2.from_mesh(skfem.MeshTet()),
    "hex2": lambda: skfem.MeshHex2.from_mesh(skfem.MeshHex()),
}
SIDES = {"west": lambda x: np.isclose(x[0], 0), "east": lambda x: np.isclose(x[0], 1)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_quadratic_solution_is_exact_with_boundaries_by_name(laplace, kind):
    mesh = KINDS[kind]().with_boundaries(SIDES)
    problem = fp.Problem(
        laplace, lambda x: 1 + x[0] ** 2, mesh, 1.0, {"west": 1}, -2, neumann={"east": 2}
    )
    points = np.random.default_rng(0).random((30, mesh.dim()))
    solution = fp.solve(problem, points, rtol=1e-7, degree=2)
    assert len(solution.history) == 1
    assert_allclose(solution.value, 1 + points[:, 0] ** 2, rtol=1e-8)


@pytest.mark.parametrize("source", [skfem.MeshTri2.init_circle(2), skfem.MeshTet2.init_ball(1)])
def test_curved_cells_have_the_volume_that_scikit_fem_finds(volumes, source):
    expected = skfem.Basis(source, source.elem(), intorder=4).dx.sum(axis=1)
    assert_allclose(volumes(from_skfem(source)), expected, rtol=1e-12)


@pytest.mark.parametrize("kind", ["line", "tri", "quad", "tet", "hex"])
def test_round_trip(kind):
    source = KINDS[kind]().with_boundaries(SIDES)
    back = from_skfem(source).to_skfem()
    assert np.array_equal(back.p[:, back.t], source.p[:, source.t])
    for name in SIDES:
        assert sorted(back.boundaries[name]) == sorted(source.boundaries[name])


SQUARE = np.array([[0.0, 1, 1, 0, 2], [0, 0, 1, 1, 2]])


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: skfem.MeshTri() * skfem.MeshLine(), "MeshWedge1 is not supported"),
        (lambda: skfem.MeshLine1DG.periodic(KINDS["line"](), [0], [1]), "not periodic"),
        (lambda: skfem.MeshTri(SQUARE * np.nan, np.array([[0], [1], [2]])), "not finite"),
        (lambda: skfem.MeshTri(SQUARE, np.array([[0], [2], [4]])), "no size"),
        (lambda: skfem.MeshTri(SQUARE, np.array([[0, 0, 0], [1, 1, 1], [2, 3, 4]])), "overlap"),
    ],
)
def test_a_mesh_that_cannot_be_used_is_refused(laplace, make, reason):
    with pytest.raises(ValueError, match=reason):
        fp.Problem(laplace, 0, make(), 1.0)
