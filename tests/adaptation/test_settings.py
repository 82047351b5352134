"""Every automatic choice can be fixed, and read back, and the estimate still holds."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing import reference

ONE_ASSET = (fp.BlackScholes(0.2, 0.03), fp.Option(fp.Put(100), 1), [90, 110])
HESTON = (fp.Heston(2, 0.04, 0.3, -0.5, 0.03), fp.Option(fp.Put(100), 1), (100, 0.04))
BASKET = (
    fp.MultiAsset([0.3, 0.2], 0.5, 0.03),
    fp.Option(fp.Put(100, fp.Basket([0.5, 0.5])), 1),
    (100, 100),
)


def checked(case, **fixed):
    solution = fp.price(*case, 1e-3, max_seconds=30, **fixed)
    assert solution.converged
    assert np.all(np.abs(solution.value - reference.price(*case)) <= solution.error)
    return solution


def choices(**values):
    return [(name, value) for name in values for value in values[name]]


@pytest.mark.parametrize(
    ("name", "value"),
    choices(
        coordinates=["log", "identity"],
        frame=["moving", "fixed"],
        degree=[1, 2, 3, 4, 8],
        mesh=["tensor", "simplex"],
        adaptation=["greedy", "uniform"],
        estimator=["dual-weighted"],
        scheme=["krylov", "radau", "bdf2", "crank-nicolson", "implicit-euler"],
        steps=[37],
        linear_solver=["banded", "superlu"],
        assembler=["batched", "scikit-fem"],
    ),
)
def test_one_asset(name, value):
    assert getattr(checked(ONE_ASSET, **{name: value}).settings, name) == value


@pytest.mark.parametrize(
    ("name", "value"),
    choices(
        frame=["fixed"],
        degree=[2],
        mesh=["simplex"],
        cells=[(20, 12)],
        scheme=["radau"],
        linear_solver=["superlu"],
        assembler=["scikit-fem"],
    ),
    ids=str,
)
def test_heston(name, value):
    assert getattr(checked(HESTON, **{name: value}).settings, name) == value


@pytest.mark.parametrize(
    ("name", "value"), choices(coordinates=["aligned", "log", "identity"], mesh=["gmsh"])
)
def test_basket(name, value):
    assert getattr(checked(BASKET, **{name: value}).settings, name) == value


def test_pardiso_is_used_unless_a_warning_says_otherwise(recwarn):
    used = checked(HESTON, linear_solver="pardiso").settings.linear_solver
    expected = set() if used == "pardiso" else {fp.FallbackWarning}
    assert {warning.category for warning in recwarn} == expected


@pytest.mark.parametrize(("lower", "upper"), [(10, 1000), (0, 400)])
def test_domain(lower, upper):
    domain = checked(ONE_ASSET, domain=fp.Box([lower], [upper])).settings.domain
    assert_allclose([*domain.lower, *domain.upper], [lower, upper])


def test_given_cells_switch_adaptation_off():
    solution = checked(ONE_ASSET, cells=40, degree=3)
    assert (solution.settings.cells, solution.settings.adaptation) == ((40,), "none")
    assert solution.dofs == 40 * 3 + 1


def test_given_cells_can_be_a_start():
    solution = checked(ONE_ASSET, cells=8, degree=1, adaptation="uniform")
    cells = np.array([record.cells for record in solution.history])
    assert cells[0] == 8 < cells[-1]
    assert set(cells[1:] / cells[:-1]) <= {1, 2}


def test_a_scikit_fem_mesh_is_used_as_it_is():
    settings = checked(ONE_ASSET, mesh=skfem.MeshLine(np.linspace(10, 400, 79))).settings
    assert (np.prod(settings.cells), settings.coordinates) == (78, "identity")
    assert settings.domain == fp.Box([10], [400])


@pytest.mark.parametrize("case", [ONE_ASSET, HESTON, BASKET], ids=["one asset", "heston", "basket"])
def test_an_earlier_mesh_gives_the_same_price(case):
    first = checked(case)
    again = fp.price(*case, 1e-2, mesh=first.mesh, degree=first.settings.degree)
    assert again.dofs == first.dofs
    assert np.all(np.abs(again.value - first.value) <= again.shares.time + first.shares.time + 1e-5)


@pytest.mark.filterwarnings("ignore::fempricing.ConvergenceWarning")
@pytest.mark.parametrize("assets", [1, 2])
def test_all_settings_can_be_passed_back(assets):
    model = fp.MultiAsset([0.3, 0.2][:assets], 0.5, 0.03)
    option, at = fp.Option(fp.Put(100, fp.Basket([1 / assets] * assets)), 1), [[100] * assets]
    first = fp.price(model, option, at)
    again = fp.price(model, option, at, **vars(first.settings))
    assert abs(again.value - first.value) <= again.error + first.error
    assert (again.settings.frame, again.settings.coordinates) == (
        first.settings.frame,
        first.settings.coordinates,
    )


def test_a_mesh_that_crosses_a_barrier_is_refused():
    option = fp.Option(fp.Call(100), 1, barrier=fp.KnockOut(90))
    with pytest.raises(ValueError, match="must end at the barrier side, 90"):
        fp.price(fp.BlackScholes(0.2), option, 100, mesh=skfem.MeshLine(np.linspace(10, 400, 79)))
