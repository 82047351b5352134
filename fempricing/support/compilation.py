"""Inner loops compiled by numba, which is loaded at the first call of one: that takes a second.

Its cache sees edits to a kernel's own file only, so kernels that call each other share a file.
"""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
}
_LOCK = threading.Lock()


def compiled(function: Kernel) -> Kernel:
    """Call the kernel as `module.kernel`: that name is bound anew once numba is loaded."""
    return cast(Kernel, update_wrapper(_Deferred(function), function))


class _Deferred:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        namespace = self.function.__globals__
        with _LOCK:
            waiting = {name: f for name, f in namespace.items() if isinstance(f, _Deferred)}
            namespace.update({name: _jit(f.function) for name, f in waiting.items()})
        return namespace[self.function.__name__](*arguments)


def _jit(function: Callable[..., Any]) -> Any:
    import numba

    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to, so each process compiles afresh
        return numba.njit(**_OPTIONS)(function)
