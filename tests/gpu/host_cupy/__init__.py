"""A stand-in for the `cupy` module that runs on the host, and refuses what CuPy refuses."""

from types import SimpleNamespace

from .arrays import FUNCTIONS, KEYWORDS, METHODS, downloads, ndarray
from .kernels import RawKernel, launches

__all__ = ["KEYWORDS", "METHODS", "RawKernel", "cuda", "downloads", "launches", "ndarray"]
__version__ = "stand-in"

globals().update(FUNCTIONS)
cuda = SimpleNamespace(
    runtime=SimpleNamespace(
        getDevice=lambda: 0, getDeviceProperties=lambda _: {"name": b"a host build, not a GPU"}
    )
)
