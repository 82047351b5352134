"""Time fempricing and QuantLib's grid engines to the same true relative error.

QuantLib runs on the grids that search_shapes.py stored, one for each rule. A grid that misses the
target, or was stored for another, is rescaled. The exit status is 1 if fempricing misses a target.
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from harness import arguments, report, shapes
from harness.comparison import compare


def main(argv: Sequence[str] | None = None) -> int:
    parser = arguments.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="timed runs after the first")
    parser.add_argument("--json", type=Path, help="also save the results to this file")
    parser.add_argument(
        "--recheck", action="store_true", help="apply the rules to the stored grids again"
    )
    given = parser.parse_args(argv)
    cases = arguments.selected(given)
    rules, stored = arguments.rules(given), shapes.load(given.shapes)
    if given.repeats < 1:
        parser.error(f"--repeats must be at least 1, got {given.repeats}")
    if given.json and not given.json.parent.is_dir():
        parser.error(f"--json: there is no folder {given.json.parent}")
    if missing := [name for name in cases if any((name, r.name) not in stored for r in rules)]:
        parser.error(f"no stored shape: run search_shapes.py {' '.join(missing)}")

    results = {}
    for name, case in cases.items():
        print(f"timing {name}", file=sys.stderr)
        grids = {rule: stored[name, rule.name] for rule in rules}
        results[name] = compare(case, grids, given.repeats, given.budget, given.recheck)
    report.show(results)
    if given.json:
        given.json.write_text(json.dumps(report.as_json(results), indent=2) + "\n")
    return 0 if all(result.met for result in results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
