"""Domains from .geo files, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0, jn_zeros

import fempricing as fp
from fempricing.meshing.sources import as_domain

OCC = 'SetFactory("OpenCASCADE");\n'


@pytest.mark.parametrize(
    ("script", "volume", "rtol"),
    [
        ("Point(1) = {1, 0, 0}; Point(2) = {4, 0, 0}; Line(1) = {1, 2};", 3, 1e-13),
        ("Disk(1) = {0, 0, 0, 1};", np.pi, 1e-9),
        ("Disk(1) = {1000, 5, 0, 2, 1};", 2 * np.pi, 1e-8),
        (
            "Disk(1) = {0, 0, 0, 2}; Disk(2) = {0.5, 0, 0, 1};"
            "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}",
            3 * np.pi,
            1e-9,
        ),
        ("Disk(1) = {0, 0, 0, 1}; Disk(2) = {5, 0, 0, 2}; Physical Surface(1) = 1;", np.pi, 1e-9),
        ("Box(1) = {0, 0, 0, 1, 2, 3};", 6, 1e-13),
        ("Cylinder(1) = {0, 0, 0, 0, 0, 0.5, 1};", np.pi / 2, 1e-6),
    ],
    ids=["line", "disc", "far ellipse", "ring", "physical part", "brick", "cylinder"],
)
def test_volume(write, volumes, script, volume, rtol):
    mesh = as_domain(write("shape.geo", OCC + script)).outline
    assert volumes(mesh).sum() == pytest.approx(volume, rel=rtol)


def test_the_first_mode_of_a_disc_decays_at_its_eigenvalue(write, disc, laplace):
    k, at = jn_zeros(0, 1)[0], np.array([[0, 0], [0.3, -0.4], [0.7, 0.7]])
    path = write("disc.geo", disc)
    problem = fp.Problem(laplace, lambda x: j0(k * np.hypot(*x)), path, 0.2, {"rim": 0})
    solution = fp.solve(problem, at, rtol=1e-6)
    exact = np.exp(-0.2 * k**2) * j0(k * np.hypot(*at.T))
    assert np.all(np.abs(solution.value - exact) <= solution.error)
    assert solution.settings.mesh == "gmsh"
    with pytest.raises(ValueError, match="outside the solution's domain"):
        solution([0.71, 0.71])


def test_a_flux_through_a_curved_boundary(write, disc, laplace):
    path = write("disc.geo", disc)
    problem = fp.Problem(laplace, lambda x: x[0] ** 2 + x[1] ** 2, path, 1.0, neumann={"rim": 2})
    assert_allclose(fp.solve(problem, [(0, 0), (0.6, 0.8)], rtol=1e-6).value, [4, 5], rtol=1e-6)


def test_a_group_without_a_name_goes_by_its_number(write, rectangle, lengths):
    mesh = as_domain(write("a.geo", rectangle + "Physical Curve(7) = {1, 2};")).outline
    assert lengths(mesh) == pytest.approx({"entrée": 1, "Exit": 6, "7": 3.5})


@pytest.mark.parametrize("line", ["", "Mesh.MeshSizeFactor = 0.9;"])
def test_an_improved_geometry_has_cells_of_half_the_size(write, disc, line):
    domain = as_domain(write("disc.geo", disc + line))
    coarse, fine = (d.outline.boundaries["rim"].sum() for d in (domain, domain.improved()))
    assert fine == pytest.approx(2 * coarse, abs=1)


@pytest.mark.parametrize("choice", [{"cells": 4}, {"mesh": "tensor"}])
def test_choices_for_a_box_are_refused(write, disc, laplace, choice):
    with pytest.raises(ValueError, match=r"does not apply to the gmsh geometry .*disc\.geo"):
        fp.solve(fp.Problem(laplace, 1, write("disc.geo", disc), 1.0), (0, 0), **choice)
