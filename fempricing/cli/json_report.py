"""A solution for a program to read, under the names that it has in Python."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fempricing import Iteration, Solution

_KEYS = (
    "variables",
    "at",
    "value",
    "error",
    "tolerance",
    "converged",
    "delta",
    "gamma",
    "theta",
    "shares",
    "history",
    "settings",
    "dofs",
    "seconds",
)


def json_report(solution: Solution) -> str:
    content = {key: _plain(getattr(solution, key)) for key in _KEYS}
    return json.dumps(content, indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """In JSON's own types. It has no NaN or infinity, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        names = [field.name for field in fields(value) if not field.name.startswith("_")]
        if isinstance(value, Iteration):
            names.append("error")
        return {name: _plain(getattr(value, name)) for name in names}
    return None if isinstance(value, float) and not math.isfinite(value) else value
