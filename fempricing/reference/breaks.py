"""Where a function of one variable jumps or kinks, found from its values."""

from collections.abc import Callable

import numpy as np

from fempricing.support.arrays import Array, Mask

_EIGHTHS = np.linspace(-1, 1, 9)[:, None]
_ZOOMS, _TRIALS = 20, 6


def is_rough(values: Array) -> Mask:
    """Whether five evenly spaced values, along the first axis, are far from those of a cubic."""
    second = np.diff(values, 2, axis=0)
    noise = 1e-12 * np.abs(values).max(axis=0) + 1e-250
    return np.abs(np.diff(second, 2, axis=0)[0]) > 0.03 * np.abs(second).max(axis=0) + noise


def is_jump(function: Callable[[Array], Array], found: Array, scale: float) -> Mask:
    """Which breaks are jumps: the change across one stays as the points close in on it."""
    far_left, left, right, far_right = (
        function(found + h * scale) for h in (-1e-4, -1e-7, 1e-7, 1e-4)
    )
    beside = np.abs(far_left - left) + np.abs(far_right - right)
    return np.abs(right - left) > beside + 1e-9 * np.abs(left)


def breaks(function: Callable[[Array], Array], start: float, end: float, samples: int) -> Array:
    """The rising points between `start` and `end` at which the function jumps or kinks.

    Each rough sample is zoomed in on, fourfold at a time. The second difference then falls by 16
    if the function is smooth, by 4 at a kink, and not at all at a jump.
    """
    points, width = np.linspace(start, end, samples, retstep=True)
    windows = np.lib.stride_tricks.sliding_window_view(function(points), 5).T
    centres, first = points[1:-1][np.pad(is_rough(windows), 1, mode="edge")], np.zeros(0)
    for zoom in range(_ZOOMS):
        if not centres.size:
            return centres
        near = np.clip(centres + width * _EIGHTHS, start, end)
        values = function(near.ravel()).reshape(near.shape)
        second = np.abs(np.diff(values, 2, axis=0))
        centres, width = near[1 + second.argmax(axis=0), np.arange(len(centres))], width / 4
        if zoom == 0:
            first = second.max(axis=0) + 1e-8 * np.abs(values).max(axis=0)
        elif zoom < _TRIALS:
            kept = second.max(axis=0) > first / 4**zoom / 30
            centres, first = centres[kept], first[kept]
    centres = np.sort(centres)
    return centres[np.diff(centres, prepend=-np.inf) > 1e-9 * (end - start)]
