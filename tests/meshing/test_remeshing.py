"""Remeshing fits the metric, keeps the region and its names, and contains its libraries' faults."""

import itertools
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fempricing as fp
from fempricing.meshing.box import SIDES, GradedBox, Hole
from fempricing.meshing.grading import Axis
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing import RemeshError, mmg, programs, remesh
from fempricing.meshing.sources import as_domain
from fempricing.meshing.tensor import TensorMesh

LOWER, EXTENT = np.array([0.1, 4.59, -0.3]), np.array([300, 0.02, 1.1])
PLANE = ["mmg", "bamg"]
SLOW_BAMG = ["mmg", pytest.param("bamg", marks=pytest.mark.slow)]


def box(d, count=4):
    """Its axes have very different scales, and no coordinate is a round number."""
    axes = [LOWER[k] + EXTENT[k] * np.linspace(0, 1, count + 1) for k in range(d)]
    return TensorMesh(axes, SIDES[:d]).simplices()


def unit(x):
    return ((x.T - LOWER[: len(x)]) / EXTENT[: len(x)]).T


def layer(normal, fine, coarse, growth=0.3):
    """Sizes, in the unit box, from `fine` across a plane through its centre to `coarse`."""
    d, normal = len(normal), np.array(normal) / np.linalg.norm(normal)

    def metric(x):
        across = np.minimum(fine + growth * np.abs(normal @ (unit(x) - 0.5)), coarse)
        stretch = (across**-2 - coarse**-2)[:, None, None] * np.outer(normal, normal)
        return (np.eye(d) / coarse**2 + stretch) / np.outer(EXTENT[:d], EXTENT[:d])

    return metric


def uniform(mesh, size):
    extent = np.ptp(mesh.points, axis=1)
    return np.tile(np.diag((size * extent) ** -2.0), (mesh.points.shape[1], 1, 1))


def adapt(mesh, metric, rounds, remesher=None):
    for _ in range(rounds):
        mesh = remesh(mesh, metric(mesh.points), remesher)
    return mesh


def edge_lengths(mesh, metric):
    pairs = mesh.cells[:, list(itertools.combinations(range(mesh.dimension + 1), 2))]
    a, b = mesh.points[:, np.unique(np.sort(pairs.reshape(-1, 2)), axis=0)].transpose(2, 0, 1)
    squares = [
        np.einsum("in,nij,jn->n", b - a, metric(a + t * (b - a)), b - a)
        for t in np.linspace(0.05, 0.95, 10)
    ]
    return np.sqrt(squares).mean(axis=0)


def moments(mesh, simplices):
    """The measure in the unit box of distinct straight simplices, and their first moments."""
    x = unit(mesh.points).T[np.unique(np.sort(simplices), axis=0)]
    edges = x[:, 1:] - x[:, :1]
    sizes = np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2)))
    return np.append(sizes.sum(), sizes @ x.mean(axis=1))


def assert_same_region(new, old):
    assert_array_equal(np.unique(new.cells), np.arange(new.points.shape[1]))
    assert new.boundaries.keys() == old.boundaries.keys()
    assert_allclose(moments(new, new.cells), moments(old, old.cells), atol=1e-10)
    for name in [None, *old.boundaries]:
        after, before = (
            moments(m, m.cells[:, m.cell.faces][m.boundaries[name] if name else m.exterior])
            for m in (new, old)
        )
        assert_allclose(after, before, atol=1e-10, err_msg=str(name))


def on_faces(mesh, name):
    return mesh.points[:, mesh.cells[:, mesh.cell.faces][mesh.boundaries[name]]]


