"""Figures. Matplotlib is loaded only when one is drawn."""

import os
from typing import TYPE_CHECKING, Any

from fempricing.meshing.sources import as_mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_mesh"]


def plot_mesh(
    mesh: Any, path: str | os.PathLike[str] | None = None, *, ax: "Axes | None" = None
) -> "Figure":
    """Draw a mesh in its own coordinates, and save to `path` if given.

    In 1D it draws the cells' sizes, and in 3D the slice through the middle of the last axis.
    """
    from fempricing.plotting import meshes

    return meshes.plot_cells(meshes.View.of(as_mesh(mesh)), None, "", path, ax)
