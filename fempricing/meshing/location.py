"""Which boxes hold which points: a bounding-box tree, searched for all points at once."""

from functools import cached_property

import numpy as np

from fempricing.support.arrays import Array, Indices


class BoxTree:
    """A balanced binary tree over boxes with corners (d, m), cut at medians.

    Medians keep a search at O(log m) a point however strongly the boxes are graded.
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        d, count = lower.shape
        depth = (count - 1).bit_length()
        centres = (lower + upper) / 2
        order = np.linspace(0, count, 2**depth, endpoint=False).astype(int)  # pads with repeats
        for level in range(depth):
            groups = order.reshape(2**level, -1)
            axis = np.ptp(centres[:, groups], axis=2).argmax(axis=0)
            ranks = np.argsort(centres[axis[:, None], groups], axis=1, kind="stable")
            order = np.take_along_axis(groups, ranks, axis=1).ravel()
        self._order = order
        self._repeat = np.ones(len(order), dtype=bool)
        self._repeat[np.unique(order, return_index=True)[1]] = False
        self._levels = [
            (
                lower[:, order].reshape(d, 2**level, -1).min(axis=2),
                upper[:, order].reshape(d, 2**level, -1).max(axis=2),
            )
            for level in range(depth + 1)
        ]

    @cached_property
    def heap(self) -> tuple[Array, Indices]:
        """Each node's lower and upper corner in a row, level by level, and each leaf's box."""
        rows = np.hstack([np.vstack(level) for level in self._levels]).T
        return np.ascontiguousarray(rows), self._order

    def candidates(self, points: Array) -> tuple[Indices, Indices]:
        """All pairs (point, box) with the point in the box."""
        which = np.arange(points.shape[1])
        nodes = np.zeros_like(which)
        for level, (lower, upper) in enumerate(self._levels):
            if level:
                which, nodes = np.tile(which, 2), np.concatenate([2 * nodes, 2 * nodes + 1])
            x = points[:, which]
            inside = ((x >= lower[:, nodes]) & (x <= upper[:, nodes])).all(axis=0)
            which, nodes = which[inside], nodes[inside]
        first = ~self._repeat[nodes]
        return which[first], self._order[nodes[first]]
