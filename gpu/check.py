"""Check and time Monte Carlo on a GPU: python gpu/check.py

Each case must give the CPU's result at the same seed, the same again in other chunks, and any
reference price within its own error. The exit status is 1 if one does not, and 2 with no GPU.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import numpy as np
from device_cases import CASES, ON_HOST, ROUND_OFF, Case, difference

import fempricing as fp
from fempricing import reference

_ROW = "{:22} {:>10} {:>9} {:>9} {:>8} {:>8} {:>8} {:>9}  {}"
_HEADINGS = "", "price", "from CPU", "from ref.", "first s", "GPU s", "CPU s", "CPU / GPU", ""


def check(case: Case, paths: int, steps: int) -> tuple[list[str], list[str]]:
    """The figures of a row, and what is wrong. The first run on each device compiles."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        first, gpu = case.run("cuda", paths, steps), case.run("auto", paths, steps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FallbackWarning)
        chunked = case.run("cuda", paths, steps, chunk=max(paths // 7, 1))
    case.run("cpu", min(paths, 4096), steps)
    cpu = case.run("cpu", paths, steps)
    gap, distance = difference(gpu, cpu), None
    if case.reference:
        exact = reference.price(case.model, case.contract, case.at)
        distance = float(np.max(np.abs(gpu.value - exact) / gpu.error))
    fell_back = [w.message for w in caught if w.category is fp.FallbackWarning]
    holds = {
        '"auto" took the CPU': gpu.device == "cuda",
        "differs from the CPU": gap <= ROUND_OFF,
        "differs between runs": difference(first, gpu) == 0,
        "depends on the chunks": difference(chunked, first) == 0,
        "misses the reference": distance is None or distance <= 1,
    }
    if case is ON_HOST:
        holds["gave no FallbackWarning"] = bool(fell_back)
    elif fell_back:
        holds[str(fell_back[0])] = False
    figures = [
        f"{gpu.value[0]:.5f}",
        f"{gap:.0e}",
        "" if distance is None else f"{distance:.2f}",
        *(f"{result.seconds:.3f}" for result in (first, gpu, cpu)),
        f"{cpu.seconds / gpu.seconds:.1f}",
    ]
    return figures, [fault for fault, sound in holds.items() if not sound]


def hardware() -> str:
    """Raises RuntimeError if no GPU works."""
    CASES["black-scholes"].run("cuda", 4096, 1)
    import cupy

    runtime = cupy.cuda.runtime
    name = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    return f"{name}; CuPy {cupy.__version__}; {os.cpu_count()} CPU threads"


def main(arguments: Sequence[str] | None = None) -> int:
    cases = CASES | {"on-host": ON_HOST}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(cases)}")
    parser.add_argument("--paths", type=int, default=1_000_000)
    parser.add_argument("--steps", type=int, default=64)
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.cases if name not in cases]:
        parser.error(f"there is no case {unknown[0]}; choose among {', '.join(cases)}")
    if min(given.paths, given.steps) < 1:
        parser.error("--paths and --steps must be positive")
    try:
        print(f"{hardware()}; {given.paths:,} paths of {given.steps} steps\n")
    except RuntimeError as error:
        print(f"Nothing was checked. {error}", file=sys.stderr)
        return 2
    print(_ROW.format(*_HEADINGS).rstrip())
    names, failed = given.cases or list(cases), 0
    for name in names:
        try:
            figures, faults = check(cases[name], given.paths, given.steps)
        except Exception as error:  # the other cases may show where the fault lies
            figures, faults = [""] * 7, [f"{type(error).__name__}: {error}"]
        failed += bool(faults)
        verdict = f"FAILED: {'; '.join(faults)}" if faults else "ok"
        print(_ROW.format(name, *figures, verdict), flush=True)
    print(f"\n{len(names) - failed} of {len(names)} cases passed.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
