"""Arrays that neither turn into NumPy's nor mix with them, as if they were on a device."""

from functools import partial

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

KEYWORDS = {
    "any": {"axis"},
    "argwhere": set(),
    "asarray": {"dtype"},
    "broadcast_to": set(),
    "einsum": set(),
    "empty": {"dtype", "order"},
    "full": {"dtype", "order"},
    "moveaxis": set(),
    "ones": {"dtype", "order"},
    "stack": {"axis"},
    "where": set(),
    "zeros": {"dtype", "order"},
}
"""The functions that there are. `linalg` is left out: it needs cuBLAS, which the extra lacks."""
METHODS = {"all", "any", "astype", "copy", "max", "min", "reshape", "sum", "swapaxes"}
_SCALARS = bool | int | float | np.generic

downloads = []
"""The size of each array that has been copied to the host."""


class ndarray(NDArrayOperatorsMixin):
    def __init__(self, memory):
        self.memory = np.asarray(memory)

    def __getattr__(self, name):
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.memory, name)
        if name in METHODS:
            return lambda *given, **named: ndarray(getattr(self.memory, name)(*given, **named))
        raise AttributeError(name)

    def get(self):
        downloads.append(self.size)
        return self.memory.copy()

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *values, out=None, **named):
        if method != "__call__":
            return NotImplemented
        if out:
            named["out"] = tuple(map(_operand, out))
        with np.errstate(all="ignore"):  # a device sets no floating-point flags
            return ndarray(ufunc(*map(_operand, values), **named))

    def __array_function__(self, function, _, given, named):
        if function.__module__ != "numpy" or function.__name__ not in FUNCTIONS:
            return NotImplemented
        return FUNCTIONS[function.__name__](*given, **named)

    def __getitem__(self, index):
        """Even one element stays on the device."""
        return ndarray(self.memory[_index(index)])

    def __setitem__(self, index, value):
        self.memory[_index(index)] = _operand(value)

    def __len__(self):
        return len(self.memory)

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    def __bool__(self):
        return bool(self.get())

    def __float__(self):
        return float(self.get())

    def __format__(self, specification):
        return format(self.get(), specification)


def _operand(value):
    if isinstance(value, ndarray):
        return value.memory
    if not isinstance(value, _SCALARS):
        raise TypeError(f"Unsupported type {type(value)}")
    return value


def _array(value):
    if not isinstance(value, ndarray):
        raise TypeError(f"a CuPy array is needed, not {type(value)}")
    return value.memory


def _index(index):
    if isinstance(index, tuple):
        return tuple(map(_index, index))
    return index.memory if isinstance(index, ndarray) else index


def _uploaded(value):
    """A list may hold arrays of the device or values of the host, but not both."""
    if isinstance(value, ndarray):
        return value.memory
    if isinstance(value, list | tuple) and all(isinstance(item, ndarray) for item in value):
        return [item.memory for item in value]
    return np.array(value)


def _call(name, *given, **named):
    if unknown := set(named) - KEYWORDS[name]:
        raise TypeError(f"{name}() got an unexpected keyword argument {unknown.pop()!r}")
    first, *rest = given
    if name == "asarray":
        given = _uploaded(first), *rest
    elif name == "stack":
        given = list(map(_array, first)), *rest
    elif name == "where":
        given = _array(first), *map(_operand, rest)
    elif name == "einsum":
        given = first, *map(_array, rest)
    elif name == "full":
        given = first, *map(_operand, rest)
    elif name not in ("empty", "ones", "zeros"):
        given = _array(first), *rest
    result = np.asarray(getattr(np, name)(*given, **named))
    if result.dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {result.dtype}")
    if name == "empty":  # CuPy's pool hands out used memory
        result.fill(np.nan)
    return ndarray(result)


FUNCTIONS = {name: partial(_call, name) for name in KEYWORDS}
