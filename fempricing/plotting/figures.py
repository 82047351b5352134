"""Making and saving a figure."""

import os
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Target = str | os.PathLike[str] | None


def new_figure(path: Target, size: tuple[float, float]) -> Figure:
    if path is not None:  # outside pyplot, which would keep every saved figure open
        return Figure(figsize=size, layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def new_axes(path: Target) -> Axes:
    return new_figure(path, (6.4, 4.8)).subplots()


def finished(ax: Axes, path: Target) -> Figure:
    """The figure that holds the axes, saved if there is a path."""
    root = ax.figure.figure
    assert isinstance(root, Figure)
    if path is not None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        root.savefig(path, dpi=150)
    return root
