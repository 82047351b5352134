"""Each estimator's own estimate over the true error, along the refinement that it guides."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot, grad

import fempricing as fp
from fempricing import reference


@dataclass(frozen=True)
class Case:
    """`exact(x, t)` is the solution, or None to compare with a solve of a higher degree."""

    solve: Callable[..., fp.Solution]
    exact: Callable[[Any, float], Any] | None
    max_dofs: int
    estimators: tuple[str, ...] = ("dual-weighted", "residual", "recovery")
    exact_today: Callable[[Any, float], Any] | None = None
    """For the goal, where the whole solution is too dear to evaluate."""


@skfem.BilinearForm
def laplace(u: Any, v: Any, _: Any) -> Any:
    return dot(grad(u), grad(v))


def heat(d: int, max_dofs: int) -> Case:
    """A Gaussian that spreads in the unit box, with its own values on the sides."""

    def exact(x: Any, t: float) -> Any:
        return np.exp(-((x - 0.4) ** 2).sum(axis=0) / (4 * (t + 0.01))) / (1 + 100 * t) ** (d / 2)

    problem = fp.Problem(laplace, lambda x: exact(x, 0), fp.Box([0] * d, [1] * d), 0.02, exact)
    at = [[0.45] * d, [0.62] * d]
    return Case(lambda **given: fp.solve(problem, at, 1e-7, cells=4, **given), exact, max_dofs)


def option(model: Any, contract: fp.Option, at: Any, max_dofs: int, **fields: Any) -> Case:
    def today(x: Any, _: float) -> Any:
        return reference.price(model, contract, x.T)

    def solve(**given: Any) -> fp.Solution:
        return fp.price(model, contract, at, 1e-7, cells=10, **given)

    return Case(solve, None, max_dofs, exact_today=today, **fields)


PUT, STOCK = fp.Option(fp.Put(100), 1), fp.BlackScholes(0.2, 0.05)
CASES = {
    "heat, 1D": heat(1, 100),
    "heat, 2D": heat(2, 2500),
    "heat, 3D": heat(3, 2500),
    "put": option(STOCK, PUT, [90, 105], 150),
    "Heston put": option(fp.Heston(2, 0.04, 0.3, -0.5, 0.03), PUT, [(90, 0.04), (105, 0.04)], 2500),
    "American put": option(
        STOCK,
        fp.Option(fp.Put(100), 1, fp.American()),
        [90, 105],
        150,
        estimators=("dual-weighted", "residual", "obstacle"),
    ),
}


def effectivities(case: Case, estimator: str, degree: int) -> list[float]:
    """On each mesh of Dörfler bisection, with enough steps for the error to be in space."""
    american = "obstacle" in case.estimators
    with warnings.catch_warnings(action="ignore", category=fp.ConvergenceWarning):
        solution = case.solve(
            degree=degree,
            estimator=estimator,
            adaptation=fp.Bisection(0.8),
            max_dofs=case.max_dofs,
            max_seconds=3600,
            steps=400 if american else 24 if case.exact else None,
            keep=True,
            verify=estimator == "dual-weighted",
        )
    exact = case.exact or (case.exact_today if estimator == "dual-weighted" else None)
    return [record.effectivity(exact) for record in solution.history]


def main(argv: Sequence[str] | None = None) -> dict[tuple[str, str], list[float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {list(CASES)}; by default all")
    parser.add_argument("--degrees", type=int, nargs="+", default=[1, 2, 3])
    given, found = parser.parse_args(argv), {}
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()!r}")
    for name in given.cases or CASES:
        for estimator in CASES[name].estimators:
            runs = [effectivities(CASES[name], estimator, degree) for degree in given.degrees]
            found[name, estimator] = [ratio for run in runs for ratio in run]
            ranges = "   ".join(f"{min(run):5.2f} to {max(run):5.2f}" for run in runs)
            print(f"{name:13} {estimator:14} {ranges}", flush=True)
    return found


if __name__ == "__main__":
    main()
