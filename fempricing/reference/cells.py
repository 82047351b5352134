"""Values on a product of axes: read between the nodes, and set where they kink or jump.

A kink or jump that is only sampled costs an error that depends on where it falls in its cell, and
for a jump that is of first order. So each such cell gives its corners what their interpolant lacks:
∫ (f − interpolant) hat / ∫ hat. The error is then of second order, wherever the break falls.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fempricing.reference.breaks import is_rough
from fempricing.reference.events import Events
from fempricing.support.arrays import Array, Indices, Mask, PointFunction, grid

_FIBONACCI = (21, 34, 55, 89, 144, 233, 377, 610, 987)

Rule = tuple[Array, Array]
"""Points (d, cells, n) in the unit cell and their weights (cells, n); 1 for `cells` is all."""


def interpolate(
    axes: Sequence[Array], values: Array, x: Array, order: int = 4, walls: Sequence[int] = ()
) -> Array:
    """Rows of values at points (d, m), from `order` nodes an axis, and constant beyond the ends.

    In one variable, no stencil reaches across the nodes `walls`, at which the values may kink.
    """
    stencils = [_stencil(axis, row, order, walls) for axis, row in zip(axes, x, strict=True)]
    result = np.zeros((len(values), x.shape[1]), dtype=values.dtype)
    for terms in itertools.product(*stencils):
        indices, weights = zip(*terms, strict=True)
        result += math.prod(weights) * values[(slice(None), *indices)]
    return result


def _stencil(
    axis: Array, x: Array, order: int, walls: Sequence[int]
) -> list[tuple[Indices, Array]]:
    x, ends = np.clip(x, axis[0], axis[-1]), np.array([0, *walls, len(axis) - 1])
    cell = np.clip(np.searchsorted(axis, x) - 1, 0, None)
    piece = np.searchsorted(ends, cell, side="right") - 1
    first = np.clip(cell + 1 - order // 2, ends[piece], ends[piece + 1] + 1 - order)
    nodes = [axis[first + k] for k in range(order)]
    return [
        (first + k, np.prod([(x - b) / (a - b) for b in nodes if b is not a], axis=0))
        for k, a in enumerate(nodes)
    ]


def pass_date(
    events: Events,
    time: float,
    axes: Sequence[Array],
    values: Array | None,
    walls: Sequence[int] = (),
) -> Array:
    """The rows of values at the nodes just before a date, from those after it: None at maturity."""
    nodes, shape = grid(*axes), tuple(map(len, axes))

    def after(x: Array) -> Array:
        if values is None:
            return events.final(x)
        if x is nodes:
            return values.reshape(len(values), -1)
        return interpolate(axes, values, x, 4 if len(axes) == 1 else 2, walls)

    def before(x: Array) -> Array:
        return events.before(time, x, after)[0]

    result, labels = events.before(time, nodes, after)
    result, corners = result.reshape(-1, *shape), _corners(labels.reshape(shape))
    rough = np.any([corner != corners[0] for corner in corners], axis=0)
    if values is None:
        rough |= _rough_cells(before, axes, result)
    if not rough.any():
        return result
    return _mend(before, axes, result, np.array(np.nonzero(rough)), dated=values is not None)


def _corners(values: Indices) -> list[Indices]:
    sides = itertools.product((slice(None, -1), slice(1, None)), repeat=values.ndim)
    return [values[side] for side in sides]


def _rough_cells(function: PointFunction, axes: Sequence[Array], values: Array) -> Mask:
    """A line through a cell crosses one of its diagonals, so those are where to look."""

    def along(rising: bool, share: float) -> Array:
        shares = (share, share if rising else 1 - share)
        if share in (0, 1):
            sides = (slice(1, None) if s else slice(None, -1) for s in shares[: len(axes)])
            return values[(slice(None), *sides)].reshape(len(values), -1)
        return function(
            grid(*(a[:-1] + s * np.diff(a) for a, s in zip(axes, shares, strict=False)))
        )

    rough = [
        is_rough(np.array(list(map(partial(along, rising), np.linspace(0, 1, 5)))))
        for rising in (True, False)[: len(axes)]
    ]
    return np.any(rough, axis=(0, 1)).reshape([len(axis) - 1 for axis in axes])


def _line_rule(function: PointFunction, starts: Array, widths: Array, dated: bool) -> Rule:
    """Midpoints of equal parts of each cell, with the two roughest parts divided as finely again.

    Equal parts alone place a jump to within one of them, which on a fine grid is the largest error,
    and an erratic one.
    """
    cells = starts.shape[1]
    count = max(16, (2**10 if dated else 2**14) // cells)
    edges = starts[:, :, None] + widths[:, :, None] * np.linspace(0, 1, count + 1)
    rises = np.diff(function(edges.reshape(1, -1)).reshape(-1, cells, count + 1))
    roughness = np.abs(rises - np.median(rises, axis=-1, keepdims=True)).sum(axis=0)
    roughest, middles = np.argsort(roughness)[:, -2:], (np.arange(count) + 0.5) / count
    finer = ((roughest[:, :, None] + middles) / count).reshape(cells, -1)
    weights = np.tile(np.repeat([1 / count, 1 / count**2], [count, 2 * count]), (cells, 1))
    np.put_along_axis(weights, roughest, 0.0, axis=1)
    return np.hstack([np.tile(middles, (cells, 1)), finer])[None], weights


def _square_rule(cells: int, dated: bool) -> Rule:
    """A Fibonacci lattice, the same in every cell."""
    room = (5e4 if dated else 6e5) / cells
    k = max(1, int(np.searchsorted(_FIBONACCI, room)) - 1)
    count, index = _FIBONACCI[k], np.arange(_FIBONACCI[k])
    shares = (np.array([index, index * _FIBONACCI[k - 1] % count]) + 0.5) / count
    return shares[:, None], np.full((1, count), 1 / count)


def _mend(
    function: PointFunction, axes: Sequence[Array], values: Array, cells: Indices, dated: bool
) -> Array:
    starts = np.array([axis[k] for axis, k in zip(axes, cells, strict=True)])
    widths = np.array([np.diff(axis)[k] for axis, k in zip(axes, cells, strict=True)])
    if len(axes) == 1:
        shares, weights = _line_rule(function, starts, widths, dated)
    else:
        shares, weights = _square_rule(cells.shape[1], dated)
    x = starts[:, :, None] + widths[:, :, None] * shares
    missing = function(x.reshape(len(axes), -1)).reshape(-1, *x.shape[1:])
    offsets = np.array(list(itertools.product((0, 1), repeat=len(axes))))[:, :, None]
    hats = np.where(offsets[..., None], shares, 1 - shares).prod(axis=1)
    for offset, hat in zip(offsets, hats, strict=True):
        missing -= values[(slice(None), *(cells + offset))][:, :, None] * hat
    spans = [np.convolve(np.diff(axis), [0.5, 0.5]) for axis in axes]
    for offset, hat in zip(offsets, hats, strict=True):
        corner = cells + offset
        span = np.array([span[k] for span, k in zip(spans, corner, strict=True)])
        # A node at an end may absorb, and then keeps its own value for good.
        inner = np.all([(k > 0) & (k < len(a) - 1) for a, k in zip(axes, corner, strict=True)], 0)
        weight = inner * (widths / span).prod(axis=0)
        values[(slice(None), *corner)] += weight * (missing * (weights * hat)).sum(axis=-1)
    return values
