"""The loop that meets a tolerance: solve, estimate, and improve the shares that are too large."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from fempricing.adaptation.discretisation import Discretisation
from fempricing.adaptation.estimate import Estimate, calibrated, estimate
from fempricing.adaptation.indicators import dual_weighted
from fempricing.adaptation.marking import pieces_for
from fempricing.adaptation.options import Options
from fempricing.adaptation.records import Goal, Iteration
from fempricing.adaptation.start import (
    count_dofs,
    dof_budget,
    first_discretisation,
    on_better_domain,
)
from fempricing.forms.problem import Problem
from fempricing.meshing.mesh import Mesh
from fempricing.solvers.system import Deadline, OutOfTimeError
from fempricing.support.arrays import Array

_ALLOWED = {"space": 0.55, "time": 0.25, "truncation": 0.12}
"""A share above this fraction of the tolerance is worked on. The other two get the rest."""
_AIM = 0.75
"""Each improvement aims at this fraction of what is allowed."""
_MOST_ITERATIONS = 60
_GRACE = 2.0
"""Seconds for which the first solve is not hurried, however small the budget."""
_PATIENCE = 8
"""Iterations without a better result after which the loop gives up."""


@dataclass(frozen=True)
class Outcome:
    """The best result, its history, and why the loop stopped if it did not converge."""

    result: Estimate
    record: Iteration
    history: tuple[Iteration, ...]
    adaptation: str
    obstacle: str


class _Stuck(Exception):
    """Nothing more can be improved, for the given reason."""


def meet_tolerance(problem: Problem, goal: Goal, options: Options, started: float) -> Outcome:
    """Refine until the estimate is within the goal's tolerance, or a budget is spent.

    The first solve always finishes, so that there is a result to return.
    """
    fixed = options.cells or not isinstance(options.mesh, str | None)
    options = replace(options, adaptation=options.adaptation or ("none" if fixed else "goal"))
    plan = first_discretisation(problem, options, goal)
    history: list[Iteration] = []
    best: tuple[Estimate, Iteration, int] | None = None
    result: Estimate | None = None
    accuracy, obstacle = None, ""
    deadline = Deadline(started + max(options.max_seconds, _GRACE), binding=False)
    try:
        while True:
            latest = estimate(plan, goal, accuracy, deadline)
            result = calibrated(latest, result) if result else latest
            record = _record(result, goal, started)
            history.append(record)
            if options.progress:
                options.progress(record)
            if best is None or record.excess < best[1].excess:
                best = (result, record, len(history))
            if record.excess <= 1:
                break
            if len(history) >= min(_MOST_ITERATIONS, best[2] + _PATIENCE):
                raise _Stuck("refinement no longer reduces the estimate")
            if (deadline := Deadline(started + options.max_seconds)).passed:
                raise OutOfTimeError
            # Below the rounding error, aim for what can be had.
            target = np.maximum(record.tolerance, 10 * record.shares.rounding + 1e-300)
            previous, accuracy = accuracy, float(np.min(target / goal.weights))
            # A factorisation cannot be interrupted, so none is begun that would end far too late.
            spent = record.seconds - (history[-2].seconds if len(history) > 1 else 0)
            affordable = (
                record.dofs * max((options.max_seconds - record.seconds) / spent, 0) ** 0.85
            )
            try:
                plan = _improved(result, target, goal, options, 1.5 * affordable)
            except _Stuck:
                if previous is not None and previous < 2 * accuracy:
                    raise  # otherwise the inner iterations get a try at the new accuracy
                if not _loose(result, target):
                    raise
    except _Stuck as reason:
        obstacle = str(reason)
    except OutOfTimeError:
        obstacle = f"max_seconds={options.max_seconds:g} was reached"
    assert best is not None
    return Outcome(best[0], best[1], tuple(history), options.adaptation or "", obstacle)


def _record(result: Estimate, goal: Goal, started: float) -> Iteration:
    return Iteration(
        len(result.discretisation.mesh.cells),
        result.primal.space.size,
        result.reported.trajectory.steps,
        result.value,
        goal.tolerance(result.value),
        result.shares,
        time.perf_counter() - started,
    )


def _loose(result: Estimate, target: Array) -> bool:
    """Whether the shares that follow the inner tolerance matter."""
    inner = result.shares.quadrature
    if result.discretisation.scheme.order is None:
        inner = inner + result.shares.time
    return bool(np.any(inner > 0.05 * target))


def _improved(
    result: Estimate, target: Array, goal: Goal, options: Options, affordable: float
) -> Discretisation:
    """The next discretisation; `_Stuck` if none of the shares at fault can be reduced."""
    plan = start = result.discretisation
    excess = {
        name: float(np.max(getattr(result.shares, name) / target)) / allowed
        for name, allowed in _ALLOWED.items()
    }
    reasons = []
    if excess["time"] > 1 and plan.scheme.order is not None:
        if options.steps:
            reasons.append(f"steps={options.steps} is fixed")
        else:
            factor = np.clip((excess["time"] / _AIM) ** (1 / plan.time_order), 1.3, 8)
            steps = math.ceil(factor * plan.schedule.steps)
            plan = replace(plan, schedule=plan.schedule.with_steps(steps))
    if excess["space"] > 1:
        try:
            mesh = _refined(result, target, goal, excess["space"] / _AIM, options, affordable)
            plan = replace(plan, mesh=mesh)
        except _Stuck as reason:
            reasons.insert(0, str(reason))
    # On a mesh that is too coarse, the truncation share is mostly that mesh's error.
    if excess["truncation"] > max(1, excess["space"]):
        movable = options.adaptation != "none" and isinstance(options.mesh, str | None)
        better = on_better_domain(plan, options, goal) if movable else None
        if better and count_dofs(better.mesh, better.degree) <= dof_budget(
            options, len(goal.points)
        ):
            return better
        reasons.append("the domain cannot be improved")
    if plan is start:
        if np.any(result.shares.quadrature > 0.5 * target):
            reasons.append("the payoff or initial condition is too rough to integrate")
        if result.shares.rounding.max() > max(1e-8 * np.abs(result.value).max(), target.min() / 20):
            reasons.append("the solution is too steep, or too large elsewhere, for floating point")
        raise _Stuck(" and ".join(reasons) or "the tolerance is near the rounding error")
    return plan


def _refined(
    result: Estimate,
    target: Array,
    goal: Goal,
    reduction: float,
    options: Options,
    affordable: float,
) -> Mesh:
    plan = result.discretisation
    mesh, budget = plan.mesh, dof_budget(options, plan.mesh.dimension)
    if options.adaptation == "none":
        raise _Stuck("the mesh is fixed")
    candidates = [np.full(mesh.parts.max() + 1, 2)]
    if options.adaptation == "goal":
        ratio = result.shares.space / target
        importance = goal.weights / target * (ratio > _AIM * _ALLOWED["space"])
        indicators = dual_weighted(result, importance / importance.max())
        if np.isfinite(indicators).all() and indicators.any():
            # Far from the tolerance, the indicators of a corner singularity would mislead.
            reduction = reduction if mesh.kind == "tensor" else min(reduction, 60)
            reductions = [reduction, *(r for r in (30, 8, 3, 1.5) if r < reduction)]
            order = 2 if plan.problem.constrained else plan.degree + 1  # at a free boundary
            candidates = [pieces_for(mesh, indicators, r, order) for r in reductions]
    for pieces in candidates:
        finer = mesh.refined(pieces)
        if (dofs := count_dofs(finer, plan.degree)) <= min(budget, affordable):
            return finer
    if dofs <= budget:
        raise OutOfTimeError
    raise _Stuck(f"max_dofs={budget} was reached")
