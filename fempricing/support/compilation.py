"""Inner loops compiled by numba, which is loaded at the first call of one: that takes a second.

Its cache sees edits to a kernel's own file only. After editing one that another file's kernels
call, touch that file too.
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
            _bind(namespace)
        return namespace[self.function.__name__](*arguments)


def _bind(namespace: dict[str, Any]) -> None:
    """Hand a module's kernels, its own and those that it imports, to numba."""
    bound = {}
    for name, kernel in list(namespace.items()):
        if isinstance(kernel, _Deferred):
            if (home := kernel.function.__globals__) is not namespace:
                _bind(home)
            bound[name] = _jit(kernel.function) if home is namespace else home[name]
    namespace.update(bound)


def _jit(function: Callable[..., Any]) -> Any:
    import numba

    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to, so each process compiles afresh
        return numba.njit(**_OPTIONS)(function)
