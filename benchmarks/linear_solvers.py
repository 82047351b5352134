"""Time the linear solvers on 3D meshes, by kind of mesh, degree and size.

Each run assembles one system and marches it to the horizon, in a process of its own. Its time is
the clock's, or the processor's where a busy machine makes that less.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table

import fempricing as fp
from fempricing.forms.coefficients import CoefficientForm
from fempricing.meshing.box import SIDES
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing import remesh
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.march import Schedule, march
from fempricing.solvers.schemes import SCHEMES
from fempricing.solvers.schemes.base import Accuracy
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array
from fempricing.support.runtime import small_arrays

SOLVERS = ("banded", "superlu", "pardiso", "iterative")
MESHES = ("tensor", "simplex", "adapted")
CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
TOLERANCE = 1e-6
HOPELESS = 3
"""A solver that takes this many times the best, and over a second, gets no larger system."""


class Run(NamedTuple):
    dofs: int
    value: float
    seconds: float
    gigabytes: float


def coefficients(x: Array, _: float) -> Array:
    """Like a pricing equation in standard deviations: correlated, and varying along one axis."""
    matrix = np.zeros((4, 4, *x.shape[1:]))
    matrix[1:, 1:] = np.multiply.outer(CORRELATION, 0.5 + 0.2 * np.tanh(x[1] / 3))
    matrix[0, 1], matrix[0, 2] = 0.2, 0.3 * x[1]
    return matrix


def make_mesh(kind: str, cells: int) -> Mesh:
    """Graded to the centre, or adapted to an oblique plane by cells some ten times thinner."""
    mesh = TensorMesh([np.sinh(np.linspace(-2.4, 2.4, cells + 1))] * 3, SIDES)
    if kind != "adapted":
        return mesh if kind == "tensor" else mesh.simplices()
    normal = np.array([0.8, 0.5, 0.33])
    across = 10 / (1 + (normal @ mesh.points) ** 2)
    tensors = np.eye(3) + np.multiply.outer(across**2, np.outer(normal, normal))
    return remesh(mesh.simplices(), (cells / 22) ** 2 * tensors)


def solve(mesh: Mesh, degree: int, solver: str, steps: int) -> tuple[int, float]:
    space, box = Space(mesh, degree), fp.Box(mesh.points.min(axis=1), mesh.points.max(axis=1))
    problem = fp.Problem(CoefficientForm(coefficients, False), 0.0, box, horizon=1.0)
    system = System(problem, space, (False, False), linear_solver=solver)
    load = system.mass(np.maximum(np.tanh(space.nodes[0]), 0))
    centre = np.argmin(np.abs(space.nodes).sum(axis=0), keepdims=True)
    schedule, scheme = Schedule.of(problem, ()).with_steps(steps), "bdf2" if steps else "krylov"
    trajectory = march([system], SCHEMES[scheme], schedule, load, Accuracy(TOLERANCE, centre))
    return space.size, trajectory.final[centre].item()


@small_arrays()
def run(mesh: Mesh, degree: int, solver: str, steps: int) -> Run:
    solve(
        make_mesh("tensor" if mesh.kind == "tensor" else "simplex", 2), degree, solver, steps
    )  # loads the compiled loops, and MKL
    started, processor = time.perf_counter(), time.process_time()
    dofs, value = solve(mesh, degree, solver, steps)
    seconds, processor = time.perf_counter() - started, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Run(
        dofs, value, min(seconds, processor), peak / (1e9 if sys.platform == "darwin" else 1e6)
    )


def apart(*arguments: object) -> Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run, *arguments).result()


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meshes", nargs="+", choices=MESHES, default=MESHES)
    parser.add_argument("--degrees", nargs="+", type=int, default=[1, 2, 4])
    parser.add_argument("--sizes", nargs="+", type=int, default=[2000, 8000, 30_000, 100_000])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument(
        "--steps", type=int, default=0, help="of BDF2, in place of the Krylov exponential"
    )
    given = parser.parse_args(argv)
    table, agree = Table("mesh", "degree", "unknowns", *given.solvers, box=None), True
    for kind in given.meshes:
        for degree in given.degrees:
            left = given.solvers
            for size in sorted(given.sizes):
                mesh = make_mesh(kind, max(round((size ** (1 / 3) - 1) / degree), 2))
                runs = {name: apart(mesh, degree, name, given.steps) for name in left}
                best = min(runs.values(), key=lambda each: each.seconds)
                agree &= all(abs(each.value - best.value) < 3 * TOLERANCE for each in runs.values())
                left = [n for n in left if runs[n].seconds < max(HOPELESS * best.seconds, 1)]
                entries = (
                    f"{each.seconds:.2f} s, {each.gigabytes:.1f} GB" if each else "-"
                    for each in map(runs.get, given.solvers)
                )
                table.add_row(*(row := (kind, str(degree), str(best.dofs), *entries)))
                print(*row, sep="; ", file=sys.stderr)
    Console(width=110).print(table)
    if not agree:
        print("the solvers' values differ by more than the tolerance allows")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
