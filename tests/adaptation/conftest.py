import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

import fempricing as fp


@skfem.BilinearForm
def laplace(u, v, _):
    return dot(grad(u), grad(v))


@pytest.fixture(scope="session")
def unit_mesh():
    """Simplices of the unit box, with each vertex moved at random within its sides."""

    def make(d, cells, jitter=0.0, seed=0):
        kind = {1: skfem.MeshLine, 2: skfem.MeshTri, 3: skfem.MeshTet}[d]
        line = np.linspace(0, 1, cells + 1)
        mesh = kind(line) if d == 1 else kind.init_tensor(*[line] * d)
        moves = np.random.default_rng(seed).uniform(-jitter, jitter, mesh.p.shape) / cells
        return type(mesh)(mesh.p + moves * (mesh.p > 0) * (mesh.p < 1), mesh.t)

    return make


@pytest.fixture(scope="session")
def heat():
    """A Gaussian that spreads in the unit box: the problem, and its exact solution."""

    def make(d):
        def exact(x, t):
            squares = ((x - 0.4) ** 2).sum(axis=0)
            return np.exp(-squares / (4 * (t + 0.01))) / (1 + 100 * t) ** (d / 2)

        box = fp.Box([0] * d, [1] * d)
        return fp.Problem(laplace, lambda x: exact(x, 0), box, 0.02, exact), exact

    return make
