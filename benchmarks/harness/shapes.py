"""A set-up of a QuantLib engine, and the file that keeps the best one by problem and rule."""

import json
from dataclasses import asdict, dataclass, replace
from itertools import cycle
from pathlib import Path

STORED = Path(__file__).parents[1] / "shapes.json"

# With fewer nodes, QuantLib's splines and meshers refuse or degenerate.
FEWEST_NODES = 8


@dataclass(frozen=True)
class Shape:
    """`sizes` is the number of time steps, then of nodes on each space axis."""

    engine: str
    scheme: str
    damping: int
    sizes: tuple[int, ...]

    def scaled(self, *factors: float) -> "Shape":
        """By one factor, or by one for each axis."""
        steps, *nodes = (round(factor * n) for factor, n in zip(cycle(factors), self.sizes))
        return replace(self, sizes=(max(steps, 1), *(max(n, FEWEST_NODES) for n in nodes)))

    def resized(self, axis: int, size: int) -> "Shape":
        return replace(self, sizes=(*self.sizes[:axis], size, *self.sizes[axis + 1 :]))

    def __str__(self) -> str:
        sizes = " × ".join(map(str, self.sizes))
        return f"{self.engine}, {self.scheme}, {self.damping} damping steps, {sizes}"


@dataclass(frozen=True)
class Stored:
    """What the search found for `target`; `reached` and `checked` are as in a `Grid`."""

    target: float
    shape: Shape
    reached: bool = True
    checked: bool = True

    def rescaled(self, target: float, orders: tuple[int, ...]) -> Shape:
        """A guess for another error, from the order of convergence of each axis."""
        return self.shape.scaled(*((self.target / target) ** (1 / order) for order in orders))


def load(path: Path) -> dict[tuple[str, str], Stored]:
    """By the names of the problem and of the rule."""
    found = {}
    for entry in json.loads(path.read_text()) if path.exists() else ():
        shape = Shape(entry["engine"], entry["scheme"], entry["damping"], tuple(entry["sizes"]))
        key = entry["problem"], entry["rule"]
        found[key] = Stored(entry["target"], shape, entry["reached"], entry["checked"])
    return found


def store(path: Path, problem: str, rule: str, new: Stored) -> None:
    lines = []
    for key, stored in sorted((load(path) | {(problem, rule): new}).items()):
        fields = asdict(stored)
        shape = fields.pop("shape")
        lines.append(json.dumps({"problem": key[0], "rule": key[1]} | fields | shape))
    path.write_text("[\n  " + ",\n  ".join(lines) + "\n]\n")
