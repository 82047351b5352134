"""A graph as a numba kernel that takes a block of paths through the processor's vector units.

The vectors are spelt out with numba's extension interface. Left to itself, the compiler calls the
C library's exp and log for one path at a time, and takes ten times as long to compile.
"""

import math
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fempricing.montecarlo.kernels.program import BLOCK
from fempricing.montecarlo.kernels.tracing import FLAG, REAL, WORD, Graph, Node

_WIDTH = 32
"""Several hardware vectors, so that one's latency is hidden behind the others."""
_SCALARS = {REAL: ir.DoubleType(), WORD: ir.IntType(64), FLAG: ir.IntType(1)}
_VECTORS = {kind: ir.VectorType(scalar, _WIDTH) for kind, scalar in _SCALARS.items()}
_ARITHMETIC = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div"}
_BITS = {
    "bitwise_and": "and_",
    "bitwise_or": "or_",
    "bitwise_xor": "xor",
    "left_shift": "shl",
    "right_shift": "lshr",
}
_ORDER = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_REALS, _SLOTS = numba.types.CPointer(numba.float64), numba.types.CPointer(numba.int64)
_SIGNATURE = numba.void(_REALS, _SLOTS, _REALS, numba.uint64)
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469057e-4
_ROUNDER = 1.5 * 2.0**52
"""Added to a number, it leaves the nearest integer in the low bits."""
_LOCK = threading.Lock()


def address(graph: Graph) -> int:
    """Of the function (a block's registers, the slots, the constants, the first path's number)."""
    with _LOCK:
        return _kernel(graph.nodes, graph.results, len(graph.inputs)).address


@cache
def _kernel(nodes: tuple[Node, ...], results: tuple[int, ...], inputs: int) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        storage, slots, row, first = arguments
        code, word = _Code(builder), _SCALARS[WORD]
        starts = [code.item(slots, word(k)) for k in range(inputs + len(results))]
        with cgutils.for_range(builder, word(BLOCK // _WIDTH)) as loop:
            path = builder.mul(loop.index, word(_WIDTH))

            def register(k: int) -> Any:
                offset = builder.add(builder.mul(starts[k], word(BLOCK)), path)
                return builder.bitcast(builder.gep(storage, [offset]), _VECTORS[REAL].as_pointer())

            leaves: dict[str, Callable[..., Any]] = {
                "input": lambda k: builder.load(register(k), align=8),
                "constant": lambda k: code.spread(code.item(row, word(k))),
                "index": lambda: builder.add(
                    code.spread(builder.add(first, path)), _VECTORS[WORD](list(range(_WIDTH)))
                ),
            }
            values: list[Any] = []
            for function, kind, given in nodes:
                if function == "literal":
                    values.append(_literal(given[0], kind))
                elif function in leaves:
                    values.append(leaves[function](*given))
                else:
                    values.append(code.apply(function, kind, *(values[k] for k in given)))
            for k, result in enumerate(results):
                builder.store(values[result], register(inputs + k), align=8)

    @intrinsic  # type: ignore[untyped-decorator]
    def body(_: Any, storage: Any, slots: Any, row: Any, first: Any) -> Any:
        return _SIGNATURE, generate

    return numba.cfunc(_SIGNATURE)(
        lambda storage, slots, row, first: body(storage, slots, row, first)
    )


def _literal(value: float, kind: str = REAL) -> Any:
    return _VECTORS[kind]([value] * _WIDTH)


class _Code:
    """NumPy's functions on vectors."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def item(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self.builder.gep(pointer, [index]))

    def spread(self, scalar: Any) -> Any:
        empty, lane = ir.VectorType(scalar.type, _WIDTH)(ir.Undefined), ir.IntType(32)
        one = self.builder.insert_element(empty, scalar, lane(0))
        return self.builder.shuffle_vector(one, empty, ir.VectorType(lane, _WIDTH)(None))

    def apply(self, function: str, kind: str, *values: Any) -> Any:
        b = self.builder
        if function in _ARITHMETIC:
            if kind == WORD:
                return getattr(b, _ARITHMETIC[function])(*values)
            return getattr(b, "f" + _ARITHMETIC[function])(*values, flags=["contract"])
        if function in _BITS:
            return getattr(b, _BITS[function])(*values)
        if function in _ORDER:
            return b.fcmp_ordered(_ORDER[function], *values)
        if function in ("maximum", "minimum"):  # a NaN in the first is kept
            beaten = b.fcmp_ordered("<" if function == "maximum" else ">", *values)
            return b.select(beaten, values[1], values[0])
        if function == "where":
            return b.select(*values)
        if function == "negative":
            return b.fneg(*values)
        if function == "view":
            return b.bitcast(*values, _VECTORS[kind])
        if function == "convert":
            return (b.sitofp if kind == REAL else b.fptosi)(*values, _VECTORS[kind])
        if function in ("exp", "log"):
            return getattr(self, function)(*values)
        name = f"llvm.{ {'sqrt': 'sqrt', 'absolute': 'fabs'}[function] }.v{_WIDTH}f64"
        signature = ir.FunctionType(_VECTORS[REAL], [_VECTORS[REAL]])
        return b.call(cgutils.get_or_insert_function(b.module, signature, name), values)

    def _affine(self, x: Any, factor: Any, term: Any) -> Any:
        return self.apply("add", REAL, self.apply("multiply", REAL, x, factor), term)

    def _polynomial(self, x: Any, coefficients: list[float]) -> Any:
        value = _literal(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            value = self._affine(value, x, _literal(coefficient))
        return value

    def exp(self, x: Any) -> Any:
        """2ᵏ exp(x − k ln 2), with |x − k ln 2| ≤ ½ ln 2. It is zero below −708."""
        b = self.builder
        rounded = self._affine(x, _literal(1 / math.log(2)), _literal(_ROUNDER))
        k = b.fsub(rounded, _literal(_ROUNDER))
        rest = self._affine(k, _literal(-_LN2_LOW), self._affine(k, _literal(-_LN2_HIGH), x))
        series = self._polynomial(rest, [1 / math.factorial(n) for n in range(14)])
        exponent = b.add(b.bitcast(rounded, _VECTORS[WORD]), _literal(1023, WORD))
        value = b.fmul(series, b.bitcast(b.shl(exponent, _literal(52, WORD)), _VECTORS[REAL]))
        value = b.select(b.fcmp_ordered("<", x, _literal(-708.0)), _literal(0.0), value)
        return b.select(b.fcmp_ordered(">", x, _literal(709.0)), _literal(math.inf), value)

    def log(self, x: Any) -> Any:
        """k ln 2 + 2 atanh((m − 1) / (m + 1)) for x = 2ᵏ m > 0, with m between √½ and √2."""
        b = self.builder
        bits, root_half = b.bitcast(x, _VECTORS[WORD]), _literal(0x3FE6A09E667F3BCD, WORD)
        k = b.ashr(b.sub(bits, root_half), _literal(52, WORD))
        m = b.bitcast(b.sub(bits, b.shl(k, _literal(52, WORD))), _VECTORS[REAL])
        s = b.fdiv(b.fsub(m, _literal(1.0)), b.fadd(m, _literal(1.0)))
        series = self._polynomial(b.fmul(s, s), [2 / (2 * n + 1) for n in range(11)])
        return self._affine(b.sitofp(k, _VECTORS[REAL]), _literal(math.log(2)), b.fmul(s, series))
