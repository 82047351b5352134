"""A set-up of a QuantLib engine, and the file that keeps the best one for each problem."""

import json
import math
from dataclasses import asdict, dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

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


def load(path: Path, targets: dict[str, float]) -> dict[str, Shape]:
    """Those of `targets` that are stored, rescaled at second order if stored for another error."""
    shapes = {}
    for name, entry in _entries(path).items():
        if name in targets:
            shape = Shape(entry["engine"], entry["scheme"], entry["damping"], tuple(entry["sizes"]))
            shapes[name] = shape.scaled(math.sqrt(entry["target"] / targets[name]))
    return shapes


def store(path: Path, name: str, target: float, shape: Shape) -> None:
    entries = _entries(path) | {name: {"target": target} | asdict(shape)}
    lines = (f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _entries(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}
