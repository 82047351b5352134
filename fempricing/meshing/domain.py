"""What the solver asks of a domain."""

from abc import ABC, abstractmethod
from functools import cached_property

from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Indices

MESH_KINDS = ("tensor", "simplex", "gmsh")


class Domain(ABC):
    """A region that can be meshed.

    The mesh may render the true region imperfectly: cut off where that is unbounded, or with
    polynomials for its curves. Such a domain overrides `degraded` and `improved`.
    """

    @abstractmethod
    def mesh(self, size: float, kind: str | None = None, cells: tuple[int, ...] = ()) -> Mesh:
        """A first mesh. `size` scales the cells, unless `cells` fixes their number on each axis."""

    @cached_property
    def outline(self) -> Mesh:
        """A coarse mesh, which tells the dimension, the extent and the boundaries' names."""
        return self.mesh(1.0)

    def degraded(self, mesh: Mesh) -> tuple[Mesh, Indices] | None:
        """A clearly worse rendering of the region, and the cells of `mesh` that it keeps.

        The change that it makes to the solution bounds the error due to the domain.
        """
        return None

    def with_interfaces(self, mesh: Mesh) -> Mesh:
        """The same mesh, with names for the interior faces that a remesher must keep."""
        return mesh

    def improved(self) -> "Domain | None":
        """The domain with a better rendering, if there is one."""
        return None

    def extension(self, mesh: Mesh, fresh: Mesh) -> Mesh:
        """A fresh mesh of this domain with what can be kept of a mesh of the one it improves on."""
        return fresh


class MeshDomain(Domain):
    """The region that a given mesh covers, exactly."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    def mesh(self, size: float, kind: str | None = None, cells: tuple[int, ...] = ()) -> Mesh:
        if kind or cells:
            given = f"mesh={kind!r}" if kind else f"cells={cells}"
            raise ValueError(f"{given} does not apply: the domain is a mesh already")
        return self._mesh
