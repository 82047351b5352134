"""The exercise region through time."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fempricing.pricing.level_sets import Slice, Slices
from fempricing.support import checks
from fempricing.support.arrays import Array, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """Where a right is used, or a solution is on an obstacle, at each of `times`.

    Any other time is answered from the nearest of those. The boundary is as accurate as the nodes
    near it are close, and the error estimate does not cover it.

    Attributes:
        times: rising, from today for a price.
    """

    times: Array
    variables: tuple[str, ...]
    _slices: Sequence[Callable[[], Slice]] = field(kw_only=True)
    _read: Callable[[str, Any], Array] = field(kw_only=True)
    _window: Callable[[], Array] = field(kw_only=True)
    _horizon: float = field(kw_only=True)
    _on_dates: bool = field(kw_only=True)
    _made: dict[int, Slice] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, slices: Slices, variables: tuple[str, ...], **private: Any) -> "Region":
        times, makers = zip(*sorted(slices, key=lambda pair: pair[0]), strict=True)
        return cls(np.array(times), variables, _slices=makers, **private)

    def __repr__(self) -> str:
        return f"Region({len(self.times)} times from {self.times[0]:.6g} to {self.times[-1]:.6g})"

    def _slice(self, time: float) -> Slice:
        time = checks.number("time", time, at_least=0, at_most=self._horizon)
        k = int(np.argmin(np.abs(self.times - time)))
        if self._on_dates and abs(self.times[k] - time) > 1e-6 * self._horizon:
            raise ValueError(f"time={time:g} is no exercise date; the nearest is {self.times[k]:g}")
        if k not in self._made:
            self._made[k] = self._slices[k]()
        return self._made[k]

    def contains(self, points: Any, time: float) -> Mask:
        """Whether each state, given as `at` is, lies in the region."""
        return self._slice(time).contains(self._read("points", points))

    def boundary(self, time: float) -> Any:
        """In 1D, the rising array of the region's ends; in 2D, a list of curves of shape (n, 2)."""
        if len(self.variables) > 2:
            raise ValueError("in three dimensions the boundary is a surface: use `contains`")
        return self._slice(time).boundary()

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the region against time in 1D, and its boundary at several times in 2D."""
        from fempricing.plotting.region import plot_region

        if len(self.variables) > 2:
            raise ValueError("a region in three dimensions cannot be drawn: use `contains`")
        return plot_region(self, self._window(), self._on_dates, path, ax)
