"""A graph as a numba kernel that takes a block of paths through the processor's vector units.

The vectors are spelt out with numba's extension interface. Left to itself, the compiler calls the
C library's exp and log for one path at a time, and takes ten times as long to compile.
"""

import math
import threading
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fempricing.montecarlo.kernels.program import BLOCK
from fempricing.montecarlo.kernels.tracing import FLAG, REAL, WORD, Graph, Node

_WIDTH = 16
"""Several hardware vectors, so that one's latency is hidden behind the others."""
_SCALARS = {REAL: ir.DoubleType(), WORD: ir.IntType(64), FLAG: ir.IntType(1)}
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
        code, word = _Code(builder, _WIDTH), _SCALARS[WORD]
        starts = [code.item(slots, word(k)) for k in range(inputs + len(results))]
        shared = _shared(nodes, _Code(builder, 1), row)
        with cgutils.for_range(builder, word(BLOCK // _WIDTH)) as loop:
            path = builder.mul(loop.index, word(_WIDTH))

            def register(k: int) -> Any:
                offset = builder.add(builder.mul(starts[k], word(BLOCK)), path)
                return builder.bitcast(
                    builder.gep(storage, [offset]), code.types[REAL].as_pointer()
                )

            values: list[Any] = []
            for k, (function, kind, given) in enumerate(nodes):
                if k in shared:
                    values.append(code.spread(builder.extract_element(shared[k], word(0))))
                elif function == "input":
                    values.append(builder.load(register(given[0]), align=8))
                elif function == "lookup":
                    values.append(code.gather(row, values[given[0]]))
                elif function == "index":
                    lanes = code.types[WORD](list(range(_WIDTH)))
                    values.append(builder.add(code.spread(builder.add(first, path)), lanes))
                else:
                    values.append(code.apply(function, kind, *(values[j] for j in given)))
            for k, result in enumerate(results):
                builder.store(values[result], register(inputs + k), align=8)

    @intrinsic  # type: ignore[untyped-decorator]
    def body(_: Any, storage: Any, slots: Any, row: Any, first: Any) -> Any:
        return _SIGNATURE, generate

    return numba.cfunc(_SIGNATURE)(
        lambda storage, slots, row, first: body(storage, slots, row, first)
    )


def _shared(nodes: tuple[Node, ...], code: "_Code", row: Any) -> dict[int, Any]:
    """The nodes that are the same for all paths, which are computed once for a block."""
    values: dict[int, Any] = {}
    for k, (function, kind, given) in enumerate(nodes):
        if function == "literal":
            values[k] = code.literal(given[0], kind)
        elif function == "constant":
            values[k] = code.spread(code.item(row, _SCALARS[WORD](given[0])))
        elif function == "lookup":
            if given[0] in values:
                values[k] = code.gather(row, values[given[0]])
        elif function not in ("input", "index") and all(j in values for j in given):
            values[k] = code.apply(function, kind, *(values[j] for j in given))
    return values


class _Code:
    """NumPy's functions on vectors."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self._width = builder, width
        self.types = {kind: ir.VectorType(scalar, width) for kind, scalar in _SCALARS.items()}

    def literal(self, value: float, kind: str = REAL) -> Any:
        return self.types[kind]([value] * self._width)

    def item(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self.builder.gep(pointer, [index]))

    def gather(self, pointer: Any, places: Any) -> Any:
        b, lane, found = self.builder, ir.IntType(32), self.types[REAL](ir.Undefined)
        whole = b.fptosi(places, ir.VectorType(lane, self._width))
        for k in map(lane, range(self._width)):
            found = b.insert_element(found, self.item(pointer, b.extract_element(whole, k)), k)
        return found

    def spread(self, scalar: Any) -> Any:
        empty, lane = ir.VectorType(scalar.type, self._width)(ir.Undefined), ir.IntType(32)
        one = self.builder.insert_element(empty, scalar, lane(0))
        return self.builder.shuffle_vector(one, empty, ir.VectorType(lane, self._width)(None))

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
            return b.bitcast(*values, self.types[kind])
        if function == "convert":
            return self._real(*values) if kind == REAL else b.fptosi(*values, self.types[kind])
        if function in ("exp", "log"):
            return getattr(self, function)(*values)
        name = f"llvm.{ {'sqrt': 'sqrt', 'absolute': 'fabs'}[function] }.v{self._width}f64"
        signature = ir.FunctionType(self.types[REAL], [self.types[REAL]])
        return b.call(cgutils.get_or_insert_function(b.module, signature, name), values)

    def _real(self, whole: Any) -> Any:
        """Of a whole number below 2⁵¹ in size. Only AVX-512 has an instruction for it."""
        b, rounder = self.builder, self.literal(_ROUNDER)
        bits = b.add(whole, b.bitcast(rounder, self.types[WORD]))
        return b.fsub(b.bitcast(bits, self.types[REAL]), rounder)

    def _affine(self, x: Any, factor: Any, term: Any) -> Any:
        return self.apply("add", REAL, self.apply("multiply", REAL, x, factor), term)

    def _polynomial(self, x: Any, coefficients: list[float]) -> Any:
        """Estrin's scheme, whose products do not wait for each other."""
        terms = [self.literal(coefficient) for coefficient in coefficients]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [self._affine(b, x, a) for a, b in pairs] + terms[len(terms) // 2 * 2 :]
            x = self.builder.fmul(x, x)
        return terms[0]

    def exp(self, x: Any) -> Any:
        """2ᵏ exp(x − k ln 2), with |x − k ln 2| ≤ ½ ln 2. It is zero below −708."""
        b = self.builder
        rounded = self._affine(x, self.literal(1 / math.log(2)), self.literal(_ROUNDER))
        k = b.fsub(rounded, self.literal(_ROUNDER))
        rest = self._affine(
            k, self.literal(-_LN2_LOW), self._affine(k, self.literal(-_LN2_HIGH), x)
        )
        series = self._polynomial(rest, [1 / math.factorial(n) for n in range(14)])
        exponent = b.add(b.bitcast(rounded, self.types[WORD]), self.literal(1023, WORD))
        value = b.fmul(series, b.bitcast(b.shl(exponent, self.literal(52, WORD)), self.types[REAL]))
        value = b.select(b.fcmp_ordered("<", x, self.literal(-708.0)), self.literal(0.0), value)
        return b.select(b.fcmp_ordered(">", x, self.literal(709.0)), self.literal(math.inf), value)

    def log(self, x: Any) -> Any:
        """k ln 2 + 2 atanh((m − 1) / (m + 1)) for x = 2ᵏ m > 0, with m between √½ and √2."""
        b = self.builder
        bits, root_half = b.bitcast(x, self.types[WORD]), self.literal(0x3FE6A09E667F3BCD, WORD)
        k = b.ashr(b.sub(bits, root_half), self.literal(52, WORD))
        m = b.bitcast(b.sub(bits, b.shl(k, self.literal(52, WORD))), self.types[REAL])
        s = b.fdiv(b.fsub(m, self.literal(1.0)), b.fadd(m, self.literal(1.0)))
        series = self._polynomial(b.fmul(s, s), [2 / (2 * n + 1) for n in range(11)])
        return self._affine(self._real(k), self.literal(math.log(2)), b.fmul(s, series))
