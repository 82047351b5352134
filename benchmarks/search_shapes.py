"""Find QuantLib's fastest set-up for each problem, and store it for versus_quantlib.py.

Takes some minutes. Run it after adding a problem or changing QuantLib's version.
"""

from collections.abc import Sequence
from functools import partial

from harness import arguments, shapes
from harness.ladder import trials
from harness.search import Search


def main(argv: Sequence[str] | None = None) -> None:
    given = arguments.parser(__doc__).parse_args(argv)
    log = partial(print, flush=True)
    for name, case in arguments.selected(given).items():
        log(f"{name}, to {case.target:g}")
        grid = Search(case, trials(case), given.budget, log).best()
        shapes.store(given.shapes, name, case.target, grid.shape)
        log(f"stored {grid.shape}{'' if grid.reached else ', which misses the target'}\n")


if __name__ == "__main__":
    main()
