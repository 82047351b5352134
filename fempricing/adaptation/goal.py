"""What the loop is asked for."""

from collections.abc import Callable
from dataclasses import dataclass

from fempricing.forms.frame import Frame
from fempricing.support.arrays import Array


@dataclass(frozen=True)
class Goal:
    """The values `weights`·u at `points` (d, n), each to within `tolerance(values)`."""

    points: Array
    weights: Array
    tolerance: Callable[[Array], Array]
    rtol: float
    """The rough relative accuracy, which sizes the first mesh."""
    variables: tuple[str, ...]
    frame: Frame | None = None
    """For a price, how the problem's points and unknown stand for states and prices."""

    def frame_at(self, t: float) -> Frame | None:
        """The frame whose today is the problem's time t."""
        return self.frame and self.frame.at(self.frame.maturity - t)
