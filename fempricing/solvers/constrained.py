"""A system under obstacles, alone or coupled to a second unknown."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from fempricing.forms.problem import Problem
from fempricing.solvers.obstacles import METHODS
from fempricing.solvers.obstacles.active_set import ActiveSet
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array
from fempricing.support.functions import evaluate, reads_time, require

_NUDGE = 1e-10


class Obstacles:
    """A problem's lower and upper obstacles at the nodes of a space."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space, self._nodes = space, (nodes := space.nodes)
        self._given = {"obstacle": problem.obstacle, "upper_obstacle": problem.upper_obstacle}
        self.vary = any(reads_time(partial(f, nodes)) for f in self._given.values() if callable(f))
        self._steady: tuple[Array, Array] | None = None

    @cached_property
    def _stencil(self) -> Array:
        """Each node, and points a hair to either side of it along each axis."""
        nodes, d = self._nodes, len(self._nodes)
        steps = np.hstack([np.zeros((d, 1)), np.eye(d), -np.eye(d)])[:, :, None]
        low, high = nodes.min(axis=1)[:, None, None], nodes.max(axis=1)[:, None, None]
        hairs = np.empty_like(nodes)
        hairs[:, self._space.dofs] = _NUDGE * np.ptp(self._space.mesh.nodes, axis=2)[:, :, None]
        hairs += 1e-13 * np.abs(nodes)
        return np.clip(nodes[:, None] + hairs[:, None] * steps, low, high)

    def __call__(self, t: float) -> tuple[Array, Array]:
        if self._steady is not None:
            return self._steady
        lower, upper = self._tightest("obstacle", 1, t), self._tightest("upper_obstacle", -1, t)
        ordered = lower <= upper + 1e-12 * np.abs(upper)
        require("obstacle", ordered, "that is above upper_obstacle", lower, self._nodes, t)
        bounds = lower, np.maximum(lower, upper)
        self._steady = None if self.vary else bounds
        return bounds

    def _tightest(self, name: str, sign: int, t: float) -> Array:
        """At a node on a jump, the side that binds: the state gets there as soon as it is near."""
        if self._given[name] is None:
            return np.full(self._nodes.shape[1], -sign * np.inf)
        values = sign * evaluate(name, self._given[name], self._stencil, t, absent=-sign * np.inf)
        tightest = values.max(axis=0)
        jumps = tightest > values[0] + 1e-6 * np.abs(np.where(values[0] > -np.inf, values[0], 0))
        return sign * np.where(jumps, tightest, values[0])


class ConstrainedSystem(System):
    """M u′ + A u = F + μ, where the multiplier μ keeps u between the obstacles."""

    def __init__(
        self, problem: Problem, space: Space, *arguments: Any, method: str, **options: Any
    ) -> None:
        super().__init__(problem, space, *arguments, **options)
        self.obstacles, self._kind = Obstacles(problem, space), METHODS[method]
        self.restart()

    def restart(self, lags: bool = False) -> None:
        super().restart(lags)
        self.method = self._kind(self)

    @property
    def defect(self) -> float:
        return self.method.defect + self.algebra.defect

    @property
    def components(self) -> list["ConstrainedSystem"]:
        return [self]

    def implicit(self, shift: float, t: float, load: Array) -> Array:
        return self.method.solve(shift, t, load, *self.bounds(t))

    def bounds(self, t: float) -> tuple[Array, Array]:
        """The obstacles, and g(t) for both at the Dirichlet nodes."""
        lower, upper = self.obstacles(t)
        if len(self.fixed):
            lower, upper = lower.copy(), upper.copy()
            lower[self.fixed] = upper[self.fixed] = self.boundary(t)[self.fixed]
        return lower, upper

    def _data(self, t: float) -> tuple[Array, Array]:
        """Dirichlet data yield to the obstacles, which the solution obeys right up to the side."""
        forcing, g = super()._data(t)
        if len(self.fixed):
            lower, upper = self.obstacles(t)
            given, g = g, g.copy()
            g[self.fixed] = np.clip(g[self.fixed], lower[self.fixed], upper[self.fixed])
            forcing = sum((side.step_load(g - given) for side in self._exteriors), forcing)
        return forcing, g


class CoupledSystem(ConstrainedSystem):
    """The two unknowns of a `Coupling`. States and loads hold the problem's own one first."""

    def __init__(self, problem: Problem, *arguments: Any, method: str, **options: Any) -> None:
        assert problem.coupling is not None
        self._coupling = coupling = problem.coupling
        # The follower is held on whole regions, which splitting would do only roughly.
        own, other = (ActiveSet.name, method) if coupling.leads else (method, ActiveSet.name)
        self._partner = ConstrainedSystem(coupling.partner, *arguments, method=other, **options)
        super().__init__(problem, *arguments, method=own, **options)

    def restart(self, lags: bool = False) -> None:
        super().restart(lags)
        self._partner.restart(lags)
        self._followed: list[tuple[float, Array]] = []

    def begin_leg(self) -> None:
        super().begin_leg()
        self._partner.begin_leg()
        self._followed = []

    @property
    def defect(self) -> float:
        return max(super().defect, self._partner.defect)

    @property
    def components(self) -> list[ConstrainedSystem]:
        return [self, self._partner]

    def mass(self, u: Array) -> Array:
        return np.concatenate([self.algebra.mass(part) for part in u.reshape(2, -1)])

    def implicit(self, shift: float, t: float, load: Array) -> Array:
        coupling, self._partner.tolerance = self._coupling, self.tolerance
        order = slice(None, None, -1 if coupling.leads else 1)
        (leader, follower), (pushed, pulled) = self.components[order], load.reshape(2, -1)[order]
        if coupling.feedback:
            pushed = pushed + coupling.feedback * self._predicted(shift, t, pulled)
        u = leader.method.solve(shift, t, pushed, *leader.bounds(t))
        lower, upper = follower.bounds(t)
        held, values = coupling.hold(self.space.nodes, t, u, *leader.obstacles(t))
        w = follower.method.solve(
            shift, t, pulled, np.where(held, values, lower), np.where(held, values, upper)
        )
        self._followed = [*self._followed[-1:], (t, w)]
        return np.concatenate([u, w][order])

    def _predicted(self, shift: float, t: float, load: Array) -> Array:
        """M w(t) for the follower w: extrapolated, or at a leg's start read from its load."""
        if len(self._followed) < 2:
            return load / shift
        (t0, w0), (t1, w1) = self._followed
        return self.algebra.mass(w1 + (t - t1) / (t1 - t0) * (w1 - w0))
