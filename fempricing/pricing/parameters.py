"""The parameters of a model and a contract: their names, and copies with one of them shifted."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fempricing.contracts import Asian, Contract
from fempricing.models import VolSurface
from fempricing.models.sde import Model
from fempricing.support import checks

Path = tuple[str | int, ...]
"""Names of fields and positions in lists, from the model or the contract down."""

_NOT_PARAMETERS = ("payoff", "drift", "covariance", "density")
"""Functions that no number can be added to."""
_DATES = ("maturity", "time", "dates", "fixings", "start", "end")
_AMOUNTS = ("strike", "lower", "upper", "rebate", "amount", "cash", "price")
_GROUPS = ("vols", "corr", "dividend_yields")
"""Lists that also shift as one."""
_LEAST_UNIT = 0.05
_USUAL = {
    **dict.fromkeys(("sigma", "vega", "volatility"), ("vol", "vols")),
    **dict.fromkeys(("q", "yield", "dividend"), ("dividend_yield", "dividend_yields")),
    "correlation": ("corr", "rho"),
    "corr": ("rho",),
    "rho": ("corr", "rate"),
    "r": ("rate",),
    "K": ("strike",),
    "T": ("maturity",),
    "barrier": ("lower", "upper"),
    "lambda": ("intensity",),
}
"""What other libraries' names may stand for. They are hints only, since some have two meanings."""


@dataclass(frozen=True)
class Parameter:
    """One number, or several numbers and functions that shift together."""

    name: str
    of_model: bool
    paths: tuple[Path, ...]
    size: float

    @property
    def _field(self) -> str:
        return [part for part in self.paths[0] if isinstance(part, str)][-1]

    @property
    def is_date(self) -> bool:
        return self._field in _DATES

    @property
    def in_terms(self) -> bool:
        """Whether it changes what is paid, or when, and not just the equation."""
        return not self.of_model or self.paths[0][0] == "dividends"

    def unit(self, spot: float, spread: float) -> float:
        """A change that alters the price by about its own size, at this relative spread."""
        if self.is_date:
            return self.size or _LEAST_UNIT
        if not self.in_terms:
            return max(self.size, _LEAST_UNIT)
        if self._field in _AMOUNTS and self.size < 1e-2 * spot:
            return spread * (self.size if self._field in ("lower", "upper") and self.size else spot)
        return spread * (self.size or 1.0)

    def shifted(self, model: Model, contract: Contract, change: float) -> tuple[Model, Contract]:
        """`ValueError` if that is outside the parameter's range."""
        if self.of_model:
            return _shifted(model, self.paths, change), contract
        return model, _shifted(contract, self.paths, change)


def parameters(model: Model, contract: Contract) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for owner in (model, contract):
        groups: dict[Path, list[tuple[Path, float]]] = {}
        for path, size in _leaves(owner, ()):
            own = (path[0], *sorted(path[1:])) if path[0] == "corr" else path
            for key in (path[:1], own) if path[0] in _GROUPS else (own,):
                groups.setdefault(key, []).append((path, size))
        for key, members in groups.items():
            paths, sizes = zip(*members, strict=True)
            found[_name(key)] = Parameter(_name(key), owner is model, paths, max(sizes))
    last = [
        own.paths[0]
        for own in found.values()
        if own.is_date and not own.of_model and own.size == contract.maturity
    ]
    found["maturity"] = replace(
        found["maturity"], paths=tuple(last)
    )  # with the dates that are on it
    if isinstance(contract, Asian) and contract.running_average is None:
        del found["elapsed"]
    return found


def find(name: Any, known: dict[str, Parameter], variables: tuple[str, ...]) -> Parameter:
    """By its full name, or by an ending that no other parameter has."""
    if not isinstance(name, str):
        raise TypeError(f"name must be a parameter's name, such as 'rate', got {name!r}")
    if pair := re.fullmatch(r"corr\[(\d+)\]\[(\d+)\]", name):
        name = "corr[{}][{}]".format(*sorted(map(int, pair.groups())))
    matches = [name] if name in known else [full for full in known if full.endswith("." + name)]
    if len(matches) == 1:
        return known[matches[0]]
    if matches:
        raise ValueError(f"{name!r} could be {' or '.join(matches[:8])}; give the full name")
    if name in variables or name == "spot":
        column = variables.index(name) if name in variables else 0
        raise ValueError(f"{name!r} is a variable of the state: see delta[:, {column}]")
    if items := [full for full in known if re.search(rf"(^|\.){re.escape(name)}\[", full)]:
        raise ValueError(f"{name!r} is a list; give one number of it, such as {items[0]!r}")
    if name in ("theta", "time"):
        raise ValueError(f"unknown parameter {name!r}. For the passing of time, see `theta`")
    for meant in _USUAL.get(name, ()):
        if matches := [full for full in known if f".{full}".endswith(f".{meant}")]:
            raise ValueError(f"unknown parameter {name!r}. Did you mean {matches[0]!r}?")
    short = [full for full in known if full.count("[") < 2 or len(known) < 40]
    raise ValueError(f"unknown parameter {name!r}. {checks.suggestion(name, short[:60])}")


def _name(path: Path) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def _leaves(value: Any, path: Path) -> Iterator[tuple[Path, float]]:
    if isinstance(value, VolSurface):  # one knot needs a mesh that resolves it: see `vol_gradient`
        yield path, float(np.max(value.vols))
    elif dataclasses.is_dataclass(value) and _is_own(value):
        for field in dataclasses.fields(value):
            if field.name != "bounds":
                yield from _leaves(getattr(value, field.name), (*path, field.name))
    elif isinstance(value, tuple):
        for i, item in enumerate(value):
            if not (path[0] == "corr" and path[1:] == (i,)):
                yield from _leaves(item, (*path, i))
    elif isinstance(value, float):
        yield path, abs(value)
    elif callable(value) and path[-1] not in _NOT_PARAMETERS:
        yield path, 0.0


def _is_own(value: Any) -> bool:
    """A user's function may happen to be a dataclass too."""
    return not callable(value) or type(value).__module__.startswith("fempricing.")


def _shifted(value: Any, paths: tuple[Path, ...], change: float) -> Any:
    if isinstance(value, VolSurface):
        return replace(value, vols=np.add(value.vols, change).tolist())
    if paths == ((),):
        return _plus(value, change) if callable(value) else value + change
    changed: dict[Any, Any] = {}
    for head, group in itertools.groupby(paths, key=lambda path: path[0]):
        part = value[head] if isinstance(head, int) else getattr(value, head)
        changed[head] = _shifted(part, tuple(path[1:] for path in group), change)
    if isinstance(value, tuple):
        return tuple(changed.get(i, item) for i, item in enumerate(value))
    if getattr(value, "end", None) is not None and value.end == value.start and "start" in changed:
        changed["end"] = changed["start"]  # a right on one date
    return replace(value, **changed)


def _plus(function: Callable[..., Any], change: float) -> Callable[..., Any]:
    return lambda *arguments: np.add(function(*arguments), change)
