"""The last states of a march, from which the next is guessed."""

import math
from collections import deque

from fempricing.support.arrays import Array


class History:
    def __init__(self, length: int) -> None:
        self.length = length
        self._kept: deque[tuple[float, Array]] = deque(maxlen=length)

    def __len__(self) -> int:
        return len(self._kept)

    def clear(self) -> None:
        self._kept.clear()

    def record(self, t: float, u: Array) -> None:
        while self._kept and self._kept[-1][0] >= t:  # a step is taken again
            self._kept.pop()
        self._kept.append((t, u))

    def at(self, t: float) -> Array:
        """The polynomial through the states, of which there must be one."""
        times = [own for own, _ in self._kept]
        terms = [
            math.prod((t - other) / (own - other) for other in times if other != own) * u
            for own, u in self._kept
        ]
        return sum(terms[1:], terms[0])