def with_features(mesh):
    """Crossing, open-ended, diagonal and overlapping names, and a hole, on four cells an axis."""
    y = np.round(4 * unit(mesh.points))[:, mesh.cells[:, mesh.cell.faces]]
    names = {
        "barrier": y[0] == 1,
        "strike": y[1] == 1,
        "open": (y[1] == 2) & (y[0] <= 2),
        "diagonal": (y[0] == y[1]) & (y[0] <= 2),
        "both": (y[0] == 1) | ((y[1] == 0) & (y[0] >= 2)),
    }
    mesh = mesh.with_boundaries(mesh.boundaries | {k: v.all(axis=2) for k, v in names.items()})
    inside = (np.abs(4 * unit(mesh.centres()) - 2.5) < 0.5).all(axis=0)
    corner = (4 * unit(mesh.centres()) > 3).all(axis=0)  # touches the hole at one vertex
    return mesh.restricted(~inside & ~corner, lambda x: {"hole": np.ones(x.shape[1:], bool)})


@pytest.mark.parametrize(
    ("remesher", "normal", "fine", "coarse"),
    [
        ("equidistribution", [1], 1e-5, 0.1),
        ("mmg", [1, 2], 1e-3, 0.06),
        ("bamg", [1, 2], 1e-3, 0.06),
        ("mmg", [1, 2, 3], 0.02, 0.25),
    ],
)
def test_edges_have_about_unit_length(remesher, normal, fine, coarse, capfd):
    d, metric = len(normal), layer(normal, fine, coarse)
    old = box(d)
    mesh = adapt(adapt(old, metric, 6 if d < 3 else 2), metric, 1, remesher)
    assert mesh.kind == remesher
    assert capfd.readouterr() == ("", "")
    assert_same_region(mesh, old)
    lengths = edge_lengths(mesh, metric)
    assert np.mean((lengths > 0.6) & (lengths < 1.5)) > 0.9
    assert lengths.max() < 2.2
    x = mesh.map((rule := mesh.cell.quadrature(3))[0])
    density = np.sqrt(np.linalg.det(metric(x.reshape(d, -1)))).reshape(x.shape[1:])
    sizes = np.abs(np.linalg.det(np.moveaxis(mesh.jacobian(rule[0])[..., 0], 2, 0)))
    regular = [1, np.sqrt(3) / 4, np.sqrt(2) / 12][d - 1]
    assert 0.9 < len(mesh.cells) * regular / (sizes @ density @ rule[1]) < [1.1, 1.3, 1.9][d - 1]


@pytest.mark.parametrize(("d", "size"), [(1, 1), (2, 50), (3, 500)])
def test_a_coarse_metric_leaves_little_but_the_corners(d, size):
    mesh = box(d, 6)
    assert remesh(mesh, uniform(mesh, size)).points.shape[1] <= 2**d + 2 * (d - 1)


@pytest.mark.parametrize(("remesher", "d"), [("mmg", 2), ("bamg", 2), ("mmg", 3)])
def test_names_survive_and_planes_keep_every_bit(remesher, d):
    old = with_features(box(d))
    mesh = adapt(old, layer([3, -1, 1][:d], 0.02 if d == 2 else 0.2, 0.1 * d), 1, remesher)
    assert_same_region(mesh, old)
    planes = {"barrier": 0, "strike": 1, "open": 1, "left": 0, "right": 0, "top": 1, "bottom": 1}
    for name, k in planes.items():
        assert_array_equal(np.unique(on_faces(mesh, name)[k]), np.unique(on_faces(old, name)[k]))
    from_both_sides = np.isclose(unit(mesh.face_centres())[0], 0.25, 0, 1e-12)
    assert_array_equal(mesh.boundaries["barrier"], from_both_sides)


def test_the_line_where_two_inner_planes_cross_is_divided():
    old = box(3, 2)
    y = unit(old.face_centres())
    old.boundaries["cross"] = np.isclose(y[0], 0.5) | np.isclose(y[1], 0.5)
    mesh = remesh(old, uniform(old, np.array([0.5, 0.5, 0.05])))
    assert_same_region(mesh, old)
    y = unit(mesh.points)
    assert np.diff(np.sort(y[2, np.isclose(y[:2], 0.5).all(axis=0)])).max() < 0.08


