"""The results as a table and as JSON, with what they were measured on."""

import os
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

import fempricing as fp
from harness.comparison import Comparison
from harness.ladder import Grid
from harness.measurement import Measurement


def show(results: dict[str, Comparison]) -> None:
    table = Table(box=box.MARKDOWN)
    table.add_column("Problem")
    for heading in ("Target", "fempricing", "Error"):
        table.add_column(heading, justify="right")
    for rule in next(iter(results.values())).theirs:
        for heading in (f"QuantLib, {rule}", "Error", "Ratio"):
            table.add_column(heading, justify="right")
    for name, result in results.items():
        cells = [name, f"{result.case.target:.0e}", *_cells(result.ours)]
        for grid in result.theirs.values():
            ratio = f"{'' if grid.reached else '> '}{result.ratio(grid):.1f}"
            cells += [*_cells(grid.measurement), ratio if result.met else "missed"]
        table.add_row(*cells)
    # A narrow terminal would otherwise cut digits off.
    Console(width=160).print(table)
    print("Times are sums over the strikes. Errors are true, relative, and the worst over them.")
    for name, result in results.items():
        if result.gridless:
            engine, measurement = result.gridless
            time, error = _cells(measurement)
            print(f"Without a grid, QuantLib prices {name} to {error} in {time} ({engine}).")
    print("\nQuantLib's grids (time steps × nodes on each axis):")
    for name, result in results.items():
        for rule, grid in result.theirs.items():
            print(f"  {name}, {rule}: {grid.shape}{_caveat(grid)}")
    print("\n" + ", ".join(f"{key} {value}" for key, value in environment().items()))


def as_json(results: dict[str, Comparison]) -> dict[str, Any]:
    problems = {
        name: {
            "target": result.case.target,
            "strikes": result.case.strikes,
            "truth": result.case.truth.tolist(),
            "fempricing": _fields(result.ours, result.met),
            "quantlib": {rule: _grid(result, grid) for rule, grid in result.theirs.items()},
            "quantlib_without_grid": result.gridless
            and {"engine": result.gridless[0]} | _fields(result.gridless[1], True),
        }
        for name, result in results.items()
    }
    return {"environment": environment(), "problems": problems}


def environment() -> dict[str, Any]:
    return {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "Python": platform.python_version(),
        "fempricing": fp.__version__,
    } | {name: version(name) for name in ("QuantLib", "numpy", "scipy", "scikit-fem")}


def _processor() -> str:
    # On Linux, platform.processor() gives only the architecture.
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown"


def _caveat(grid: Grid) -> str:
    if not grid.reached:
        return " (the best within the budget; fails the rule)"
    return "" if grid.checked else " (a refinement is over the budget, and taken on trust)"


def _grid(result: Comparison, grid: Grid) -> dict[str, Any]:
    verdict = {
        "checked": grid.checked,
        "ratio": result.ratio(grid) if result.met else None,
        "ratio_is_lower_bound": not grid.reached,
    }
    return _fields(grid.measurement, grid.reached) | asdict(grid.shape) | verdict


def _cells(measurement: Measurement) -> tuple[str, str]:
    seconds = measurement.seconds
    time = f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"
    return time, f"{measurement.error:.1e}"


def _fields(measurement: Measurement, reached: bool) -> dict[str, Any]:
    return {
        "seconds": measurement.seconds,
        "error": measurement.error,
        "errors": measurement.errors.tolist(),
        "reached": reached,
    }
