"""Unknowns that P1 needs for an L² error on a one-week basket: uniform, isotropic, anisotropic."""

import argparse
import sys
from collections.abc import Callable, Sequence

import numpy as np
from harness.short_basket import BASKETS, ShortBasket

import fempricing as fp

Curve = list[tuple[int, float]]


def curve(
    case: ShortBasket, solve: Callable[[float], fp.Solution], size: float, growth: float, aim: float
) -> Curve:
    """Unknowns and errors for growing sizes, until the error is below the aim."""
    found: Curve = []
    while not found or found[-1][1] > aim:
        solution = solve(size * growth ** len(found))
        found.append((solution.dofs, case.error(solution)))
        print(f"  {found[-1][0]:8d} unknowns, error {found[-1][1]:.2e}", file=sys.stderr)
    return found


def unknowns_for(found: Curve, error: float) -> float:
    """Between the last two results, in logarithms. A first one that is good enough counts whole."""
    if len(found) == 1:
        return found[0][0]
    (n0, e0), (n1, e1) = np.log(found[-2:])
    return float(np.exp(n1 + (np.log(error) - e1) * (n1 - n0) / (e1 - e0)))


def compare(case: ShortBasket, error: float) -> dict[str, float]:
    """The uniform mesh gets the better of its two orientations."""
    methods: dict[str, tuple[Callable[[float], fp.Solution], float, float]] = {
        "anisotropic": (case.adapted, 60, 2),
        "isotropic": (lambda n: case.adapted(n, max_aspect=1), 240, 2),
        "uniform": (lambda n: case.solve(case.uniform(round(n))), 16, 1.3),
        "uniform, mirrored": (lambda n: case.solve(case.uniform(round(n), True)), 16, 1.3),
    }
    needed = {}
    for name, method in methods.items():
        print(name, file=sys.stderr)
        needed[name] = unknowns_for(curve(case, *method, error), error)
    needed["uniform"] = min(needed["uniform"], needed.pop("uniform, mirrored"))
    return needed


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", type=int, choices=BASKETS)
    parser.add_argument("error", type=float, help="the root mean square error, for a strike of 1")
    given = parser.parse_args(argv)
    if not given.error > 0:
        parser.error(f"error must be positive, got {given.error}")
    needed = compare(BASKETS[given.assets], given.error)
    for name, count in needed.items():
        print(f"{name:12} {count:9.0f} unknowns {count / needed['anisotropic']:6.1f} times")
    return needed


if __name__ == "__main__":
    main()
