"""Tables of values: a gradient in the volatility, a density, and families of curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from fempricing.plotting.figures import Target, finished, new_axes
from fempricing.support.arrays import Array

_MOST_LABELS = 12
_MOST_KNOTS = 1000


def plot_gradient(
    spots: Array, times: Array, table: Array, path: Target, ax: Axes | None
) -> Figure:
    ax = ax or new_axes(path)
    norm = CenteredNorm(halfrange=np.abs(table).max() or 1.0)
    cells = ax.pcolormesh(_edges(spots), _edges(times), table, cmap="RdBu_r", norm=norm)
    bar = ax.figure.colorbar(cells, ax=ax, label="∂ price / ∂ vol at the knot")
    if table.any():  # white stays at zero, but the bar shows only the colours that occur
        bar.ax.set_ylim(min(table.min(), 0), max(table.max(), 0))
    if table.size <= _MOST_KNOTS:
        ax.plot(*np.meshgrid(spots, times), ".", color="0.5", markersize=2, clip_on=False)
    ax.set(xlabel="spot S", ylabel="time t from today")
    return finished(ax, path)


def _edges(knots: Array) -> Array:
    """Halfway between the knots, and on the outer ones."""
    if len(knots) == 1:
        return knots[0] + np.array([0.0, 1.0])
    return np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])


def plot_contours(
    axes: Sequence[Array], table: Array, labels: Sequence[str], path: Target, ax: Axes | None
) -> Figure:
    ax = ax or new_axes(path)
    ax.figure.colorbar(ax.contourf(*axes, np.maximum(table, 0), 20), ax=ax, label=labels[2])
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return finished(ax, path)


def plot_curves(
    x: Array, maturities: Array, rows: Array, labels: Sequence[str], path: Target, ax: Axes | None
) -> Figure:
    """One curve for each maturity, the later the lighter."""
    ax, order = ax or new_axes(path), np.argsort(x)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(maturities)))
    every = -(-len(maturities) // _MOST_LABELS)
    for rank, k in enumerate(np.argsort(maturities)):
        label = f"{maturities[k]:.3g}" if rank % every == 0 else None
        ax.plot(
            x[order], rows[k, order], ".-" if len(x) < 15 else "-", color=colours[rank], label=label
        )
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.legend(title="maturity", frameon=False)
    return finished(ax, path)
