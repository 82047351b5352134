"""A contract: a payoff, a maturity, exercise rights and a barrier."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from fempricing.contracts.barriers import KnockIn, KnockOut
from fempricing.contracts.exercise import American, Bermudan, European
from fempricing.contracts.payoffs import FloatingCall, FloatingPut
from fempricing.support import checks

DATE_ROUNDING = 1e-12
"""Dates this close, relative to the maturity, are one date: 3 × 0.1 is not beyond 0.3."""


def require_by_maturity(name: str, dates: Sequence[float] | None, maturity: float) -> None:
    if dates and max(dates) > maturity * (1 + DATE_ROUNDING):
        raise ValueError(f"the {name} date {max(dates)} is after the maturity {maturity}")


def check_exercise(exercise: Any, maturity: float) -> None:
    if not isinstance(exercise, European | American | Bermudan):
        raise TypeError(
            f"exercise must be European(), American() or Bermudan(dates), got {exercise!r}"
        )
    if isinstance(exercise, Bermudan):
        require_by_maturity("exercise", exercise.dates, maturity)


@dataclass(frozen=True)
class Option:
    """Pays `payoff` of the state at `maturity`, in years from today."""

    payoff: Callable[[Any], Any]
    maturity: float
    exercise: European | American | Bermudan = field(default_factory=European)
    barrier: KnockOut | KnockIn | None = None

    def __post_init__(self) -> None:
        if isinstance(self.payoff, type):
            raise TypeError(f"payoff must be an instance, such as Call(100), got {self.payoff!r}")
        if isinstance(self.payoff, FloatingCall | FloatingPut):
            raise TypeError(f"payoff {self.payoff!r} needs an Asian or a Lookback for its strike")
        checks.function("payoff", self.payoff, "of the state, such as Call(100)")
        checks.store(self, maturity=checks.number("maturity", self.maturity, at_least=0))
        check_exercise(self.exercise, self.maturity)
        if self.barrier is None:
            return
        if not isinstance(self.barrier, KnockOut | KnockIn):
            raise TypeError(f"barrier must be a KnockOut or a KnockIn, got {self.barrier!r}")
        require_by_maturity("barrier", self.barrier.dates, self.maturity)
