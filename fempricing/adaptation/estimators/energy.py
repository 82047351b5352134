"""What the estimators of the energy norm, (∫∫ A∇e·∇e dx dt)^½, have in common."""

from collections.abc import Iterator

import numpy as np

from fempricing.adaptation.cell_rule import CellRule
from fempricing.adaptation.slab import Slab
from fempricing.forms.coefficients import coefficients
from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.support.arrays import Array, Mask
from fempricing.support.functions import evaluate


class Energy:
    """A slab's form and obstacles on a rule with `count` points an axis."""

    def __init__(self, slab: Slab, count: int) -> None:
        self._slab, self.rule = slab, CellRule(slab._space, count)
        self._time: float | None = None

    def frames(self, leg: int) -> Iterator[tuple[float, float, Array]]:
        """Each time that is held of a leg, the period up to it, and the first unknown."""
        trial = self._slab._trial
        frames, start = trial.frames[leg], trial.result.discretisation.schedule.legs[leg].start
        durations = np.diff(frames.times, prepend=start).tolist()
        states = frames.states[:, : self.rule.space.size]
        return zip(frames.times.tolist(), durations, states, strict=True)

    def coefficients(self, t: float) -> Array:
        if self._time is None or (t != self._time and self._slab._system.operator_varies):
            form, rule = self._slab.problem.form, self.rule
            self._time, self._matrix = t, coefficients(form, rule.x, t, rule.h)
        return self._matrix

    def of(self, gradient: Array, t: float) -> Array:
        """∫ A g·g on each cell."""
        return self.rule.energies(self.coefficients(t)[1:, 1:], gradient)

    def obstacles(self, x: Array, t: float) -> list[tuple[int, Array]]:
        """The lower (side −1) and the upper one, where the problem has them."""
        problem = self._slab.problem
        given = {-1: ("obstacle", problem.obstacle), 1: ("upper_obstacle", problem.upper_obstacle)}
        return [
            (side, evaluate(name, function, x, t, absent=side * np.inf))
            for side, (name, function) in given.items()
            if function is not None
        ]

    def held(self, u: Array, t: float, side: int) -> Mask:
        """The cells whose nodes are all on that obstacle."""
        system = self._slab._system
        assert isinstance(system, ConstrainedSystem)
        touching = side * (u - system.obstacles(t)[side > 0]) >= 0
        return np.asarray(touching[system.space.dofs].all(axis=1))
