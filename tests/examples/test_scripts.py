"""Each script in problems/ and meshes/ runs, draws, and agrees with an independent computation."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skfem
from matplotlib.image import imread
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass, unit_load

import fempricing as fp
from fempricing import reference

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted([*ROOT.glob("problems/*.py"), *ROOT.glob("meshes/*.py")])


def check_fokker_planck(solution):
    """The density has unit mass, and the moments of simulated paths of the oscillator."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    x, v = (axis.ravel() for axis in np.meshgrid(3 * nodes, 3 * nodes))
    probability = 9 * np.outer(weights, weights).ravel() * solution(np.column_stack([x, v]))
    assert probability.sum() == pytest.approx(1, abs=1e-4)

    def drift(state):
        return np.array([state[1], -state[0] * state[0] ** 2 - 0.5 * state[1]])

    def moments(x, v):
        return np.array([x, v, x * x, x * v, v * v])

    random, count, step = np.random.default_rng(1), 50_000, 1.5 / 75
    paths = random.normal([[1], [0]], np.sqrt(0.05), (2, count))
    for _ in range(75):  # Heun's method, of weak order 2
        noisy = paths + random.normal(0, np.sqrt(0.3 * step), paths.shape)
        slope = drift(paths)
        paths = noisy + step * (slope + drift(noisy + step * slope)) / 2
    samples = moments(*paths)
    gap = np.abs(moments(x, v) @ probability - samples.mean(axis=1))
    assert np.all(gap < 4 * samples.std(axis=1) / np.sqrt(count))


def check_plate(solution):
    """Plain scikit-fem, with P2 on straight triangles and BDF2, gives the same temperatures."""
    import gmsh
    import meshio
    from skfem.io.meshio import from_meshio

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(ROOT / "meshes" / "plate.geo"))
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.15)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 120)
        gmsh.model.mesh.generate(2)
        gmsh.write("plate.msh")
    finally:
        gmsh.finalize()
    basis = skfem.Basis(from_meshio(meshio.gmsh.read("plate.msh")), skfem.ElementTriP2())
    free = basis.complement_dofs(basis.get_dofs("hole"))
    stiffness, capacity = (form.assemble(basis)[free][:, free] for form in (laplace, mass))
    inflow, step = unit_load.assemble(basis.boundary("inlet"))[free], 2 / 200

    before = np.zeros(len(free))
    now = splu((capacity / step + stiffness).tocsc()).solve(inflow)
    factors = splu((1.5 * capacity / step + stiffness).tocsc())
    for _ in range(199):
        before, now = now, factors.solve(inflow + capacity @ (2 * now - before / 2) / step)
    expected = basis.probes(solution.at.T).tocsr()[:, free] @ now
    assert solution.value == pytest.approx(expected, rel=2e-3)


def check_asian_put(solution):
    """With 0.96 of its four years left, it is a running Asian. The box cuts off next to nothing."""
    running = fp.Asian(fp.Put(100), 0.96, elapsed=3.04, running_average=100)
    expected = reference.price(fp.BlackScholes(0.3, 0.03), running, 100)
    assert abs(solution.value - expected) <= solution.error


CHECKS = {"fokker_planck": check_fokker_planck, "plate": check_plate, "asian_put": check_asian_put}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solution = runpy.run_path(str(script), run_name="__main__")["solution"]
    plt.close("all")
    assert solution.converged
    CHECKS[script.stem](solution)

    colours = imread(tmp_path / "out" / f"{script.stem}.png")[:, :, :3]
    field = colours[:, : colours.shape[1] // 2]
    assert np.mean(np.ptp(field, axis=2) > 0.1) > 0.2, "the solution's panel is blank"


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script_fits_on_a_screen(script):
    assert len(script.read_text(encoding="utf-8").splitlines()) < 25
