"""Find QuantLib's fastest set-up by problem and rule, and store it for versus_quantlib.py.

Takes minutes a problem. Run it after adding one, or changing its truth or QuantLib's version.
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
        trial = trials(case)
        for rule in arguments.rules(given):
            log(f"{name}, {rule.name}, to {case.target:g}")
            grid = Search(case, rule, trial, given.budget, log).best()
            found = shapes.Stored(case.target, grid.shape, grid.reached, grid.checked)
            shapes.store(given.shapes, name, rule.name, found)
            log(f"stored {grid.shape}{'' if grid.reached else ', which fails the rule'}\n")


if __name__ == "__main__":
    main()
