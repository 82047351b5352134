"""Integrals across known kinks and jumps."""

import math

import numpy as np
import pytest

from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.cut_cells import CutRule
from fempricing.solvers.projection import moments
from fempricing.solvers.space import Space


def test_flat_kinks_that_meet_are_exact():
    """The largest of three uniform numbers and ½ has the mean ¾ + 1/64."""

    def planes(x):
        return np.concatenate([x - 0.5, x - np.roll(x, 1, axis=0)])

    rule = CutRule(lambda x: np.maximum(x.max(axis=0), 0.5), planes, count=1)
    mean = rule.moments(np.zeros((3, 1)), np.ones((3, 1)), points=2)
    assert mean.item() == pytest.approx(0.75 + 1 / 64, abs=1e-12)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_a_ball_has_its_volume_and_its_centre(tolerance):
    """Each axis runs along its surface somewhere."""
    centre = np.array([0.13, -0.21, 0.05])

    def sphere(x):
        return ((x.T - centre) ** 2).sum(axis=-1).T[None] - 0.49

    mesh = TensorMesh([np.array([-1, 0.3, 1.0])] * 3, [("low", "high")] * 3)
    volumes = np.ptp(mesh.nodes, axis=2).prod(axis=0)
    found = moments(
        mesh,
        lambda x, _: 1.0 * (sphere(x)[0] < 0),
        5,
        tolerance,
        influence=lambda: volumes[None],
        kinks=sphere,
    )
    space, volume = Space(mesh, 2), 4 / 3 * math.pi * 0.7**3
    load = found.load(space)
    assert abs(load.sum() - volume) <= found.error <= tolerance
    assert np.abs(space.nodes @ load - volume * centre).max() <= tolerance
