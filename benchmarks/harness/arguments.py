"""The command-line arguments of both scripts."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

from harness.cases import CASES, Case
from harness.rules import RULES, Rule
from harness.shapes import STORED


def parser(description: str | None) -> argparse.ArgumentParser:
    new = argparse.ArgumentParser(description=description)
    new.add_argument("problems", nargs="*", type=_problem, help=f"default: {', '.join(CASES)}")
    new.add_argument("--target", type=positive, help="relative error, in place of each one's own")
    new.add_argument(
        "--budget", type=positive, default=60.0, help="QuantLib's seconds a price (default: 60)"
    )
    new.add_argument("--rule", choices=RULES, help="one rule for QuantLib's grid, in place of both")
    new.add_argument("--shapes", type=Path, default=STORED, help="the file of grid shapes")
    return new


def selected(arguments: argparse.Namespace) -> dict[str, Case]:
    return {
        name: replace(CASES[name], target=arguments.target or CASES[name].target)
        for name in arguments.problems or CASES
    }


def rules(arguments: argparse.Namespace) -> list[Rule]:
    return [rule for name, rule in RULES.items() if arguments.rule in (None, name)]


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be positive and finite, got {text}")
    return float(text)


def _problem(name: str) -> str:
    if name not in CASES:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(CASES)}")
    return name
