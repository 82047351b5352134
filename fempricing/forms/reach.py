"""How far a process can get: the box that it leaves only by a k-standard-deviation event.

Each side of the box moves with the drift, plus k·σ(side) times the rate at which a linearised
standard deviation grows. That is exact for Brownian and Ornstein–Uhlenbeck processes and for term
structures, and follows Lamperti's transform where σ depends on the state. The other variables are
put at the worse corner of the box of k / 2, which gives stochastic volatility its fat tails.

It only sizes the domain. The error estimate then measures what the truncation costs.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fempricing.forms.dynamics import Dynamics
from fempricing.support.arrays import Array

_STEPS = 10
_SIGNS = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Reach:
    times: Array
    boxes: Array
    """Shape (times, levels, d, 2), the levels being those asked for."""
    deviation: Array
    """The standard deviation on each axis, at its largest."""
    transport: Array
    drift: Array
    """Averages over time near the centre."""

    def hull(self, velocity: Array) -> Array:
        """The boxes swept in the coordinates y + velocity·(maturity − t), shape (levels, d, 2)."""
        moved = self.boxes + (self.times[-1] - self.times)[:, None, None, None] * velocity[:, None]
        return np.stack([moved[..., 0].min(axis=0), moved[..., 1].max(axis=0)], axis=-1)


def constant_reach(
    dynamics: Dynamics, start: Array, limits: Array, maturity: float, levels: Sequence[float]
) -> Reach:
    """The reach when the coefficients are constant: the mean ± k σ √t."""
    local = dynamics(start[:, :1], 0.0)
    sigma, drift = np.sqrt(np.maximum(local.variance, 0)), local.drift
    times = maturity * np.linspace(0, 1, _STEPS + 1) ** 2
    t = times[:, None, None, None]
    boxes = start + drift * t + np.reshape(levels, (-1, 1, 1)) * _SIGNS * sigma * np.sqrt(t)
    return Reach(
        times,
        np.clip(boxes, limits[:, :1], limits[:, 1:]),
        sigma[:, 0] * np.sqrt(maturity),
        local.transport[:, 0],
        drift[:, 0],
    )


def reach(
    dynamics: Dynamics,
    start: Array,
    limits: Array,
    maturity: float,
    levels: Sequence[float],
    breaks: Sequence[float],
) -> Reach:
    """March the box `start` (d, 2) within `limits` (d, 2), for each level k."""
    d, count = len(start), len(levels)
    k = np.concatenate([levels, np.divide(levels, 2), [1.0]])
    halves = np.concatenate([np.arange(count, 2 * count), np.full(count + 1, 2 * count)])
    # y[j, level, i, side, corner] is variable j at a corner of the box's face (i, side).
    corners = np.array(list(itertools.product((0, 1), repeat=d - 1)), dtype=int).reshape(
        2 ** (d - 1), -1
    )
    source = np.empty((d, len(k), d, 2, len(corners)), dtype=int)
    slots = np.arange(len(k) * d * 2).reshape(len(k), d, 2)
    for i, j in itertools.product(range(d), repeat=2):
        source[j, :, i] = (
            slots[:, i, :, None] if i == j else slots[halves, j][:, None, corners[:, j - (j > i)]]
        )
    own = np.arange(d)
    nudge = np.eye(d)[:, None, :, None, None]
    middle = np.clip(start.mean(axis=1), limits[:, 0], limits[:, 1])[:, None, None, None, None]

    times = np.union1d(
        maturity * np.linspace(0, 1, _STEPS + 1) ** 1.5, breaks[:: len(breaks) // 200 + 1]
    )
    box = np.tile(start, (len(k), 1, 1))
    boxes, s, deviation, means = [box[:count]], np.zeros(d), np.zeros(d), np.zeros((2, d))
    for t, dt in zip(times, np.diff(times), strict=False):
        y = box.ravel()[source]
        h = (
            1e-6
            * (np.abs(y) + np.abs(middle) + 1e-6)
            * np.where(y > (limits[:, 0] + limits[:, 1]).reshape(d, 1, 1, 1, 1) / 2, -1, 1)
            * nudge
        )
        local = dynamics(np.stack([y, y + h], axis=-1), t + dt / 2)
        drift, nudged = np.moveaxis(local.drift[own, :, own], -1, 0)  # (i, level, side, corner)
        sigma = np.sqrt(np.maximum(local.variance[own, :, own, ..., 0], 0))
        reversion = np.maximum((drift - nudged) / h[own, :, own], 1e-12 / dt) * dt

        # The clock: s is the standard deviation of the process linearised near its centre.
        central, decay = (sigma[:, -1] ** 2).mean(axis=(1, 2)), reversion[:, -1].mean(axis=(1, 2))
        grown = np.sqrt(
            s**2 * np.exp(-2 * decay) - central * dt * np.expm1(-2 * decay) / (2 * decay)
        )
        tick = np.where(central > 0, (grown - s * np.exp(-decay)) / np.sqrt(central + 1e-300), 0)
        tick = tick * decay / -np.expm1(-decay)
        move = (
            -np.expm1(-reversion)
            / reversion
            * (drift * dt + k[:, None, None] * _SIGNS[:, None] * sigma * tick[:, None, None, None])
        )
        box = box + _SIGNS * (_SIGNS[:, None] * move).max(axis=3).swapaxes(0, 1)
        box = np.sort(np.clip(box, limits[:, :1], limits[:, 1:]), axis=2)
        boxes.append(box[:count])
        s, deviation = grown, np.maximum(deviation, grown)
        means += dt * np.array([local.transport[own, -1, own, ..., 0], drift[:, -1]]).mean(
            axis=(2, 3)
        )
    return Reach(times, np.array(boxes), deviation, *(means / maturity))
