"""A program as CUDA source: one kernel, in which a thread keeps its path in its own registers.

No thread waits for another, and no header is needed, so a C++ compiler can build the same text.
"""

import math
import struct

from fempricing.montecarlo.kernels.program import BLOCK, Program
from fempricing.montecarlo.kernels.tracing import FLAG, REAL, WORD, Graph, Node

_TYPES = {REAL: "double", WORD: "word", FLAG: "bool"}
_FORMULAS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "bitwise_and": "{} & {}",
    "bitwise_or": "{} | {}",
    "bitwise_xor": "{} ^ {}",
    "left_shift": "{} << {}",
    "right_shift": "{} >> {}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "greater": "{} > {}",
    "greater_equal": "{} >= {}",
    "maximum": "{0} < {1} ? {1} : {0}",
    "minimum": "{0} > {1} ? {1} : {0}",
    "where": "{} ? {} : {}",
    "absolute": "fabs({})",
    "sqrt": "sqrt({})",
    "exp": "exp({})",
    "log": "log({})",
    "convert": "{}",
    "lookup": "row[(int){}]",
}
_LEAVES = {"input": "in{}", "constant": "row[{}]", "index": "index"}
_VIEWS = {REAL: "__longlong_as_double({})", WORD: "__double_as_longlong({})"}
_HEAD = f"typedef unsigned long long word;\nconst int BLOCK = {BLOCK};\n"

_ADVANCE = """
extern "C" __global__ void advance(
    double* storage, const int* instructions, const double* table, int begin, int end, word first
) {{
    const word index = first + (word)blockIdx.x * BLOCK + threadIdx.x;
    double* own = storage + (word)blockIdx.x * {slots} * BLOCK + threadIdx.x;
{loads}
    for (int i = begin; i < end; ++i) {{
        const double* row = table + instructions[2 * i + 1];
        switch (instructions[2 * i]) {{
{cases}
        }}
    }}
{stores}
}}
"""

POWER_SUMS = (
    _HEAD
    + """
extern "C" __global__ void power_sums(
    const double* storage, int slots, int slot, int count, int group, double centre, double* sums
) {
    const int block = blockIdx.x * blockDim.x + threadIdx.x;
    if (block * BLOCK >= count) return;
    const double* values = storage + ((word)block * slots + slot) * BLOCK;
    double total[4] = {0, 0, 0, 0};
    for (int path = 0; path < BLOCK && block * BLOCK + path < count; path += group) {
        const double gap = (values[path] + values[path + group - 1]) / 2 - centre;
        double power = 1;
        for (int k = 0; k < 4; ++k) total[k] += power *= gap;
    }
    for (int k = 0; k < 4; ++k) sums[4 * block + k] = total[k];
}
"""
)
"""One thread for each block of paths."""


def advance(program: Program) -> str:
    """For blocks of `BLOCK` threads. It does not depend on the constants or the count of steps."""
    graphs = list(dict.fromkeys(call.graph for call in program.calls))
    cases = [
        f"            case {number}: operation{graphs.index(graph)}"
        f"(row, index{''.join(f', r{slot}' for slot in slots)}); break;"
        for number, (graph, slots) in enumerate(program.calls)
    ]
    slots = range(len(program.slots))
    kernel = _ADVANCE.format(
        slots=len(slots),
        loads="\n".join(f"    double r{k} = begin ? own[{k} * BLOCK] : 0.0;" for k in slots),
        cases="\n".join(cases),
        stores="\n".join(f"    own[{k} * BLOCK] = r{k};" for k in slots),
    )
    return _HEAD + "".join(_function(k, graph) for k, graph in enumerate(graphs)) + kernel


def _function(number: int, graph: Graph) -> str:
    parameters = [
        "const double* row, word index",
        *(f"double in{k}" for k in range(len(graph.inputs))),
        *(f"double& out{k}" for k in range(len(graph.outputs))),
    ]
    lines = [
        *(f"const {_TYPES[n.kind]} v{k} = {_formula(n)};" for k, n in enumerate(graph.nodes)),
        *(f"out{k} = v{result};" for k, result in enumerate(graph.results)),
    ]
    body = "".join(f"    {line}\n" for line in lines)
    return f"\n__device__ inline void operation{number}({', '.join(parameters)}) {{\n{body}}}\n"


def _formula(node: Node) -> str:
    function, kind, arguments = node
    if function in _LEAVES:
        return _LEAVES[function].format(*arguments)
    if function != "literal":
        formula = _VIEWS[kind] if function == "view" else _FORMULAS[function]
        return formula.format(*(f"v{k}" for k in arguments))
    if not math.isfinite(arguments[0]):  # INFINITY and NAN would need a header
        return _VIEWS[REAL].format(f"0x{struct.pack('>d', arguments[0]).hex()}ULL")
    return f"{arguments[0]}ULL" if kind == WORD else repr(arguments[0])
