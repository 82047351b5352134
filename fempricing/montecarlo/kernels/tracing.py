"""Recording what a NumPy function does to each path, so that it can be compiled for any device.

An operation is written once, with no branch on a path's values. Called on symbols, it leaves a
`Graph`, which becomes a numba kernel or CUDA source. Called on arrays, it just runs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fempricing.support.arrays import Array

REAL, WORD, FLAG = "real", "word", "flag"
"""The types float64, uint64 and bool."""
_COMPARISONS = {"less", "less_equal", "greater", "greater_equal"}
_MOST_NODES = 2500


class Node(NamedTuple):
    """A NumPy function of earlier nodes; or an "input", "constant", "literal" or "index".

    A "lookup" reads the constants at the place that a node gives.
    """

    function: str
    kind: str
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Graph:
    nodes: tuple[Node, ...]
    results: tuple[int, ...]
    """The node of each output."""
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    constants: tuple[tuple[str, int | None], ...]
    """The name of each, and for a list its length."""

    @cached_property
    def registers(self) -> tuple[str, ...]:
        return self.inputs + self.outputs


class TooLargeError(Exception):
    """The function would take longer to compile than to run on arrays."""


class Symbol(NDArrayOperatorsMixin):
    """Stands for an array with one value for each path."""

    def __init__(self, nodes: dict[Node, int], function: str, kind: str, *arguments: Any) -> None:
        self.nodes, self.kind = nodes, kind
        self.number = nodes.setdefault(Node(function, kind, arguments), len(nodes))
        if len(nodes) > _MOST_NODES:
            raise TooLargeError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **_: Any) -> "Symbol":
        kind = FLAG if ufunc.__name__ in _COMPARISONS else self.kind
        return Symbol(self.nodes, ufunc.__name__, kind, *self._numbers(values, self.kind))

    def __array_function__(self, function: Any, _: Any, values: Any, __: Any) -> "Symbol":
        if function is not np.where:
            return NotImplemented
        kind = next((value.kind for value in values[1:] if isinstance(value, Symbol)), REAL)
        return Symbol(self.nodes, "where", kind, *self._numbers(values, kind))

    def __bool__(self) -> NoReturn:
        raise TypeError("an operation cannot branch on a path's values; use np.where")

    def astype(self, dtype: type) -> "Symbol":
        return Symbol(self.nodes, "convert", REAL if dtype is np.float64 else WORD, self.number)

    def view(self, dtype: type) -> "Symbol":
        return Symbol(self.nodes, "view", REAL if dtype is np.float64 else WORD, self.number)

    def _numbers(self, values: Any, kind: str) -> list[int]:
        return [_symbol(self.nodes, value, kind).number for value in values]


def _symbol(nodes: dict[Node, int], value: Any, kind: str) -> Symbol:
    if isinstance(value, Symbol):
        return value
    return Symbol(nodes, "literal", kind, int(value) if kind == WORD else float(value))


@dataclass(frozen=True, eq=False)
class Table:
    """A constant that a fused operation reads by `lookup`. A program keeps one copy of it."""

    values: Array


def lookup(table: Symbol, place: Any) -> Symbol:
    """The entry of a `Table` at a whole number, which is not checked against its length."""
    return Symbol(table.nodes, "lookup", REAL, (table + place).number)


class Registers(dict[str, Any]):
    """A path's variables by name. They start at zero. "index" is the path's own number."""

    def __init__(self, read: Callable[[str], Any]) -> None:
        self._read = read
        self.written: dict[str, Any] = {}

    def __missing__(self, name: str) -> Any:
        super().__setitem__(name, value := self._read(name))
        return value

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name, value)
        self.written[name] = value

    def vector(self, name: str, length: int) -> list[Any]:
        return [self[f"{name}{i}"] for i in range(length)]

    def set_vector(self, name: str, values: list[Any]) -> None:
        for i, value in enumerate(values):
            self[f"{name}{i}"] = value


Constants = Mapping[str, Any]
"""Numbers, flat lists of numbers or `Table`s, that are the same for all paths."""


def trace(function: Callable[[Registers, Constants], None], example: Constants) -> Graph:
    """The `example` gives the lengths of the constants that are lists."""
    nodes: dict[Node, int] = {}
    inputs: list[str] = []
    constants: list[tuple[str, int | None]] = []

    def read(name: str) -> Symbol:
        if name == "index":
            return Symbol(nodes, "index", WORD)
        inputs.append(name)
        return Symbol(nodes, "input", REAL, len(inputs) - 1)

    def read_constant(name: str) -> Any:
        start = sum(1 if length is None else length for _, length in constants)
        length = len(example[name]) if np.ndim(example[name]) else None
        constants.append((name, length))
        if length is None:
            return Symbol(nodes, "constant", REAL, start)
        return [Symbol(nodes, "constant", REAL, start + i) for i in range(length)]

    function(registers := Registers(read), Registers(read_constant))
    results = tuple(_symbol(nodes, value, REAL).number for value in registers.written.values())
    return Graph(tuple(nodes), results, tuple(inputs), tuple(registers.written), tuple(constants))
