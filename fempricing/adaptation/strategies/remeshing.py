"""The strategy that makes a new mesh, to a metric, in each pass."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from fempricing.adaptation.discretisation import Discretisation
from fempricing.adaptation.metrics.metric import Metric, limits, within_domain
from fempricing.adaptation.metrics.recovery import RECOVERIES
from fempricing.adaptation.slab import Slab
from fempricing.adaptation.strategies.base import Strategy, StuckError
from fempricing.adaptation.strategies.measures import MEASURES
from fempricing.meshing.domain import Domain
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.remeshing import REMESHERS
from fempricing.support import checks

_UNIT_VOLUME = {1: 1.0, 2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}
"""Of the regular simplex with edges of length one."""
_LEAST_GROWTH, _MOST_GROWTH = 1.3, 5.0
_MOST_INTERVALS = 200


@dataclass(frozen=True, repr=False)
class Remeshing(Strategy):
    """Remesh to a metric whose complexity grows until the tolerance is met.

    Attributes:
        metric: what the mesh is made for. "goal" is the error at the requested points, weighted by
            the adjoint; "energy" that in the energy norm; "final" the error of interpolating the
            solution at the end, and "transient" at all times. "indicators" takes the sizes from the
            estimator, and is the default unless that is dual-weighted, when "goal" is. It may also
            be a function from a `Slab` to a `Metric`.
        complexity: fixes it instead. The mesh is then made `passes` times, each from the solution
            on the one before, whatever the estimate is.
        intervals: the number of meshes in the march, each for an equal part of the time; or the
            fractions of the horizon at which the mesh changes.
        p, min_size, max_size, max_aspect: as in `Metric.normalise`. A function's metric is only
            scaled unless `p` is given.
        gradation: as in `Metric.grade`, or None.
        recovery: "patch" or "projection", as in `recover_hessian`.
        remesher: "mmg", "bamg" or "equidistribution".
    """

    metric: str | Callable[[Slab], Metric] | None = None
    _: KW_ONLY
    complexity: float | None = None
    passes: int = 4
    intervals: int | Sequence[float] = 1
    p: float | None = None
    min_size: float | None = None
    max_size: float | None = None
    max_aspect: float | None = None
    gradation: float | None = 3.0
    recovery: str = "patch"
    remesher: str | None = None

    rebuilds: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.metric is not None and not callable(self.metric):
            checks.choice("metric", self.metric, MEASURES)
        if self.remesher is not None:
            checks.choice("remesher", self.remesher, REMESHERS)
        checks.choice("recovery", self.recovery, RECOVERIES)
        limits(self.min_size, self.max_size, self.max_aspect)
        for name in ("complexity", "gradation", "p"):
            if (value := getattr(self, name)) is not None and (name, value) != ("p", math.inf):
                checks.number(name, value, at_least=1)
        checks.number("passes", self.passes, at_least=1, at_most=50)
        intervals: Any = self.intervals
        if np.iterable(intervals):
            intervals = checks.vector("intervals", intervals)
            if np.diff([0, *intervals, 1]).min() < 1e-6:
                raise ValueError(f"intervals must rise between 0 and 1, got {list(intervals)}")
            count = len(intervals) + 1
        else:
            count = intervals = checks.count("intervals", intervals)
        checks.number("the number of intervals", count, at_least=1, at_most=_MOST_INTERVALS)
        checks.store(self, passes=checks.count("passes", self.passes), intervals=intervals)

    def __repr__(self) -> str:
        given = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Remeshing({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"

    @property
    def planned(self) -> int:
        return self.passes if self.complexity else 0

    def first_mesh(self, domain: Domain, mesh: Mesh) -> Mesh:
        return domain.with_interfaces(mesh.simplices())

    def first_plan(self, plan: Discretisation) -> Discretisation:
        """The mesh changes a little before an event, so that the next one is made for its kink."""
        horizon, given = plan.problem.horizon, self.intervals
        times = horizon * (
            np.arange(1, given) / given if isinstance(given, int) else np.array(given)
        )
        ends = np.array([leg.end for leg in plan.schedule.legs])
        for event in plan.problem.events:
            gap = 0.02 * np.diff([0, *times, horizon]).min()
            before = ends[ends < event.time - 1e-9 * horizon].max(initial=0)
            near = np.abs(times - event.time) < gap / 2
            times = np.where(near, max(event.time - gap, (before + event.time) / 2), times)
        earlier = tuple((t, plan.mesh) for t in times.tolist())
        return replace(plan, schedule=plan.schedule.cut(times.tolist()), earlier=earlier)

    def metric_of(self, slab: Slab, complexity: float | None = None) -> Metric:
        """Bounded and graded, by default at the complexity of the slab's own mesh."""
        wanted = asked = complexity or _complexity_of(slab.mesh)
        measure, p = self._measure(slab)
        bounds = {"min_size": self.min_size, "max_size": self.max_size}
        for _ in range(4):  # gradation adds to the complexity
            metric = measure.normalise(asked, p=self.p or p, max_aspect=self.max_aspect, **bounds)
            metric = within_domain(metric)
            metric = metric.grade(self.gradation) if self.gradation else metric
            if abs(metric.complexity / wanted - 1) < 0.03:
                break
            asked *= wanted / metric.complexity
        return metric

    def _measure(self, slab: Slab) -> tuple[Metric, float]:
        if not callable(self.metric):
            measure, p = MEASURES[self.metric or "goal"]
            return measure(slab, self.recovery), p
        found = self.metric(slab)
        if not isinstance(found, Metric):
            raise TypeError(f"the metric function must return a Metric, got {found!r}")
        if found.mesh is not slab.mesh:
            raise ValueError("the metric function must return a Metric on the slab's own mesh")
        return found, math.inf

    def candidates(
        self, plan: Discretisation, slabs: Sequence[Slab], reduction: float, budget: float
    ) -> Iterator[Discretisation]:
        if self.complexity:
            if self.complexity * plan.degree**plan.mesh.dimension <= budget:
                yield self._remeshed(plan, slabs, self.complexity)
            return
        # A mesh that was not made to a metric is the first, or the first of a wider domain.
        made = plan.complexity if plan.mesh.kind in REMESHERS else None
        present = made or _complexity_of(plan.mesh)
        order = 2 if plan.problem.constrained else plan.degree + 1
        growth = float(
            np.clip(reduction ** (plan.mesh.dimension / order), _LEAST_GROWTH, _MOST_GROWTH)
        )
        growth, room = max(growth, (plan.complexity or 0) / present), 0.95 * budget / plan.dofs
        if room < 1.1 and made:
            return
        for _ in range(3):
            found = self._remeshed(plan, slabs, min(growth, room) * present)
            if made and self.min_size and found.dofs < 1.02 * plan.dofs:
                raise StuckError(f"min_size={self.min_size:g} was reached")
            yield found
            room = 0.9 * min(growth, room) * budget / found.dofs

    def _remeshed(
        self, plan: Discretisation, slabs: Sequence[Slab], complexity: float
    ) -> Discretisation:
        *meshes, last = (self.metric_of(slab, complexity).remesh(self.remesher) for slab in slabs)
        earlier = tuple((t, mesh) for (t, _), mesh in zip(plan.earlier, meshes, strict=True))
        return replace(plan, mesh=last, earlier=earlier, complexity=complexity)


def _complexity_of(mesh: Mesh) -> float:
    return len(mesh.cells) * (_UNIT_VOLUME[mesh.dimension] if mesh.cell.simplex else 1)
