"""One solve with its error estimate. Each share is the effect on the goal of changing one thing.

- space: the degree is raised by two. For a linear problem this difference is the dual-weighted
  residual with the adjoint taken in the higher degree, at all points at once. One degree is not
  enough: where the solution is even or odd about a cell's centre, every other degree adds nothing.
- time: the steps are halved; the Krylov iteration reports its own last change.
- truncation: the domain is made worse (`Domain.degraded`).
- quadrature: the adaptive rule's own estimate, carried forward by the maximum principle.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fempricing.adaptation.records import ErrorShares, Goal
from fempricing.forms.problem import Plain, Problem
from fempricing.meshing.cells import Lagrange, lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.solvers.march import Schedule, Trajectory, march
from fempricing.solvers.projection import Moments, moments
from fempricing.solvers.schemes.base import Accuracy, Scheme
from fempricing.solvers.space import Space, transfer
from fempricing.solvers.system import NO_DEADLINE, Deadline, System
from fempricing.support.arrays import Array, Indices
from fempricing.support.functions import evaluate

ENRICHMENT = 2
# If the better solve keeps a fraction β of the error, the error is the difference over 1 − β.
# `_bound` weighs a difference by at least 2.5, which allows β ≤ 0.6. `calibrated` sees to worse.
_AT_POINT, _IN_CELL = 1.5, 1.0
_ROUNDING = 2e-13
_ITERATION = {1: 1e-3, 2: 1e-2, 3: 1e-2}
"""The part of the tolerance left to iterations. In 1D they are cheap and the mesh is generous."""


@dataclass(frozen=True)
class Discretisation:
    """Everything that fixes a discrete solution."""

    problem: Problem
    mesh: Mesh
    degree: int
    scheme: Scheme
    schedule: Schedule
    varies: tuple[bool, bool]
    assembler: str
    linear_solver: str | None

    def system(self, space: Space, deadline: Deadline = NO_DEADLINE) -> System:
        return System(
            self.problem,
            space,
            self.varies,
            assembler=self.assembler,
            linear_solver=self.linear_solver,
            deadline=deadline,
        )


@dataclass(frozen=True)
class Solved:
    system: System
    trajectory: Trajectory

    @property
    def space(self) -> Space:
        return self.system.space

    def local(self, cells: Indices) -> Array:
        return self.trajectory.final[self.space.dofs[cells]]


@dataclass(frozen=True)
class Estimate:
    """A solution, the one of a higher degree, and the goal's values with their error."""

    discretisation: Discretisation
    primal: Solved
    enriched: Solved
    hosts: Indices
    reference: Array
    """The goal's points, as their cells and their reference coordinates there."""
    value: Array
    correction: Array
    """The dual-weighted estimate of the error in space, with its sign and no safety factor."""
    shares: ErrorShares
    shortfall: Array | float = 1.0
    """The error over the correction, as far as refinement has shown it."""


