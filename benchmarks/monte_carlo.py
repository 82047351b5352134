"""Time Monte Carlo beside QuantLib's engines at equal paths and steps, and measure its memory.

Both sides use pseudo-random numbers with no variance reduction. Our time is the whole warm call,
with its pilot run and its estimate of the bias.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql
from harness import market
from rich.console import Console
from rich.table import Table

import fempricing as fp

HESTON, AT = fp.Heston(2, 0.04, 0.6, -0.7, 0.03), (100.0, 0.04)
CALL = fp.Option(fp.Call(100), 1.0)


@dataclass(frozen=True)
class Case:
    name: str
    model: Any
    contract: Any
    at: Any
    steps: int
    engine: Callable[[int], Any]
    """QuantLib's, for a count of paths."""


def heston(steps: int) -> Case:
    process = market.heston(HESTON, *AT).process()  # its default is QE with Andersen's correction
    return Case(
        "Heston call, QE",
        HESTON,
        CALL,
        AT,
        steps,
        lambda n: ql.MCEuropeanHestonEngine(process, "pr", steps, requiredSamples=n, seed=1),
    )


def asian(fixings: int) -> Case:
    process = market.lognormal(100.0, 0.25, 0.03, 0.0)
    return Case(
        "Arithmetic Asian call",
        fp.BlackScholes(0.25, 0.03),
        fp.Asian(fp.Call(100), 1.0, fixings=np.arange(1, fixings + 1) / fixings),
        100.0,
        fixings,
        lambda n: ql.MCDiscreteArithmeticAPEngine(process, "pr", False, requiredSamples=n, seed=1),
    )


def row(case: Case, paths: int, repeats: int) -> list[str]:
    def ours(threads: int | None) -> float:
        plain = {"device": "cpu", "steps": case.steps, "antithetic": False, "control": False}
        problem = case.model, case.contract, case.at
        return fp.monte_carlo(*problem, paths, 1, threads=threads, **plain).value[0]

    runs = [
        lambda: market.value(case.contract, case.engine(paths)),
        lambda: ours(1),
        lambda: ours(None),
    ]
    ours(None)
    values, best = [0.0] * 3, [np.inf] * 3
    for k in list(range(3)) * repeats:
        started = time.perf_counter()
        values[k] = runs[k]()
        best[k] = min(best[k], time.perf_counter() - started)
    timings = [f"{seconds:.3f} s ({best[0] / seconds:.1f}×)" for seconds in best[1:]]
    prices = f"{values[0]:.3f}", f"{values[2]:.3f}"
    return [case.name, str(case.steps), f"{best[0]:.2f} s", *timings, *prices]


def peak(paths: int) -> str:
    """Of this process. Linux only."""
    seconds = fp.monte_carlo(HESTON, CALL, AT, paths, 1, device="cpu", steps=12).seconds
    kilobytes = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return f"{paths:,} paths of 12 steps: {seconds:.1f} s, at most {kilobytes * 1.024e-3:.0f} MB"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=500_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--memory", type=int, metavar="PATHS", help="the peak for so many paths")
    given = parser.parse_args(argv)
    headings = "case", "steps", "QuantLib", "one thread", "all threads", "its price", "ours"
    table = Table(*headings, box=None)
    for case in (heston(12), heston(60), asian(12), asian(60)):
        table.add_row(*row(case, given.paths, given.repeats))
    Console(width=120).print(table)
    if given.memory:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(peak, given.memory).result())


if __name__ == "__main__":
    main()
