"""Each of a metric's operations against its definition, and the meshes that it leads to."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.solvers.space import Space

seeded = settings(max_examples=20, derandomize=True, deadline=None)
cases = given(st.sampled_from([1, 2, 3]), st.integers(0, 10**6))


def random_metric(mesh, seed):
    d, n = mesh.p.shape
    random = np.random.default_rng(seed)
    roots = random.normal(size=(n, d, d)) * 10 ** random.uniform(0, 2, (n, 1, d))
    return fp.Metric(mesh, roots @ roots.mT + np.eye(d))


def interpolation_error(mesh, u, degree=1):
    """The root mean square over the unit box, and the largest."""
    space = Space(mesh, degree)
    x = np.random.default_rng(0).uniform(size=(mesh.dimension, 20_000))
    error = space.values(u(space.nodes), *mesh.locate(x)) - u(x)
    return np.sqrt(np.mean(error**2)), np.abs(error).max()


def front(x):
    return np.tanh(25 * (x[-1] - 0.3 - 0.4 * x[0] ** 2))


def test_from_a_hessian_with_bounds_is_the_formula_of_pironneau(unit_mesh):
    """(4.42) and (4.43) of Pironneau (2012)."""
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    metric = fp.Metric.from_hessian(unit_mesh(2, 2), turn @ np.diag([-1e6, 0.1]) @ turn.T)
    assert_allclose(metric.bound(0.01, 0.5).tensors[4], turn @ np.diag([1e4, 4]) @ turn.T)
    assert_allclose(metric.bound(max_aspect=10).sizes[4], [1e-2, 1e-3])
    assert_allclose(np.abs(metric.axes[4, :, 1]), [0.6, 0.8])


def test_complexity_counts_unit_boxes(unit_mesh):
    assert fp.Metric.from_sizes(unit_mesh(3, 2), 0.1).complexity == pytest.approx(1000)
    assert fp.Metric(unit_mesh(2, 2), np.diag([4, 900])).scale(2).complexity == pytest.approx(15)


@seeded
@cases
def test_the_intersection_is_the_least_metric_above_both(unit_mesh, d, seed):
    mesh = unit_mesh(d, 2)
    a, b = random_metric(mesh, seed), random_metric(mesh, seed + 1)
    both = a.intersect(b)
    assert_allclose(both.tensors, b.intersect(a).tensors, rtol=1e-7, atol=1e-6)
    ratios = np.linalg.eigvals(np.linalg.solve(a.tensors, b.tensors)).real
    least = np.linalg.det(a.tensors) * np.maximum(ratios, 1).prod(axis=1)
    assert_allclose(np.linalg.det(both.tensors), least, rtol=1e-6)
    for part in (a, b):
        assert np.linalg.eigvals(np.linalg.solve(part.tensors, both.tensors)).real.min() > 1 - 1e-7


def test_singular_metrics_intersect(unit_mesh):
    across, up = (fp.Metric(unit_mesh(2, 1), np.diag(v)) for v in ([9, 0], [0, 4]))
    assert_allclose(across.intersect(up, across).tensors[0], np.diag([9, 4]), atol=1e-12)


@seeded
@cases
def test_normalising_meets_the_complexity_within_the_bounds(unit_mesh, d, seed):
    bounds = {"min_size": 0.02, "max_size": 0.4, "max_aspect": 5}
    metric = random_metric(unit_mesh(d, 3), seed).normalise(9**d, p=1 + seed % 3, **bounds)
    assert metric.complexity == pytest.approx(9**d, rel=1e-6)
    assert np.all((metric.sizes > 0.02 - 1e-9) & (metric.sizes < 0.4 + 1e-9))
    assert np.all(metric.sizes[:, 0] < 5.00001 * metric.sizes[:, -1])


@pytest.mark.parametrize(("p", "exponent"), [(1, 1 / 3), (2, 2 / 5), (np.inf, 1 / 2)])
def test_the_optimal_density_in_one_dimension(unit_mesh, p, exponent):
    """The density that minimises the Lᵖ error of lines is |u″|^(p / (2p + 1))."""
    mesh = unit_mesh(1, 10)
    curvature = 1 + 50 * mesh.p[0]
    sizes = fp.Metric.from_hessian(mesh, curvature[:, None, None]).normalise(40, p=p).sizes[:, 0]
    assert_allclose(sizes[0] / sizes, curvature**exponent)


def test_a_weight_multiplies_the_error(unit_mesh):
    mesh = unit_mesh(1, 30)
    once, four_times = (fp.Metric.from_function(mesh, lambda x, k=k: k * x**4, 3) for k in (1, 4))
    assert_allclose(once.weight(lambda x: -4).tensors, four_times.tensors, rtol=1e-6)


@pytest.mark.parametrize("ratio", [1.2, 2])
def test_gradation_makes_sizes_grow_linearly(unit_mesh, ratio):
    mesh = unit_mesh(1, 200)
    graded = fp.Metric.from_sizes(mesh, lambda x: np.where(x[0] == 0, 1e-3, 10)).grade(ratio)
    assert_allclose(graded.sizes[:, 0], 1e-3 + np.log(ratio) * mesh.p[0], rtol=1e-6)


@seeded
@cases
def test_gradation_only_refines_and_settles(unit_mesh, d, seed):
    metric = random_metric(unit_mesh(d, 3), seed)
    graded = metric.grade(1.5)
    assert np.linalg.eigvals(np.linalg.solve(metric.tensors, graded.tensors)).real.min() > 1 - 1e-7
    assert graded.grade(1.5).complexity == pytest.approx(graded.complexity, rel=0.02)


@pytest.mark.parametrize(("d", "degree"), [(1, 1), (1, 3), (2, 1), (2, 2)])
@pytest.mark.parametrize("p", [2, np.inf])
def test_a_target_error_is_met_to_a_small_factor(unit_mesh, d, degree, p):
    def u(x):
        return np.exp(2 * x[0]) + np.exp(-3 * x[-1])

    target = 10.0 ** (-2 - degree)
    metric = fp.Metric.from_function(unit_mesh(d, 20), u, degree).normalise(error=target, p=p)
    assert 0.25 < interpolation_error(metric.remesh(), u, degree)[p > 2] / target < 4


@pytest.mark.parametrize("degree", [2, 3])
def test_a_higher_degree_has_a_metric_of_its_own(unit_mesh, degree):
    """A Hessian is blind where x² rules it, though the elements render that exactly."""

    def u(x):
        return 300 * x[0] ** 2 + front(x)

    errors = []
    for suited in (1, degree):
        mesh = unit_mesh(2, 20)
        for _ in range(3):
            mesh = fp.Metric.from_function(mesh, u, suited).normalise(400).grade(2).remesh()
        errors.append(interpolation_error(mesh, u, degree)[0])
    assert errors[1] < errors[0] / 4


def test_the_shape_for_a_higher_degree_follows_an_affine_map(unit_mesh):
    """The cubic Re (X + iY)³ is isotropic in (X, Y)."""
    stretch = np.array([[3, 4], [-0.4, 0.3]])

    def u(x):
        along, across = stretch @ x
        return along**3 - 3 * along * across**2

    tensors = fp.Metric.from_function(unit_mesh(2, 4), u, degree=2).tensors
    shapes = np.linalg.inv(stretch.T) @ tensors @ np.linalg.inv(stretch)
    assert_allclose(shapes / shapes[:, :1, :1], np.broadcast_to(np.eye(2), shapes.shape), atol=0.05)


@pytest.mark.parametrize("u", [lambda x: 0, lambda x: 1 + 0 * x[0], lambda x: x[0] ** 2])
def test_a_function_that_is_flat_still_gives_a_mesh(unit_mesh, u):
    mesh = fp.Metric.from_function(unit_mesh(2, 4), u).normalise(50).remesh()
    assert 25 < mesh.points.shape[1] < 200


def test_a_mesh_from_a_metric_is_read_in_the_coordinates_of_its_source():
    model, put = fp.BlackScholes(0.2, 0.03), fp.Option(fp.Put(100), 1)
    first = fp.price(model, put, 100)
    own = skfem.MeshLine(np.linspace(0, 400, 5))
    for source, size, name in ((first.mesh, 0.05, "log"), (own, 5, "identity")):
        again = fp.price(model, put, 100, mesh=fp.Metric.from_sizes(source, size).remesh())
        assert again.settings.coordinates == name
        assert abs(again.value - first.value) <= again.error + first.error
    with pytest.raises(ValueError, match="the mesh is in coordinates='log'"):
        fp.price(model, put, 100, mesh=first.mesh, coordinates="identity")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: fp.Metric(m, np.diag([1, -2])), "eigenvalue -2 at"),
        (lambda m: fp.Metric(m, [[1, 1], [0, 1]]), "must be symmetric"),
        (lambda m: fp.Metric(m, np.eye(3)), r"must have shape \(9, 2, 2\)"),
        (lambda m: fp.Metric.from_sizes(m, 0), "must be positive"),
        (lambda m: fp.Metric.from_sizes(m, 1).normalise(), "either a complexity or an error"),
        (lambda m: fp.Metric.from_sizes(m, 1).normalise(9, p=0.5), "p must be at least 1"),
        (lambda m: fp.Metric.from_sizes(m, 1).bound(2, 1), "min_size=2 is above max_size=1"),
        (lambda m: fp.Metric.from_sizes(m, 1).grade(0.9), "ratio must be at least 1"),
        (lambda m: fp.Metric(m, np.eye(2)).intersect(fp.Metric(m.refined(), np.eye(2))), "cannot"),
        (lambda m: fp.Metric.from_function(m, front, 2, "projection"), "is for degree 1"),
    ],
)
def test_bad_input(unit_mesh, make, message):
    with pytest.raises(ValueError, match=message):
        make(unit_mesh(2, 2))