def estimate(plan: Discretisation, goal: Goal, known: float | None, deadline: Deadline) -> Estimate:
    """Solve and estimate. `known` is the smallest tolerance on u, if that is known yet."""
    problem, mesh, degree = plan.problem, plan.mesh, plan.degree
    hosts, reference = locate(mesh, goal.points)

    def initial(x: Array, _: None) -> Array:
        return evaluate("initial", problem.initial, x) * problem.capacity_at(x)

    size = np.abs(evaluate("initial", problem.initial, mesh.map(mesh.cell.quadrature(3)[0])))

    def tolerance_on(u: Array) -> float:
        return float(np.min(goal.tolerance(u * goal.weights) / goal.weights))

    accuracy = known or tolerance_on(0.03 * size[hosts].mean(axis=1))
    # Loads are capacity·u, so an error in them weighs more where that is small.
    capacity = float(np.min(problem.capacity_at(mesh.centres()[:, hosts])))
    accuracy *= min(capacity, 1.0)
    search = callable(problem.initial) and not isinstance(problem.initial, Plain)
    start = moments(mesh, initial, degree + ENRICHMENT + 1, accuracy / 100, search=search)
    source = _steady_source(plan, accuracy)

    def solve(mesh: Mesh, degree: int, cells: Indices | slice = slice(None)) -> Solved:
        system = plan.system(Space(mesh, degree), deadline)
        if source is not None:
            system.source_load = source.load(system.space, cells)
        if not isinstance(cells, slice) and mesh.order == plan.mesh.order:
            system.inherit(primal.system, cells)
        return rerun(system, plan.schedule, cells)

    def rerun(system: System, schedule: Schedule, cells: Indices | slice = slice(None)) -> Solved:
        load = start.load(system.space, cells)
        watched = system.space.dofs[_positions(cells, hosts)]
        asked = Accuracy(accuracy * _ITERATION[mesh.dimension], watched)
        return Solved(system, march(system, plan.scheme, schedule, load, asked))

    primal: Solved = solve(mesh, degree)
    value = primal.space.values(primal.trajectory.final, hosts, reference)
    accuracy = max(accuracy, min(capacity, 1.0) * tolerance_on(value))
    enriched = solve(mesh, degree + ENRICHMENT)
    element, trajectory = primal.space.element, primal.trajectory
    local, basis = primal.local(hosts), element.values(reference)
    difference = enriched.local(hosts) - local @ transfer(element, enriched.space.element)
    correction, space = _bound(difference, enriched.space.element, reference)

    time = np.full(
        len(hosts), 2 * (trajectory.iteration_error + enriched.trajectory.iteration_error)
    )
    if plan.scheme.order is not None:
        finer = rerun(primal.system, plan.schedule.halved())
        time += _bound(finer.local(hosts) - local, element, reference)[1]

    truncation = np.zeros(len(hosts))
    if degraded := problem.domain.degraded(mesh):
        worse, kept = degraded
        position = _positions(kept, hosts)
        other = solve(worse, degree, kept)
        change = np.abs(((other.local(position) - local) * basis).sum(axis=1))
        truncation = _AT_POINT * np.where(kept[position] == hosts, change, np.abs(local).max())
        if worse.order != mesh.order:  # the same reference point is another point of that mesh
            moved = worse.map_points(position, reference)[0] - goal.points
            slope = primal.space.derivatives(trajectory.final, hosts, reference)[0]
            truncation += _AT_POINT * np.abs((moved * slope).sum(axis=0))

    largest = np.abs(trajectory.final).max()
    growth = max(largest / size.max(), 1.0) if size.any() and problem.source is None else 1.0
    loads = (
        start.error
        + trajectory.quadrature_error
        + (source.error * problem.horizon if source else 0)
    )
    quadrature = 4 * growth * loads / capacity
    rounding = _ROUNDING * largest * np.sqrt(len(plan.schedule.legs))
    # Points and kinks are placed to a few units in the last place, which counts where u is steep.
    corners = mesh.nodes[:, hosts]
    blur = np.spacing(np.abs(corners).max(axis=2)) / np.ptp(corners, axis=2)
    rounding = rounding + 4 * np.ptp(local, axis=1) * blur.sum(axis=0)
    weights = goal.weights
    shares = ErrorShares(
        weights * space,
        weights * time,
        weights * quadrature,
        weights * truncation,
        weights * rounding,
    )
    return Estimate(
        plan,
        primal,
        enriched,
        hosts,
        reference,
        weights * value,
        weights * correction,
        shares,
    )


def calibrated(result: Estimate, previous: Estimate) -> Estimate:
    """The estimate, raised if the last refinement shows that the higher degree gains little.

    If the error is θ times the correction on both meshes, the value has moved by θ times the change
    in the correction. Near a strong singularity θ is well above the safety factor.
    """
    moved, change = result.value - previous.value, previous.correction - result.correction
    others = sum(r.shares.total - r.shares.space for r in (result, previous))
    telling = (np.abs(change) > others) & (np.abs(change) > 0.1 * previous.shares.space)
    known = previous.shortfall * np.ones_like(moved)
    theta = np.divide(moved, change, out=known, where=telling)
    extra = np.clip(1.5 * theta - _AT_POINT - _IN_CELL, 0, 30) * np.abs(result.correction)
    shares = replace(result.shares, space=result.shares.space + extra)
    return replace(result, shares=shares, shortfall=theta)


def locate(mesh: Mesh, points: Array) -> tuple[Indices, Array]:
    """The points' cells and reference coordinates; an error if any is outside the mesh."""
    cells, reference = mesh.locate(points)
    if (outside := np.flatnonzero(cells < 0)).size:
        raise ValueError(f"the point {points[:, outside[0]].tolist()} is outside the domain")
    return cells, reference


def _positions(kept: Indices | slice, cells: Indices) -> Indices:
    """Where the cells are among the kept ones, or a neighbour if they were not kept."""
    if isinstance(kept, slice):
        return cells
    return np.minimum(np.searchsorted(kept, cells), len(kept) - 1)


def _steady_source(plan: Discretisation, accuracy: float) -> Moments | None:
    problem = plan.problem
    if problem.source is None or plan.varies[1]:
        return None
    return moments(
        plan.mesh,
        lambda x, _: evaluate("source", problem.source, x, 0.0),
        plan.degree + ENRICHMENT + 1,
        accuracy / 200 / problem.horizon,
        search=callable(problem.source),
    )


def _bound(difference: Array, element: Lagrange, reference: Array) -> tuple[Array, Array]:
    """A difference between two solutions at each point, and the bound on the error that it gives.

    The error changes sign within a cell, and so does the difference, but not at the same places.
    Its largest size in the cell covers a point that falls on one of its zeros.
    """
    at_point = (difference * element.values(reference)).sum(axis=1)
    in_cell = np.abs(difference @ sampling(element)).max(axis=1)
    return at_point, _AT_POINT * np.abs(at_point) + _IN_CELL * np.maximum(in_cell, np.abs(at_point))


@cache
def sampling(element: Lagrange) -> Array:
    """Nodal values to the values at enough points to find their maximum over the cell."""
    return transfer(element, lagrange(element.cell, element.degree + 2))
