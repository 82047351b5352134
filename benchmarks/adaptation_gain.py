"""Unknowns that P1 needs for an L² error on a one-week basket: uniform, isotropic, anisotropic."""

import argparse
import math
import sys
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np
from harness.short_basket import BASKETS, ShortBasket

import fempricing as fp

Curve = list[tuple[int, float]]


def curve(
    case: ShortBasket, solutions: Iterable[fp.Solution], aim: float, most: float = math.inf
) -> Curve:
    """Unknowns and errors, until the error is below the aim or the unknowns are above `most`."""
    found: Curve = []
    for solution in solutions:
        found.append((solution.dofs, case.error(solution)))
        print(f"  {found[-1][0]:8d} unknowns, error {found[-1][1]:.2e}", file=sys.stderr)
        if found[-1][1] <= aim or found[-1][0] > most:
            break
    return found


def unknowns_for(found: Curve, error: float) -> float:
    """Between the last two results, in logarithms. A first one that is good enough counts whole."""
    if len(found) == 1:
        return found[0][0]
    (n0, e0), (n1, e1) = np.log(found[-2:])
    return float(np.exp(n1 + (np.log(error) - e1) * (n1 - n0) / (e1 - e0)))


def compare(case: ShortBasket, error: float) -> dict[str, float]:
    """The uniform mesh gets the better of its two orientations."""

    def uniform(mirrored: bool) -> Iterable[fp.Solution]:
        return (case.solve(case.uniform(round(9 * 1.3**k), mirrored)) for k in count())

    methods = {
        "anisotropic": (case.adapted(60 * 2**k) for k in count()),
        "isotropic": (case.adapted(60 * 2**k, max_aspect=1) for k in count()),
        "uniform": uniform(True),
    }
    needed = {name: unknowns_for(curve(case, runs, error), error) for name, runs in methods.items()}
    if (other := curve(case, uniform(False), error, needed["uniform"]))[-1][1] <= error:
        needed["uniform"] = min(needed["uniform"], unknowns_for(other, error))
    return needed


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", type=int, choices=BASKETS)
    parser.add_argument("error", type=float, help="the root mean square error, for a strike of 1")
    given = parser.parse_args(argv)
    if not given.error > 0:
        parser.error(f"error must be positive, got {given.error}")
    needed = compare(BASKETS[given.assets], given.error)
    for name, dofs in needed.items():
        print(f"{name:12} {dofs:9.0f} unknowns {dofs / needed['anisotropic']:6.1f} times")
    return needed


if __name__ == "__main__":
    main()
