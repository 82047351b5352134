"""Finding the kinks and jumps of a function of one variable that is known only by its values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempricing.meshing.polynomials import legendre_tail, lobatto
from fempricing.support.arrays import Array

_POINTS = 9
_CUT = 0.4809  # off centre, so that no panel ends on a round number, where a kink would hide
_RESOLVED = 1e-11
_NARROWEST = 1e-13
_MOST_PANELS = 20_000


@dataclass(frozen=True)
class Breaks:
    """Where a function is not smooth, and the places among those at which it jumps."""

    positions: Array
    jumps: Array


def find_breaks(
    function: Callable[[Array], Array], lower: float, upper: float, panels: int
) -> Breaks:
    """Bisect panels until a polynomial resolves the function on each; the smallest mark the breaks.

    `function` takes n values and returns shape (..., n). A feature much narrower than a fifth of
    one of the first `panels` can be missed.
    """
    length = upper - lower
    narrowest = _NARROWEST * max(length, abs(lower), abs(upper))
    inner = lower + length * (np.arange(panels) + _CUT + 0.0123) / panels
    edges = np.concatenate([[lower + narrowest], inner, [upper - narrowest]])
    left, right = edges[:-1], edges[1:]
    leaves = []
    size = None
    while len(left):
        x = left[:, None] + (right - left)[:, None] * lobatto(_POINTS)[0]
        values = function(x.ravel()).reshape(-1, *x.shape)
        if size is None:  # a typical size, so that rounding near a zero does not look rough
            size = np.median(np.abs(values).max(axis=2), axis=1, keepdims=True)
            size = np.maximum(size, 1e-3 * np.abs(values).mean(axis=(1, 2))[:, None]) + 1e-300
        tail = np.abs(values @ legendre_tail(_POINTS)).sum(axis=2)
        roughness = (tail / np.maximum(size, np.abs(values).max(axis=2))).max(axis=0)
        split = (roughness > _RESOLVED) & (right - left > narrowest) & (len(left) < _MOST_PANELS)
        leaves.append(np.array([left, right, roughness])[:, ~split])
        cut = (left + _CUT * (right - left))[split]
        left, right = np.concatenate([left[split], cut]), np.concatenate([cut, right[split]])
    table = np.hstack(leaves)
    left, right, roughness = table[:, np.argsort(table[0])]
    width = right - left
    # Around a break, panels shrink towards it; the rough one is within a neighbour of the smallest.
    padded = np.pad(width, 3, constant_values=np.inf)
    smallest = width <= np.lib.stride_tricks.sliding_window_view(padded, 7).min(axis=1)
    found = np.flatnonzero(smallest & (width < length / panels / 64))
    steep = np.convolve(roughness, np.ones(7), mode="same") > 1e-6
    centres = (left + right) / 2
    return Breaks(centres[found], centres[found[steep[found]]])
