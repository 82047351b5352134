"""Measure how the time and the memory of a step with jumps grow with the unknowns.

The equation is that of a put, and only the axis of the jumps is refined. Times are the processor's.
Memory is the peak that Python and NumPy allocate for the set-up and the implicit steps, which
leaves out the factors that SuperLU or MKL hold.
"""

import argparse
import gc
import itertools
import math
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from rich.console import Console
from rich.table import Table

import fempricing as fp
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.jumps.solver import HIERARCHICAL
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array
from fempricing.support.runtime import small_arrays

T = TypeVar("T")

CRASHES = fp.Merton(0.5, -0.1, 0.15)
MODELS = {
    "merton": (fp.BlackScholes(0.2, 0.03, jumps=CRASHES), [100]),
    "cgmy": (fp.BlackScholes(0, 0.03, jumps=fp.CGMY(0.1, 5, 5, 1.5)), [100]),
    "bates": (fp.Heston(2, 0.04, 0.3, -0.6, 0.03, jumps=CRASHES), [100, 0.04]),
}
DEGREE, STEP, TOLERANCE = 3, 0.01, 1e-6
STEPS = 12
"""The first few have too little to extrapolate from, and do not count."""
TARGET = 20
"""The most that ten times the unknowns may cost."""


class Run(NamedTuple):
    dofs: int
    setup: float
    factorisation: float
    implicit: float
    imex: float
    memory: float
    """In megabytes. The others are in milliseconds."""


def refined(mesh: TensorMesh, axis: int, dofs: int) -> Space:
    """With the same grading, and about so many unknowns."""
    axes = list(mesh.axes)
    edges = axes.pop(axis)
    across = math.prod(DEGREE * (len(other) - 1) + 1 for other in axes)
    places = np.linspace(0, len(edges) - 1, max(round(dofs / across / DEGREE), 2) + 1)
    axes.insert(axis, np.interp(places, range(len(edges)), edges))
    return Space(TensorMesh(axes, mesh.sides), DEGREE)


def timed(action: Callable[[], T]) -> tuple[T, float]:
    started = time.process_time()
    return action(), 1e3 * (time.process_time() - started)


def assembled(problem: fp.Problem, space: Space, solver: str | None) -> System:
    system = System(problem, space, (False, False), linear_solver=solver)
    system.tolerance = TOLERANCE
    system.matrices(0)
    system.forcing(0)
    return system


def stepped(system: System, lags: bool, step: float = STEP) -> tuple[float, float]:
    """What the first implicit Euler step takes beyond a later one, and what that takes."""
    system.restart(lags)
    u: Array = system.problem.initial(system.space.nodes)
    times = []
    for n in range(1, STEPS + 1):
        u, taken = timed(partial(system.implicit, 1 / step, n * step, system.mass(u) / step))
        times.append(taken)
    if system.defect:
        raise RuntimeError("a step did not converge, so its time means nothing")
    return times[0] - min(times[3:]), min(times[3:])


@small_arrays()
def run(problem: fp.Problem, space: Space) -> Run:
    """Tracing the memory is slow, so the set-up is timed on the system for IMEX."""
    gc.collect()
    tracemalloc.start()
    system = assembled(problem, space, HIERARCHICAL if space.mesh.dimension == 1 else None)
    stepped(system, False, 1.01 * STEP)  # another length, so that these factors are not reused
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    factorisation, implicit = stepped(system, False)
    del system
    system, setup = timed(partial(assembled, problem, space, None))
    return Run(space.size, setup, factorisation, implicit, stepped(system, True)[1], peak / 1e6)


def tenfold(small: Run, large: Run) -> Array:
    """The ratios of the costs, at the same power of the unknowns, for just ten times as many."""
    return np.divide(large[1:], small[1:]) ** (1 / math.log10(large.dofs / small.dofs))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--sizes", nargs="+", type=int, default=[1000, 10_000, 100_000])
    given = parser.parse_args(argv)
    times = (f"{name}, ms" for name in ("set-up", "factorisation", "implicit step", "IMEX step"))
    table, worst = Table("model", "unknowns", *times, "memory, MB", box=None), 0.0
    for name in given.models:
        model, state = MODELS[name]
        coarse = fp.price(model, fp.Option(fp.Put(100), 1), [state], 1e-3, frame="fixed")
        problem, runs = coarse.problem, []
        spaces = [refined(coarse.mesh, problem.jump_term.axis, n) for n in sorted(given.sizes)]
        run(problem, spaces[0])  # loads the compiled loops
        for space in spaces:
            runs.append(each := run(problem, space))
            table.add_row(*(row := (name, str(each.dofs), *(f"{cost:.2f}" for cost in each[1:]))))
            print(*row, sep="; ", file=sys.stderr)
        for small, large in itertools.pairwise(runs):
            if large.dofs > small.dofs:
                worst = max(worst, *(ratios := tenfold(small, large)))
                table.add_row("", f"× 10 from {small.dofs}", *(f"× {r:.1f}" for r in ratios))
    Console(width=120).print(table)
    print(f"Ten times the unknowns cost at most {worst:.1f} times as much; the target is {TARGET}.")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
