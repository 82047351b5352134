"""The L² error of P1 on a one-week two-asset basket, beside FreeFem++'s at as many vertices.

FreeFem++ solves and calls `adaptmesh` in turn. It is credited with the better of its own solution
and ours on its mesh, so that only the meshes differ. Our mesh never has more vertices than its.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import skfem
from harness import short_basket
from harness.short_basket import BASKETS, ShortBasket
from matplotlib.tri import LinearTriInterpolator, Triangulation

PROGRAMS = ("FreeFem++-nw", "FreeFem++")
SCRIPT = Path(short_basket.__file__).with_suffix(".edp")
PASSES = 5
RATIOS = (1.8, 0)
"""Its gradation: the default, and none."""


def freefem(program: str, case: ShortBasket, tolerance: float, ratio: float) -> tuple[int, float]:
    """The number of vertices, and the error."""
    parameters = {
        "side": short_basket.SIDE,
        "maturity": short_basket.MATURITY,
        "rate": short_basket.RATE,
        "corr": short_basket.CORRELATION,
        **dict(zip(("vol1", "vol2", "w1", "w2"), case.vols + case.weights, strict=True)),
        "tolerance": tolerance,
        "ratio": ratio,
        "steps": 200,
        "passes": PASSES,
    }
    header = "".join(f"real {name} = {value!r};\n" for name, value in parameters.items())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.edp").write_text(header + SCRIPT.read_text())
        run = subprocess.run([program, "-v", "0", "run.edp"], cwd=folder, capture_output=True)
        if run.returncode:
            raise RuntimeError(f"{program} failed:\n{(run.stdout + run.stderr).decode()[-2000:]}")
        x, y, u = np.loadtxt(Path(folder, "vertices.txt")).T
        triangles = np.loadtxt(Path(folder, "triangles.txt"), dtype=int)
    own = LinearTriInterpolator(Triangulation(x, y, triangles), u)
    ours = case.solve(skfem.MeshTri(np.array([x, y]), np.ascontiguousarray(triangles.T)))
    return len(x), min(case.error(lambda states: own(*states.T).filled(np.nan)), case.error(ours))


def at_most(case: ShortBasket, vertices: int) -> tuple[int, float]:
    """Ours, with the first complexity of a few that gives no more vertices."""
    complexity = 0.8 * vertices
    solution = case.adapted(complexity, PASSES)
    while True:
        complexity *= 0.985 * vertices / solution.dofs
        if (solution := case.adapted(complexity, PASSES)).dofs <= vertices:
            return solution.dofs, case.error(solution)


def main(argv: Sequence[str] | None = None) -> list[float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tolerances", type=float, nargs="*", default=[1e-3, 2e-4, 4e-5], help="adaptmesh's err"
    )
    given, case, gains = parser.parse_args(argv), BASKETS[2], []
    if (program := next(filter(None, map(shutil.which, PROGRAMS)), None)) is None:
        print(
            "FreeFem++ is not installed, so nothing was compared. On Debian: apt install freefem++"
        )
        return gains
    print("    err  ratio | its vertices, error | our vertices, error | its error over ours")
    for tolerance in given.tolerances:
        for ratio in RATIOS:
            vertices, theirs = freefem(program, case, tolerance, ratio)
            count, ours = at_most(case, vertices)
            gains.append(theirs / ours)
            print(
                f"{tolerance:7.0e} {ratio:6.1f} | {vertices:9d}  {theirs:.2e} | "
                f"{count:9d}  {ours:.2e} | {gains[-1]:.2f}"
            )
    return gains


if __name__ == "__main__":
    main()