@pytest.mark.parametrize("remesher", SLOW_BAMG)
def test_ten_rounds_with_a_turning_layer_of_aspect_1000(remesher):
    mesh = old = with_features(box(2))
    for turn in range(10):
        mesh = adapt(mesh, layer([1, turn // 5], 2e-4, 0.2, 0.6), 1, remesher)
        assert_same_region(mesh, old)
    singular = np.linalg.svd(np.diff(unit(mesh.nodes)).swapaxes(0, 1), compute_uv=False)
    assert (singular[:, 0] / singular[:, 1]).max() > 100


def random_case(seed, d, remesher):
    rng = np.random.default_rng(seed)
    old = box(d, 5 if d == 2 else 2)
    faces = old.face_numbers()
    for name in "ab":
        old.boundaries[name] = (rng.random(faces.max() + 1) < 0.08 / (d - 1))[faces]
    old = old.restricted(rng.random(len(old.cells)) > 0.1 * (d == 2), lambda x: {})
    shear = np.diag(EXTENT[:d]) @ rng.uniform(-0.3, 0.3, (d, d)) * rng.integers(2)
    mesh = old = Mesh(old.cell, old.points + shear @ unit(old.points), old.cells, old.boundaries)
    for _ in range(2):
        factors = np.eye(d) + 0.3 * rng.normal(size=(mesh.points.shape[1], d, d))
        tensors = (factors @ factors.swapaxes(1, 2) + 0.1 * np.eye(d)) * 10 ** rng.uniform(
            -1, 4 - d
        )
        mesh = remesh(mesh, tensors / np.outer(EXTENT[:d], EXTENT[:d]), remesher)
        assert_same_region(mesh, old)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(seed=st.integers(0, 10**6))
def test_random_regions_names_and_metrics(seed):
    random_case(seed, 2, "mmg")


@pytest.mark.slow
@pytest.mark.parametrize(("remesher", "d"), [("bamg", 2), ("mmg", 3)])
@settings(derandomize=True, deadline=None, max_examples=10, database=None)
@given(seed=st.integers(0, 10**6))
def test_more_random_regions_names_and_metrics(remesher, d, seed):
    random_case(seed, d, remesher)


def test_a_slight_bend_and_the_lips_of_a_slit_are_corners():
    points = np.array([[0, 1, 2, 2, 0, 1, 0, 0], [0, 1e-9, 0, 2, 2, 1, 1, 1]], dtype=float)
    cells = np.array([[0, 1, 5], [1, 2, 5], [2, 3, 5], [3, 4, 5], [4, 6, 5], [7, 0, 5]])
    old = Mesh(box(2).cell, points, cells, {})
    mesh = remesh(old, uniform(old, 0.2))
    assert_allclose(
        *(moments(m, m.cells[:, m.cell.faces][m.exterior]) for m in (mesh, old)), rtol=1e-12
    )
    assert [1, 1e-9] in mesh.points.T.tolist()


def test_in_1d_named_points_and_gaps_stay():
    mesh = TensorMesh([np.array([0, 0.1, 1 / 3, 0.5, 0.7, 1])], SIDES[:1])
    mesh.boundaries["strike"] = mesh.face_centres()[0] == 1 / 3
    mesh = mesh.restricted(np.arange(5) != 3, lambda x: {"gap": x[0] > 0})
    new = remesh(mesh, np.full((6, 1, 1), 30.0**2))
    assert_allclose(new.points[0], np.delete(np.arange(31), range(16, 21)) / 30, atol=1e-15)
    assert on_faces(new, "strike").ravel().tolist() == [1 / 3] * 2
    assert on_faces(new, "gap").ravel().tolist() == [0.5, 0.7]


def test_a_size_that_is_linear_gives_a_geometric_mesh():
    mesh = TensorMesh([np.array([1, 1024.0])], SIDES[:1])
    new = remesh(mesh, (np.log(2) * mesh.points.T[:, None]) ** -2)
    assert_allclose(new.points[0], 2.0 ** np.arange(11), rtol=1e-13)


def test_tensors_at_unused_points_are_ignored():
    mesh = box(2)
    mesh = mesh.restricted(unit(mesh.centres())[0] < 0.5, lambda x: {})
    tensors = uniform(mesh, 0.2)
    tensors[unit(mesh.points)[0] > 0.6] = np.nan
    assert_same_region(remesh(mesh, tensors), mesh)


@pytest.mark.parametrize("remesher", SLOW_BAMG)
def test_a_disc_keeps_its_area_and_radius(write, disc, volumes, remesher):
    def metric(x):  # thin cells along the rim
        radius = np.maximum(np.hypot(*x), 1e-9)
        radial = np.einsum("in,jn->nij", x, x) / radius[:, None, None] ** 2
        return np.eye(2) + radial / (0.004 + 0.7 * np.abs(1 - radius))[:, None, None] ** 2

    mesh = adapt(as_domain(write("disc.geo", disc)).outline, metric, 4, remesher)
    assert mesh.least_jacobians(np.arange(len(mesh.cells))).min() > 0
    assert volumes(mesh).sum() == pytest.approx(np.pi, rel=1e-10)
    assert_array_equal(mesh.boundaries["rim"], mesh.exterior)
    assert_allclose(np.hypot(*mesh.face_centres()[:, mesh.exterior]), 1, rtol=1e-10)
    angles = np.linspace(0, 2 * np.pi, 300)
    for radius, inside in ((1 - 1e-7, True), (1 + 1e-7, False)):
        found = mesh.locate(radius * np.array([np.cos(angles), np.sin(angles)]))[0]
        assert np.all((found >= 0) == inside)
    assert (
        20 < remesh(mesh, uniform(mesh, 100), remesher).exterior.sum() < mesh.exterior.sum() / 1.5
    )


def circle(x):
    return (x[0] / 300 - 0.4) ** 2 + (x[1] - 0.5) ** 2 - 0.06


def basket(x):
    return np.exp(x[0] / 300) + np.exp(x[1]) - 3.3


def curved_box():
    axes = tuple(Axis(0, end, SIDES[k], (0, 0.9 * end)) for k, end in enumerate((300, 1.0)))
    return GradedBox(axes, (basket,), Hole("barrier", lambda x: circle(x) < 0, (circle,)))


def test_gmsh_folds_no_cell_of_a_coarse_mesh(volumes):
    mesh = curved_box().mesh(0.7)
    assert volumes(mesh).sum() == pytest.approx(300 * (1 - 0.06 * np.pi), rel=1e-8)


@pytest.mark.parametrize("remesher", SLOW_BAMG)
@pytest.mark.parametrize("bisect", [False, True])
def test_curved_barriers_and_kinks(volumes, remesher, bisect):
    domain = curved_box()
    mesh = domain.with_interfaces(domain.mesh(0.7))
    mesh = mesh.refined(np.full(len(mesh.cells), 1 + 2 * bisect))
    for sizes in ([0.3, 0.02], [0.03, 0.3], [5, 5]):
        mesh = remesh(mesh, uniform(mesh, np.array(sizes)), remesher)
        assert volumes(mesh).sum() == pytest.approx(300 * (1 - 0.06 * np.pi), rel=1e-8)
        for name, curve in (("barrier", circle), ("kink", basket)):
            assert np.abs(curve(mesh.face_centres()[:, mesh.boundaries[name]])).max() < 1e-8
        values = basket(mesh.map(mesh.cell.quadrature(4)[0]))
        assert np.all(values.min(axis=1) * values.max(axis=1) > 0)
    core = domain.degraded(mesh)[0]
    assert volumes(core).sum() == pytest.approx(300 * (0.81 - 0.06 * np.pi), rel=1e-7)


def test_a_mesh_of_second_order_keeps_its_own_region(volumes):
    mesh = old = as_domain(skfem.MeshTri2.init_circle(1)).outline
    for size in (0.1, 0.4):
        mesh = remesh(mesh, uniform(mesh, size))
    assert volumes(mesh).sum() == pytest.approx(volumes(old).sum(), rel=1e-11)


def test_a_cusp_is_refused(write):
    script = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0, 1, 0, 1};
    BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"""
    mesh = as_domain(write("cusp.geo", script)).outline
    with pytest.raises(RemeshError, match=r"no angle.*bisection"):
        remesh(mesh, uniform(mesh, 0.2))


def test_a_curved_mesh_is_refused_in_3d():
    mesh = box(3, 1).with_order(2)
    mesh.nodes[0] += 50 * unit(mesh.nodes)[1] * (1 - unit(mesh.nodes)[1])
    with pytest.raises(ValueError, match=r"curved.*3D.*bisection"):
        remesh(mesh, uniform(mesh, 0.5))


@pytest.mark.parametrize(
    ("tensor", "message"),
    [
        ([[1, 0], [0, np.nan]], r"not finite at \[0.1, 4.595"),
        ([[1, 2], [2, 1]], "not positive definite"),  # MMG would report success
        ([[1, 1], [1, 1]], "not positive definite"),
        ([[-1, 0], [0, -1]], "not positive definite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1e40, 0], [0, 1e40]], "asks for about .* vertices"),
        ([[1e308, 0], [0, 1e308]], "asks for .* vertices"),
    ],
)
def test_a_bad_metric_is_refused(tensor, message):
    mesh = box(2)
    tensors = uniform(mesh, 0.3)
    tensors[1] = tensor
    with pytest.raises(ValueError, match=message):
        remesh(mesh, tensors)


@pytest.mark.parametrize(
    ("mesh", "remesher", "message"),
    [
        (box(1), "mmg", "not work in 1D; use 'equidistribution'"),
        (box(3), "bamg", "not work in 3D; use 'mmg'"),
        (box(2), "equidistribution", "use 'mmg' or 'bamg'"),
        (box(2), "mgg", "mmg"),
        (TensorMesh([np.arange(2.0)] * 2, SIDES[:2]), None, "needs simplices"),
    ],
)
def test_a_wrong_pairing_is_refused(mesh, remesher, message):
    with pytest.raises(ValueError, match=message):
        remesh(mesh, uniform(mesh, 0.3), remesher)


def test_a_metric_of_the_wrong_shape_or_with_countless_layers_is_refused():
    mesh = box(2)
    with pytest.raises(ValueError, match=r"each of the 25 vertices.*\(24, 2, 2\)"):
        remesh(mesh, uniform(mesh, 0.3)[1:])
    with pytest.raises(ValueError, match="asks for about"):  # of unit complexity
        remesh(mesh, uniform(mesh, np.array([1e-7, 1e7])))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda draft: {"cells": draft.cells[:, ::-1]}, "inside out"),
        (lambda draft: {"cells": np.vstack([draft.cells] * 2)}, "overlap"),
        (lambda draft: {"facets": draft.facets[1:], "patches": draft.patches[1:]}, "face to face"),
        (lambda draft: {"patches": draft.patches * 0}, "inside out|lost a part"),
    ],
)
def test_a_damaged_answer_is_not_returned(monkeypatch, damage, message):
    mesh, generate = box(2), mmg.generate
    monkeypatch.setattr(mmg, "generate", lambda *a: replace(d := generate(*a), **damage(d)))
    with pytest.raises(RemeshError, match=f"mmg could not remesh .*({message})"):
        remesh(mesh, uniform(mesh, 0.2))


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("import sys; sys.exit('no memory')", "status 1: no memory"),
        ("while True: pass", "had not finished"),
    ],
)
def test_a_program_that_fails_or_hangs_is_reported(monkeypatch, tmp_path, script, message):
    if "True" in script:
        monkeypatch.setattr(programs, "_SECONDS", 0.1)
    with pytest.raises(RemeshError, match=message):
        programs.run([sys.executable, "-S", "-c", script], 0, tmp_path)


def test_a_failure_is_tried_again_in_other_coordinates_but_a_timeout_is_not(monkeypatch):
    mesh, generate = box(2), mmg.generate
    faults = [programs.TimeIsUpError("too slow"), RemeshError("bad luck")]

    def unreliable(*arguments):
        if faults:
            raise faults.pop(0)
        return generate(*arguments)

    monkeypatch.setattr(mmg, "generate", unreliable)
    with pytest.raises(RemeshError, match="too slow"):
        remesh(mesh, uniform(mesh, 0.3))
    assert_same_region(remesh(mesh, uniform(mesh, 0.3)), mesh)


@pytest.mark.parametrize("remesher", PLANE)
def test_threads_get_the_same_mesh_and_leave_nothing(monkeypatch, tmp_path, remesher):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    old, metric = with_features(box(2)), layer([1, 2], 0.01, 0.08)
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: adapt(old, metric, 1, remesher), range(3))
    for mesh in others:
        assert_array_equal(mesh.points, first.points)
        assert_array_equal(mesh.cells, first.cells)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_still_reaches_python():
    """MMG's library would leave the signal to end the process."""
    mesh, caught = box(2), []
    before = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        remesh(mesh, uniform(mesh, 0.3))
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)
    assert caught


def test_without_the_libraries(monkeypatch):
    line, plane, solid = box(1), box(2), box(3)
    monkeypatch.setitem(sys.modules, "mmgpy", None)
    with pytest.warns(fp.FallbackWarning, match="pip install mmgpy.*BAMG instead"):
        assert remesh(plane, uniform(plane, 0.5)).kind == "bamg"
    for mesh, remesher in ((plane, "mmg"), (solid, None)):
        with pytest.raises(ImportError, match="pip install mmgpy"):
            remesh(mesh, uniform(mesh, 0.5), remesher)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(ImportError, match=r"pip install mmgpy.*pip install gmsh"):
        remesh(plane, uniform(plane, 0.5))
    with pytest.raises(ImportError, match="pip install gmsh"):
        remesh(plane, uniform(plane, 0.5), "bamg")
    assert len(remesh(line, uniform(line, 0.1)).cells) == 10


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_graded_box_names_its_kinks_and_its_core(volumes, d):
    axes = [
        Axis(-1, 2, SIDES[k], (-1, 2) if k else (-0.7, 1.3), (0.1,) * (k == 0)) for k in range(d)
    ]
    domain = GradedBox(tuple(axes), (lambda x: x[0] - 0.777, lambda x: x[-1] - 2))
    plain = domain.mesh(0.5, "simplex")
    mesh = domain.with_interfaces(plain)
    assert mesh.boundaries.keys() - plain.boundaries.keys() == {"kink", "core"}
    mesh = remesh(mesh, uniform(mesh, 0.3))
    mesh = domain.name_sides(mesh.bisected(mesh.centres()[0] > 0, 2))
    x = mesh.face_centres()[0]
    assert_array_equal(mesh.boundaries["kink"], np.isclose(x, 0.1, 0, 1e-12))
    assert_array_equal(mesh.boundaries["core"], np.isclose(np.abs(x - 0.3), 1, 0, 1e-12))
    core = domain.degraded(mesh)[0]
    assert volumes(core).sum() == pytest.approx(2 * 3 ** (d - 1), rel=1e-12)
    assert_array_equal(np.unique(on_faces(core, "left")[0]), [-0.7])
    theirs = mesh.to_skfem()
    assert_array_equal(np.unique(theirs.p[0, theirs.facets[:, theirs.boundaries["kink"]]]), [0.1])


def test_a_diagonal_kink_is_named_and_does_not_change_a_solution(laplace):
    axes = tuple(Axis(0, np.pi, SIDES[k], (0, np.pi)) for k in range(2))
    domain = GradedBox(axes, (lambda x: x[0] - x[1],))
    mesh = domain.with_interfaces(domain.mesh(0.25, "simplex"))
    mesh = remesh(mesh, uniform(mesh, 0.3))
    assert_array_equal(mesh.boundaries["kink"], np.isclose(*mesh.face_centres()))
    problem = fp.Problem(laplace, lambda x: np.sin(x[0]) * np.sin(x[1]), mesh, 0.5, dirichlet=0)
    assert_allclose(fp.solve(problem, (1, 1), 1e-4).value, np.sin(1) ** 2 / np.e, rtol=1e-4)
