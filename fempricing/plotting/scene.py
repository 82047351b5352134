"""What a figure needs to know of a solution."""

from collections.abc import Callable
from dataclasses import dataclass

from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, Mask, PointFunction


@dataclass(frozen=True)
class Scene:
    variables: tuple[str, ...]
    label: str
    window: Array
    """The box (d, 2) to show."""
    covers: Callable[[Array], Mask]
    values: PointFunction
    mesh: Mesh | None
    place: PointFunction | None = None
    """From the mesh's coordinates to the variables, if they differ."""
    payoff: PointFunction | None = None
