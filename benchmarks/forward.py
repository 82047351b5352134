"""Measure what surfaces and sensitivities cost, in backward solves at the same tolerance.

The backward solve is that of the call at the money with the last maturity. Times are the
processor's, each the best of some runs taken in turn. The exit status is 1 if a target is missed.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table

import fempricing as fp

STRIKES, MATURITIES = np.linspace(70, 130, 50), np.linspace(0.2, 2, 10)
CALL = fp.Option(fp.Call(100), 2.0)
HESTON_PARAMETERS = ("kappa", "theta", "xi", "rho", "rate")


def skew(spot: Any, t: Any) -> Any:
    return 0.15 + 0.15 * np.exp(-t / 2) * 100 / (spot + 50)


_SPOTS, _TIMES = np.linspace(40, 250, 15), [0, 0.25, 0.5, 1, 2]
_TABLE = fp.VolSurface(_SPOTS, _TIMES, [skew(_SPOTS, t) for t in _TIMES])
MODELS = {
    "local vol, a function": (fp.LocalVol(skew, 0.03, 0.01), 100),
    "local vol, a table": (fp.LocalVol(_TABLE, 0.03, 0.01), 100),
    "Heston, xi 0.25, rho -0.5": (fp.Heston(2, 0.0225, 0.25, -0.5, 0.03), (100, 0.0225)),
    "Heston, xi 0.4, rho -0.3": (fp.Heston(3, 0.09, 0.4, -0.3, 0.03), (100, 0.06)),
    "Heston, xi 0.6, rho -0.8": (fp.Heston(1.5, 0.04, 0.6, -0.8, 0.03), (100, 0.04)),
}


class Costs(NamedTuple):
    """The first is in seconds, and the others are its multiples."""

    backward: float
    surface: float
    gradient: float
    """Under Heston five sensitivities, and otherwise `vol_gradient`."""


TARGETS = Costs(math.inf, 5, 2)
"""The last is for Heston alone."""


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    started = time.process_time()
    return action(), time.process_time() - started


def gradient(solution: fp.Solution) -> Any:
    if "xi" in solution.parameters:
        return [solution.sensitivity(name) for name in HESTON_PARAMETERS]
    return solution.vol_gradient()


def measure(name: str, rtol: float, repeats: int) -> Costs:
    model, spot = MODELS[name]
    runs = []
    for _ in range(repeats):
        solution, backward = timed(partial(fp.price, model, CALL, spot, rtol))
        prices, surface = timed(partial(fp.forward_prices, model, spot, STRIKES, MATURITIES, rtol))
        if not (solution.converged and prices.converged):
            raise RuntimeError(f"{name} did not converge, so its time means nothing")
        runs.append((backward, surface, timed(partial(gradient, solution))[1]))
    backward, *others = np.min(runs, axis=0)
    return Costs(backward, *(seconds / backward for seconds in others))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rtol", nargs="+", type=float, default=[1e-4, 1e-5])
    parser.add_argument("--repeats", type=int, default=9)
    given = parser.parse_args(argv)
    if given.repeats < 1:
        parser.error("--repeats must be positive")
    table, missed = Table("model", "rtol", "backward", "50 × 10 surface", "gradient", box=None), 0
    for name in MODELS:
        for rtol in given.rtol:
            costs = measure(name, rtol, given.repeats)
            over = np.greater(costs, TARGETS) & [True, True, "Heston" in name]
            ratios = (f"{costs[k]:.1f}×{', missed' * int(over[k])}" for k in (1, 2))
            table.add_row(name, f"{rtol:.0e}", f"{1e3 * costs.backward:.0f} ms", *ratios)
            missed += over.sum()
    Console(width=110).print(table)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
