"""The time that each adaptation strategy takes to the tolerance, over that of the default."""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import skfem
from skfem.helpers import dot, grad

import fempricing as fp

STRATEGIES = ("greedy", "bisection", "isotropic", "anisotropic", "uniform")


@skfem.BilinearForm
def laplace(u: Any, v: Any, _: Any) -> Any:
    return dot(grad(u), grad(v))


HESTON = fp.Heston(kappa=1.5768, theta=0.0398, xi=0.5751, rho=-0.5711, rate=0.03)
PAIR = fp.MultiAsset([0.3, 0.2], 0.5, 0.03)
BEST = fp.Option(fp.Call(100, fp.BestOf()), 1 / 12)
CORNER = fp.Option(fp.Call(100, fp.BestOf()), 1, barrier=fp.KnockOut(85))
CASES: dict[str, Callable[..., fp.Solution]] = {
    "Heston, 1e-7": partial(fp.price, HESTON, fp.Option(fp.Put(100), 1), (100, 0.02), 1e-7),
    "American Heston, 1e-4": partial(
        fp.price, HESTON, fp.Option(fp.Put(100), 0.5, fp.American()), (100, 0.02), 1e-4
    ),
    "best-of, 1e-7": partial(fp.price, PAIR, BEST, (100, 100), 1e-7),
    "best-of, degree 1, 1e-3": partial(fp.price, PAIR, BEST, (100, 100), 1e-3, degree=1),
    "barrier with a corner, 1e-6": partial(fp.price, PAIR, CORNER, (100, 100), 1e-6),
    "heat on an L, 1e-6": partial(
        fp.solve,
        fp.Problem(laplace, 1.0, skfem.MeshTri.init_lshaped(), 0.1, 0.0),
        (-0.2, -0.2),
        1e-6,
    ),
}


def seconds(solve: Callable[..., fp.Solution], repeats: int, budget: float) -> float | None:
    """The best of some runs; None if it does not converge within the budget."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=fp.ConvergenceWarning):
            if not solve(max_seconds=budget).converged:
                return None
        times.append(time.perf_counter() - start)
    return min(times)


def main(argv: Sequence[str] | None = None) -> dict[str, dict[str, float | None]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {list(CASES)}; by default all")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--budget", type=float, default=20, help="seconds for each solve")
    given, found = parser.parse_args(argv), {}
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()!r}")
    print(f"{'':28} {'default':>8}", *(f"{name:>11}" for name in STRATEGIES))
    for name in given.cases or CASES:
        timed = partial(seconds, repeats=given.repeats, budget=given.budget)
        default = timed(CASES[name]) or float("inf")
        found[name] = {s: timed(partial(CASES[name], adaptation=s)) for s in STRATEGIES}
        ratios = (f"{t / default:11.1f}" if t else f"{'missed':>11}" for t in found[name].values())
        print(f"{name:28} {default:7.2f}s", *ratios, flush=True)
    return found


if __name__ == "__main__":
    main()
