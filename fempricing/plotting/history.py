"""Errors and effectivities against the number of unknowns."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fempricing.plotting.figures import Target, finished, new_axes, new_figure


def plot_history(
    dofs: Sequence[int],
    curves: Mapping[str, Sequence[float]],
    effectivities: Sequence[float],
    path: Target,
    ax: Axes | None,
) -> Figure:
    if effectivities:
        ax, beside = new_figure(path, (10.5, 4.3)).subplots(1, 2)
        beside.axhline(1, color="0.55", linewidth=1)
        beside.semilogx(dofs, effectivities, "s-", color="C2")
        beside.set(xlabel="unknowns", ylabel="effectivity", ylim=(0, None))
    ax = ax or new_axes(path)
    for (label, values), style in zip(curves.items(), ("C0o-", "C3--", "C2s-"), strict=False):
        if np.isfinite(values).all() and np.any(values):
            ax.loglog(dofs, values, style, label=label)
    ax.set(xlabel="unknowns", ylabel="error")
    ax.legend(frameon=False)
    return finished(ax, path)
