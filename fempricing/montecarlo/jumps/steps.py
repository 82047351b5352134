"""Each step ends with its jumps, which multiply all the assets by one factor of mean 1.

A lane's `jump` is the logarithm of that factor, and its `leap` the same less the drift between the
jumps. A coarse lane adds up those of the two fine steps, which gives the law of its own.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fempricing.models.levy_measure import Measure
from fempricing.montecarlo import noise
from fempricing.montecarlo.jumps.quantiles import quantiles, variate
from fempricing.montecarlo.kernels.program import Binding, Operation, Program
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.montecarlo.lane import Lane
from fempricing.support.arrays import Array


class Jumper:
    """Makes the steps' jumps of their normals number `normal`."""

    def __init__(self, measure: Measure, assets: int, normal: int) -> None:
        self.measure, self.normal = measure, normal
        self._sources = [Binding(aliases={"z": noise.name(normal, odd)}) for odd in (0, 1)]
        self._land = Operation(partial(_land, assets))
        self._lanes: dict[str, Binding] = {}

    def constants(self, edges: Array, shocks: tuple[float, float]) -> list[Constants]:
        """Of each step. The first has one more jump, of these sizes on even and odd paths."""
        lengths = [float(f"{dt:.9e}") for dt in np.diff(edges)]  # equal but for rounding
        laws = {dt: quantiles(self.measure, dt)._asdict() for dt in set(lengths)}
        return [laws[dt] | {"shocks": (0.0, 0.0) if k else shocks} for k, dt in enumerate(lengths)]

    def draw(self, program: Program, lanes: Sequence[Lane], step: int, c: Constants) -> None:
        program.add(_DRAW, self._sources[step % 2], c)
        for lane in lanes:
            shared = self._lanes.setdefault(lane.prefix, Binding(lane.prefix, {"drawn": "drawn"}))
            program.add(_GATHER, shared, {**c, "kept": float(lane.halves and step % 2)})

    def land(self, lane: Lane, c: Constants) -> None:
        """After the model's own step."""
        lane.add(self._land, c)


def _draw(r: Registers, c: Constants) -> None:
    (even, odd), is_odd = c["shocks"], (r["index"] & 1).astype(np.float64)
    r["drawn"] = variate(c["table"], r["z"]) + even + is_odd * (odd - even)


def _gather(r: Registers, c: Constants) -> None:
    r["leap"] = c["kept"] * r["leap"] + r["drawn"]
    r["jump"] = c["kept"] * r["jump"] + r["drawn"] + c["median"]


def _land(assets: int, r: Registers, c: Constants) -> None:
    factor, stake = np.exp(r["jump"]), (r["weight"] + r["waiting"]) * c["stake"] * r["discount"]
    for i in range(assets):
        r[f"hedge{i}"] = r[f"hedge{i}"] + stake * r[f"x{i}"] * (factor - 1)
        r[f"x{i}"] = r[f"x{i}"] * factor


_DRAW, _GATHER = Operation(_draw), Operation(_gather)
