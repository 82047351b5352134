"""The normals that drive each step: pseudo-random, or around a skeleton of Sobol points.

They depend on the seed, the path's number and the step alone, so it does not matter which thread,
chunk or device takes a path. Even and odd steps keep theirs in registers of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fempricing.montecarlo import variates
from fempricing.montecarlo.kernels.program import BLOCK, Binding, Operation, Program
from fempricing.montecarlo.kernels.tracing import Constants, Registers
from fempricing.support.arrays import Array

_REPLICATES = 32
_KNOTS, _DIMENSIONS = 32, 128
"""The most Sobol coordinates for one Brownian motion, and for all."""
_INDEX_BITS, _BITS = 30, 52
_SHIFT_DRAWS = 2**31
"""From this draw on, the counter numbers a replicate and not a path."""


@dataclass(frozen=True)
class Sampling:
    seed: int
    antithetic: bool
    sobol: bool
    control: bool

    @property
    def group(self) -> int:
        """How many neighbouring paths make one sample."""
        return 1 + self.antithetic

    def replicate(self, paths: int) -> int:
        """The paths in each of the independent copies of the Sobol points."""
        return max(BLOCK, 2 ** (paths // _REPLICATES).bit_length() // 2)

    def rounded(self, paths: int) -> int:
        """Up to whole samples, or to at least 16 whole replicates."""
        unit = self.replicate(paths) if self.sobol else self.group
        return unit * max(-(-paths // unit), 16 if self.sobol else 2)


def name(k: int, parity: int) -> str:
    return f"normal{k}.{parity}"


def pair(k: int) -> dict[str, str]:
    return {"even": name(k, 0), "odd": name(k, 1)}


class Noise:
    """`count` normals a step, of which the `leading` ones follow Sobol points, if any do."""

    def __init__(
        self,
        sampling: Sampling,
        stream: tuple[int, ...],
        paths: int,
        times: Array,
        count: int,
        leading: Sequence[int],
    ) -> None:
        self._entropy = np.random.SeedSequence(sampling.seed, spawn_key=stream)
        self._times = times.tolist()
        self._shared = {
            "key": self._entropy.generate_state(2).astype(float).tolist(),
            "antithetic": float(sampling.antithetic),
        }
        self._pairs = [Binding(aliases=pair(k)) for k in range(count)]
        self._leading = leading[:_DIMENSIONS] if sampling.sobol and len(times) > 1 else ()
        self._brownian = len(self._leading)
        self._points = sampling.replicate(paths) // sampling.group
        knots = min(len(times) - 1, _KNOTS, _DIMENSIONS // max(self._brownian, 1))
        self._knots = np.linspace(0, len(times) - 1, knots + 1).round().astype(int)
        self._bindings: dict[tuple[int, int, int], Binding] = {}

    def start(self, program: Program) -> None:
        """The Brownian motions at the knots: the last first, then midpoints, breadth first."""
        if not self._brownian:
            return
        times = [self._times[k] for k in self._knots]
        last = len(times) - 1
        order, spans = [(0, last, 0)], [(0, last)]
        for left, right in spans:
            if right - left > 1:
                order.append((left, middle := (left + right) // 2, right))
                spans += [(left, middle), (middle, right)]
        rng = np.random.default_rng(self._entropy.spawn(1)[0])
        directions = _scrambled(_directions(len(order) * self._brownian, self._points), rng)
        shared = {**self._shared, "bits": math.log2(self._points)}
        for dimension, numbers in enumerate(directions):
            (left, middle, right), k = (
                order[dimension // self._brownian],
                self._leading[dimension % self._brownian],
            )
            point = {"directions": numbers, "draw": _SHIFT_DRAWS + dimension}
            program.add(_SOBOL, _PLAIN, shared | point)
            share = (times[middle] - times[left]) / (times[right] - times[left]) if right else 0.0
            deviation = math.sqrt((times[middle] - times[left]) * (1 - share))
            places = {"left": left, "middle": middle, "right": right}
            binding = Binding(aliases={role: f"knot{k}.{j}" for role, j in places.items()})
            program.add(_KNOT, binding, {"share": share, "deviation": deviation})

    def draw(self, program: Program, step: int) -> None:
        if step % 2 == 0:
            for k, binding in enumerate(self._pairs):
                program.add(
                    _PAIR, binding, {**self._shared, "draw": step // 2 * len(self._pairs) + k}
                )
        if not self._brownian:
            return
        knot = int(np.searchsorted(self._knots, step, side="right"))
        now = self._times[step]
        dt, left = self._times[step + 1] - now, self._times[self._knots[knot]] - now
        root = math.sqrt(dt)
        constants = {"pull": root / left, "free": math.sqrt(1 - dt / left), "root": root}
        for k in self._leading:
            if (key := (k, knot, step % 2)) not in self._bindings:
                aliases = {"z": name(k, step % 2), "here": f"walk{k}", "ahead": f"knot{k}.{knot}"}
                self._bindings[key] = Binding(aliases=aliases)
            program.add(_BRIDGE, self._bindings[key], constants)


def _sample(r: Registers, c: Constants) -> tuple[Any, Any]:
    """The sample that the path belongs to, and −1 for an antithetic twin."""
    twins = c["antithetic"].astype(np.uint64)
    return r["index"] >> twins, 1 - 2 * (r["index"] & twins).astype(np.float64)


def _pair(r: Registers, c: Constants) -> None:
    number, sign = _sample(r, c)
    r["even"], r["odd"] = (
        sign * variates.normal(word) for word in variates.words(number, c["draw"], c["key"])
    )


def _sobol(r: Registers, c: Constants) -> None:
    """One coordinate. Each replicate has its own random digital shift, which leaves no bias."""
    number, sign = _sample(r, c)
    word, _ = variates.words(number >> c["bits"].astype(np.uint64), c["draw"], c["key"])
    for bit, direction in enumerate(c["directions"]):
        word = word ^ ((direction.astype(np.uint64) << (64 - _BITS)) & (0 - ((number >> bit) & 1)))
    r["sobol"] = sign * variates.normal(word)


def _knot(r: Registers, c: Constants) -> None:
    r["middle"] = r["left"] + c["share"] * (r["right"] - r["left"]) + c["deviation"] * r["sobol"]


def _bridge(r: Registers, c: Constants) -> None:
    """Between knots, a pseudo-random Brownian bridge."""
    r["z"] = c["pull"] * (r["ahead"] - r["here"]) + c["free"] * r["z"]
    r["here"] = r["here"] + c["root"] * r["z"]


_PAIR, _SOBOL, _KNOT, _BRIDGE = map(Operation, (_pair, _sobol, _knot, _bridge))
_PLAIN = Binding()


@lru_cache(maxsize=16)
def _directions(dimensions: int, points: int) -> Any:
    """Shape (dimensions, bits). SciPy's points are in Gray's order: number k is point 2ᵏ⁺¹ − 1."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False, bits=_INDEX_BITS)
    numbers = np.zeros((dimensions, _INDEX_BITS), dtype=np.uint64)
    for k in range(points.bit_length() - 1):
        if skipped := 2 ** (k + 1) - 1 - engine.num_generated:
            engine.fast_forward(skipped)
        numbers[:, k] = engine.random(1)[0] * 2.0**_BITS
    return numbers


def _scrambled(numbers: Any, rng: np.random.Generator) -> list[list[float]]:
    """Matoušek's linear scramble: each digit is added to a random choice of the later ones."""
    mixed = np.zeros_like(numbers)
    for digit in range(_BITS - _INDEX_BITS, _BITS):
        column = 2**digit + rng.integers(2**digit, size=(len(numbers), 1), dtype=np.uint64)
        mixed ^= ((numbers >> digit) & 1) * column
    return mixed.astype(float).tolist()
