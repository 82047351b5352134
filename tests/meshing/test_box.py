"""Boxes, their graded axes, and gmsh meshes that follow curves in them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fempricing as fp
from fempricing.meshing.box import SIDES, GradedBox, Hole
from fempricing.meshing.breaks import find_breaks
from fempricing.meshing.grading import Axis, Focus

quick = settings(derandomize=True, deadline=None, max_examples=30, database=None)
SQUARE = tuple(Axis(0, 1, names, (0, 1), (), (Focus(0, 1, 0.3),)) for names in SIDES[:2])


@pytest.mark.parametrize(
    ("lower", "upper", "reason"),
    [
        ([0, 0], [1], "same length"),
        ([0] * 4, [1] * 4, "1 to 3"),
        ([0, 1], [1, 1], "must be below"),
        ([0], [np.inf], r"upper\[0\] must be finite"),
        ([], [], "must not be empty"),
    ],
)
def test_a_wrong_box_is_refused(lower, upper, reason):
    with pytest.raises(ValueError, match=reason):
        fp.Box(lower, upper)


@quick
@given(kink=st.floats(0.01, 0.99), width=st.floats(1e-6, 0.1), cells=st.integers(20, 60))
def test_a_graded_axis_has_its_vertex_and_its_smallest_cell_at_the_focus(kink, width, cells):
    nodes = Axis(-1, 2, SIDES[0], (-1, 2), (kink,), (Focus(kink, kink, width),)).nodes(1, cells)
    sizes = np.diff(nodes)
    assert (nodes[0], nodes[-1], len(sizes)) == (-1, 2, cells)
    assert 0 < sizes.min() < sizes.max() / 4
    assert kink in nodes[sizes.argmin() :][:2]


@quick
@given(kink=st.floats(0.01, 0.45), jump=st.floats(0.5, 0.99))
def test_kinks_and_jumps_are_found_from_values_alone(kink, jump):
    found = find_breaks(lambda x: np.sin(5 * x) + abs(x - kink) + (x > jump), 0.0, 1.0, 50)
    assert_allclose(found, [kink, jump], atol=1e-8)


def test_a_smooth_function_has_no_breaks():
    assert len(find_breaks(lambda x: np.sin(40 * x) * np.exp(5 * x), 0.0, 1.0, 50)) == 0


@pytest.mark.parametrize(
    ("curve", "area"),
    [
        (lambda x: x[0] + 2 * x[1] - 0.9, 0.9**2 / 4),
        (lambda x: x[1] - np.exp(x[0]) / 4, (np.e - 1) / 4),
        (lambda x: x[0] ** 2 + x[1] ** 2 - 0.49, np.pi * 0.49 / 4),
        (lambda x: (x[0] - 0.5) ** 2 + (x[1] - 0.45) ** 2 - 0.09, np.pi * 0.09),
        (lambda x: x[0] - x[1], 0.5),
        (lambda x: x[0] - 5, 1),
    ],
    ids=["line", "exponential", "arc", "closed", "diagonal", "elsewhere"],
)
def test_a_gmsh_mesh_follows_a_kink(volumes, lengths, curve, area):
    mesh = GradedBox(SQUARE, (curve,)).mesh(1.0, "gmsh")
    assert volumes(mesh).sum() == pytest.approx(1, rel=1e-8)
    assert volumes(mesh)[curve(mesh.centres()) < 0].sum() == pytest.approx(area, rel=1e-8)
    assert lengths(mesh) == pytest.approx({"left": 1, "right": 1, "bottom": 1, "top": 1})


def test_a_curved_hole_is_cut_out_and_named(volumes):
    def arc(x):
        return x[0] ** 2 + x[1] ** 2 - 0.25

    mesh = GradedBox(SQUARE, hole=Hole("barrier", lambda x: arc(x) < 0, (arc,))).mesh(1.0)
    assert volumes(mesh).sum() == pytest.approx(1 - np.pi / 16, rel=1e-8)
    assert np.array_equal(mesh.boundaries["barrier"], np.abs(arc(mesh.face_centres())) < 1e-8)
