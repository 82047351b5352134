"""`fempricing price`."""

import math
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import fempricing as fp
from fempricing.cli.exits import Exit, InputError, exit_on_error, plain_warnings
from fempricing.cli.json_report import json_report
from fempricing.cli.plot_file import check_plot_path, save_plot
from fempricing.cli.problem_file import read_problem
from fempricing.cli.progress import Progress
from fempricing.cli.text_report import text_report
from fempricing.support import checks


def price(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The problem, in TOML.")],
    rtol: Annotated[
        float | None, typer.Option(help="Relative tolerance, in place of the file's.")
    ] = None,
    atol: Annotated[
        float | None, typer.Option(help="Absolute tolerance, in place of the file's.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .pdf, .svg, ...")
    ] = None,
) -> None:
    """Price the contract in a problem file, with an error estimate and Greeks.

    Exit codes: 0 converged, 1 not converged, 2 bad input, 3 failed, 130 interrupted.
    """
    with exit_on_error(), plain_warnings():
        arguments = read_problem(file) | _overrides(rtol, atol)
        if plot is not None:
            check_plot_path(plot)
        solution = _solve(file, arguments)
        # The price goes out first, so that a figure that fails does not lose it.
        _print(json_report(solution) if as_json else text_report(solution))
        if plot is not None:
            save_plot(solution, plot)
    raise typer.Exit(Exit.CONVERGED if solution.converged else Exit.NOT_CONVERGED)


def _overrides(rtol: float | None, atol: float | None) -> dict[str, float]:
    """Checked here, because an error from the solver would be laid at the file's door."""
    try:
        return {
            name: checks.number(f"--{name}", value, at_least=0, at_most=limit)
            for name, value, limit in (("rtol", rtol, 1), ("atol", atol, math.inf))
            if value is not None
        }
    except ValueError as error:
        raise InputError(str(error)) from error


def _solve(file: Path, arguments: dict[str, Any]) -> fp.Solution:
    try:
        with Progress() as progress:
            return fp.price(**arguments, progress=progress)
    except np.linalg.LinAlgError:
        raise  # a ValueError, but not the user's
    except (TypeError, ValueError) as error:
        raise InputError(f"{file}: {error}") from error


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has had enough. Python flushes once more on exit, and would fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
