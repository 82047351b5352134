"""Strategies that cut the cells that there are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fempricing.adaptation.discretisation import Discretisation
from fempricing.adaptation.indicators import contributions
from fempricing.adaptation.slab import Slab
from fempricing.adaptation.strategies.base import Strategy, StuckError, rate
from fempricing.adaptation.strategies.marking import doerfler, pieces_for
from fempricing.meshing.domain import Domain
from fempricing.meshing.mesh import Mesh
from fempricing.support import checks
from fempricing.support.arrays import Array


class Fixed(Strategy):
    def candidates(
        self, plan: Discretisation, slabs: Sequence[Slab], reduction: float, budget: float
    ) -> Iterator[Discretisation]:
        raise StuckError("the mesh is fixed")


class Uniform(Strategy):
    """Every cell is halved in each direction."""

    def candidates(
        self, plan: Discretisation, slabs: Sequence[Slab], reduction: float, budget: float
    ) -> Iterator[Discretisation]:
        yield replace(plan, mesh=plan.mesh.refined(np.full(plan.mesh.parts.max() + 1, 2)))


class Greedy(Strategy):
    """The fewest cuts that are predicted to meet the tolerance. A tensor mesh stays one."""

    def candidates(
        self, plan: Discretisation, slabs: Sequence[Slab], reduction: float, budget: float
    ) -> Iterator[Discretisation]:
        (slab,) = slabs
        shares = contributions(slab.indicators, len(plan.mesh.parts))
        return greedily(plan, shares, reduction, rate(slab))


def greedily(
    plan: Discretisation, shares: Array, reduction: float, order: int
) -> Iterator[Discretisation]:
    """For indicators (directions, cells) of this order in the cells' size."""
    mesh = plan.mesh
    if not (np.isfinite(shares).all() and shares.any()):
        yield from Uniform().candidates(plan, (), reduction, np.inf)
        return
    # Far from the tolerance, the indicators of a corner singularity would mislead.
    reduction = reduction if mesh.kind == "tensor" else min(reduction, 60)
    for aim in (reduction, *(r for r in (30, 8, 3, 1.5) if r < reduction)):
        yield replace(plan, mesh=mesh.refined(pieces_for(mesh, shares, aim, order)))


@dataclass(frozen=True)
class Bisection(Strategy):
    """Halve the fewest simplices that make up `fraction` of the estimate (Dörfler, 1996).

    Each is bisected along its longest edge once for each dimension, and others until none hangs.
    """

    fraction: float = 0.6

    def __post_init__(self) -> None:
        checks.positive("fraction", self.fraction)
        checks.store(self, fraction=checks.number("fraction", self.fraction, at_least=0, at_most=1))

    def first_mesh(self, domain: Domain, mesh: Mesh) -> Mesh:
        return mesh.simplices()

    def candidates(
        self, plan: Discretisation, slabs: Sequence[Slab], reduction: float, budget: float
    ) -> Iterator[Discretisation]:
        marked = doerfler(contributions(slabs[0].indicators)[0], self.fraction)
        yield replace(plan, mesh=plan.mesh.bisected(marked, plan.mesh.dimension))
