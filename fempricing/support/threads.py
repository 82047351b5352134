"""One BLAS thread during a solve.

The solver's dense products are small, and waking OpenBLAS's threads for each doubles a solve's
time. PARDISO runs on MKL, whose threads are left alone.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LOCK = threading.Lock()
_holders: list[Any] = []


@cache
def _openblas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(internal_api="openblas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """The setting is global, so the first solve in sets it and the last one out restores it."""
    with _LOCK:
        _holders.append(_holders[0] if _holders else _openblas().limit(limits=1))
    try:
        yield
    finally:
        with _LOCK:
            limiter = _holders.pop()
            if not _holders:
                limiter.restore_original_limits()
