"""The list of operations that takes a path from today to its sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fempricing.montecarlo.kernels.tracing import (
    Constants,
    Graph,
    Registers,
    Table,
    TooLargeError,
    trace,
)

BLOCK = 256
"""Paths are stored, advanced and summed in blocks of this many, however they are shared out."""


@dataclass(eq=False)
class Operation:
    """`function(registers, constants)`. One that calls a user's function is not `fused`."""

    function: Callable[[Registers, Constants], None]
    fused: bool = True
    _graph: Graph | None = None

    def graph(self, example: Constants) -> Graph | None:
        """None if it is to run on whole arrays."""
        if self.fused and self._graph is None:
            try:
                self._graph = trace(self.function, example)
            except TooLargeError:
                self.fused = False
        return self._graph


@dataclass(frozen=True, eq=False)
class Binding:
    """Where an operation's registers are kept: under `aliases`, or else under a `prefix`."""

    prefix: str = ""
    aliases: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, name: str) -> str:
        return self.aliases.get(name, self.prefix + name)


class Call(NamedTuple):
    """A fused operation with the slots of its inputs and then of its outputs."""

    graph: Graph
    slots: tuple[int, ...]


class ArrayCall(NamedTuple):
    operation: Operation
    binding: Binding
    constants: Constants


class Program:
    """Runs of fused instructions, with calls on whole arrays between them.

    An instruction is the number of one of the `calls`, and the start of its constants in `table`.
    Among those, a `Table` is the distance from that start to its first entry.
    """

    def __init__(self) -> None:
        self.slots: dict[str, int] = {}
        self.calls: list[Call] = []
        self.instructions: list[tuple[int, int]] = []
        self.table: list[float] = [0.0]
        self.stages: list[range | ArrayCall] = []
        self._numbers: dict[tuple[Operation, Binding], int] = {}
        self._places: dict[Table, int] = {}

    def slot(self, name: str) -> int:
        return self.slots.setdefault(name, len(self.slots))

    def add(self, operation: Operation, binding: Binding, constants: Constants) -> None:
        if (graph := operation.graph(constants)) is None:
            self.stages.append(ArrayCall(operation, binding, constants))
            return
        if (number := self._numbers.get((operation, binding))) is None:
            number = self._numbers[operation, binding] = len(self.calls)
            self.calls.append(Call(graph, tuple(self.slot(binding(r)) for r in graph.registers)))
        begin = len(self.instructions)
        if self.stages and isinstance(last := self.stages[-1], range):
            begin = last.start
            self.stages.pop()
        self.instructions.append((number, self._store(graph, constants)))
        self.stages.append(range(begin, len(self.instructions)))

    def _store(self, graph: Graph, constants: Constants) -> int:
        """Returns where they start."""
        start, tables = len(self.table), []
        for name, length in graph.constants:
            if length is not None:
                self.table.extend(constants[name])
            elif isinstance(value := constants[name], Table):
                tables.append((len(self.table), value))
                self.table.append(0.0)
            else:
                self.table.append(value)
        for place, table in tables:
            if table not in self._places:
                self._places[table] = len(self.table)
                self.table.extend(table.values.tolist())
            self.table[place] = self._places[table] - start
        return start
