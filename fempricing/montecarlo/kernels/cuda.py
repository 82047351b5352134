"""An NVIDIA GPU, through CuPy. This code has run against a host build, and not yet on a device."""

import importlib
from functools import cache, lru_cache
from typing import Any

import numpy as np

from fempricing.montecarlo.kernels import cuda_source
from fempricing.montecarlo.kernels.device import Chunk, Device, Launch, on_host
from fempricing.montecarlo.kernels.program import BLOCK, ArrayCall, Operation, Program
from fempricing.support.arrays import Array
from fempricing.support.warnings import FallbackWarning, warn

_SUM_THREADS = 32


class Cuda(Device):
    name, threads, most_paths, most_work = "cuda", 1, 2**20, 2**29

    def __init__(self) -> None:
        """Raises RuntimeError, with the reason, unless a kernel compiles and runs."""
        try:
            self.xp = importlib.import_module("cupy")
        except Exception as error:  # one that does not suit the driver or NumPy may raise anything
            raise RuntimeError(
                f"CuPy cannot be imported ({_brief(error)}); "
                'install it with pip install ".[cuda]" in a clone'
            ) from error
        if fault := _fault(self.xp):
            raise RuntimeError(f"CuPy is installed, but no GPU works ({fault})")
        self._on_host: set[Operation] = set()

    def compile(self, program: Program) -> Launch:
        kernel = _kernel(self.xp, cuda_source.advance(program), "advance")
        instructions = self.xp.asarray(np.array(program.instructions, dtype=np.int32))
        table = self.xp.asarray(np.array(program.table, dtype=float))

        def launch(storage: Any, stage: range, first: int) -> None:
            numbers = np.int32(stage.start), np.int32(stage.stop), np.uint64(first)
            kernel((len(storage),), (BLOCK,), (storage, instructions, table, *numbers))

        return launch

    def power_sums(self, storage: Any, slot: int, count: int, group: int, centre: float) -> Array:
        return _power_sums(self.xp, storage, slot, count, group, centre)

    def call(self, chunk: Chunk, call: ArrayCall) -> None:
        """If the host fails too, the fault is the function's, and the host's error is raised."""
        if call.operation in self._on_host:
            chunk.call(call, on_host)
            return
        try:
            chunk.call(call)
        except Exception as error:
            chunk.call(call, on_host)
            self._on_host.add(call.operation)
            warn(
                "a function of yours failed on CuPy arrays, so the paths are copied to the CPU "
                f"for each call of it ({_brief(error.__cause__ or error)})",
                FallbackWarning,
            )


@lru_cache(maxsize=64)
def _kernel(cupy: Any, source: str, name: str) -> Any:
    return cupy.RawKernel(source, name)


def _power_sums(cupy: Any, storage: Any, slot: int, count: int, group: int, centre: float) -> Array:
    blocks, slots, _ = storage.shape
    sums = cupy.empty((blocks, 4))
    numbers = (*map(np.int32, (slots, slot, count, group)), np.float64(centre))
    kernel = _kernel(cupy, cuda_source.POWER_SUMS, "power_sums")
    kernel((-(-blocks // _SUM_THREADS),), (_SUM_THREADS,), (storage, *numbers, sums))
    return sums.get()


@cache
def _fault(cupy: Any) -> str:
    """CuPy imports with no GPU, and even its `is_available` may raise, so a kernel is tried."""
    try:
        sums = _power_sums(cupy, cupy.ones((1, 1, BLOCK)), 0, BLOCK, 1, 0.0)
    except Exception as error:
        return _brief(error)
    return "" if (sums == BLOCK).all() else f"a test kernel gave {sums[0, 0]}, not {BLOCK}"


def _brief(error: BaseException) -> str:
    """CuPy's messages can fill a screen."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
