"""CUDA source, built unchanged by g++ and run one thread after another."""

import ctypes
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from .arrays import ndarray

_TYPES = {"double": np.float64, "int": np.int32, "word": np.uint64}
_MOST_THREADS, _MARGIN, _FILLER = 1024, 4096, 0xFF
"""The filler reads as NaN, so that a read beyond an array shows in the result."""

_PRELUDE = """
#define __global__
#define __device__
extern "C" double exp(double), log(double), sqrt(double), fabs(double);
static struct { unsigned x; } blockIdx, blockDim, threadIdx;
static double __longlong_as_double(long long x) {
    double y; __builtin_memcpy(&y, &x, 8); return y;
}
static long long __double_as_longlong(double x) {
    long long y; __builtin_memcpy(&y, &x, 8); return y;
}
"""
# Backwards, because a device promises no order, and forwards would hide a reliance on one.
_GRID = """
extern "C" void run_grid(unsigned blocks, unsigned threads, void** arguments) {{
    blockDim.x = threads;
    for (blockIdx.x = blocks; blockIdx.x--;)
        for (threadIdx.x = threads; threadIdx.x--;) {name}({arguments});
}}
"""

launches = []
"""The kernel of each launch."""


class RawKernel:
    """CuPy passes each argument's bytes unchecked, so a wrong type would be silent on a device."""

    def __init__(self, code, name):
        self.code, self.name = code, name
        found = re.search(rf'extern "C" __global__ void {name}\((.*?)\)', code, re.DOTALL)
        if not found:
            raise ValueError(f"there is no kernel {name} with C linkage")
        self._types = tuple(part.strip().rpartition(" ")[0] for part in found[1].split(","))

    def __call__(self, grid, block, arguments):
        (blocks,), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < threads <= _MOST_THREADS):
            raise ValueError(f"no device launches {blocks} blocks of {threads} threads")
        if len(arguments) != len(self._types):
            raise TypeError(f"{self.name} takes {len(self._types)} arguments, got {len(arguments)}")
        passed = list(map(_Argument, self._types, arguments))
        addresses = (ctypes.c_void_p * len(passed))(*(item.value.ctypes.data for item in passed))
        _built(self.code, self.name, self._types)(blocks, threads, addresses)
        for item in passed:
            item.take_back()
        launches.append(self)


class _Argument:
    """An array is passed as a copy between two margins, which show a write beyond it."""

    def __init__(self, declared, given):
        dtype, self._array = _TYPES[declared.removeprefix("const ").rstrip("*")], None
        if not declared.endswith("*"):
            if type(given) is not dtype:
                raise TypeError(f"a {type(given).__name__} was passed as {declared}")
            self.value = np.array(given)
            return
        if not isinstance(given, ndarray) or given.dtype != dtype:
            raise TypeError(f"{declared} needs a CuPy array of {dtype.__name__}")
        if not given.memory.flags.c_contiguous:
            raise TypeError(f"a kernel ignores the strides of the array passed as {declared}")
        self._array = given.memory
        self._bytes = np.full(self._array.nbytes + 2 * _MARGIN, _FILLER, np.uint8)
        self._copy = self._bytes[_MARGIN:-_MARGIN].view(dtype).reshape(given.shape)
        self._copy[...] = self._array
        self.value = np.array(self._copy.ctypes.data, np.uintp)

    def take_back(self):
        if self._array is not None:
            if np.any(self._bytes[:_MARGIN] != _FILLER) or np.any(
                self._bytes[-_MARGIN:] != _FILLER
            ):
                raise IndexError("a kernel wrote beyond an array")
            self._array[...] = self._copy


@cache
def _built(code, name, types):
    arguments = ", ".join(f"*({declared}*)arguments[{k}]" for k, declared in enumerate(types))
    source = _PRELUDE + code + _GRID.format(name=name, arguments=arguments)
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        # The C library has an `advance` too, which would be called but for -Bsymbolic.
        options = "-O0 -pipe -shared -fPIC -Wl,-Bsymbolic -nostdlib -x c++ - -lm -o"
        command = ["g++", *options.split(), library]
        done = subprocess.run(command, input=source, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        run = ctypes.CDLL(str(library)).run_grid
    run.argtypes, run.restype = [ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p], None
    return run
