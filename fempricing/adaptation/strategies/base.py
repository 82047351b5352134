"""What the loop asks of a strategy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

from fempricing.adaptation.discretisation import Discretisation
from fempricing.adaptation.slab import Slab
from fempricing.meshing.domain import Domain
from fempricing.meshing.mesh import Mesh


class StuckError(Exception):
    """Nothing more can be improved, for the given reason."""


class Strategy(ABC):
    rebuilds: ClassVar[bool] = False
    """Whether it may coarsen too, and so must go on serving points whose error is small."""

    @property
    def planned(self) -> int:
        """How many times it changes the mesh whatever the estimate is. It then leaves it alone."""
        return 0

    def first_mesh(self, domain: Domain, mesh: Mesh) -> Mesh:
        return mesh

    def first_plan(self, plan: Discretisation) -> Discretisation:
        return plan

    @abstractmethod
    def candidates(
        self, plan: Discretisation, slabs: Sequence[Slab], reduction: float, budget: float
    ) -> Iterator[Discretisation]:
        """Plans that aim to divide the error in space by `reduction`, and then smaller ones.

        The loop takes the first that has no more unknowns than its `budget`.
        """


def rate(slab: Slab) -> int:
    """The order in the cells' size of what the slab's indicators add up to."""
    if slab.problem.constrained:  # at a free boundary, whatever the degree
        return 2
    return 2 * slab.degree if slab.indicators.norm == "energy" else slab.degree + 1
