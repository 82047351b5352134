"""The law of the jumps' sum over a time, with the drift that keeps the forward.

It may have an atom, a singular peak and a long tail at once, which no one lattice resolves. So it
is a mixture by the size of the largest jump, and each band of sizes has a lattice to suit it.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from fempricing.models.levy_measure import SMALLEST, Measure
from fempricing.montecarlo.jumps.lattice import binned
from fempricing.support.arrays import Array

_BAND = 16
"""The ratio of a band's largest size to its smallest."""
_POINTS = 2**14
"""The fewest on a lattice."""
_EXPONENT = 36.0
"""Chances below e to minus this power are left out."""
_POINT = 1e-9
"""A sum with a smaller deviation has no shape to resolve."""


def distribution(measure: Measure, time: float) -> tuple[Array, Array]:
    """Rising values, and the chance of a sum below each. It is linear in between."""
    parts = list(_parts(measure, time))
    values = np.unique(np.concatenate([edges for edges, _ in parts]))
    below = np.sum([np.interp(values, *part) for part in parts], axis=0)
    return values, np.maximum.accumulate(below) / below.max()


def _parts(measure: Measure, time: float) -> Iterator[tuple[Array, Array]]:
    """For each band, the chances that the largest jump is in it and the sum below some values."""
    sizes, counts = measure.sizes, time * measure.rates
    most = _power_of_two(measure.threshold(math.exp(-_EXPONENT) / time))
    while (chance := math.exp(-counts @ (beyond := np.abs(sizes) > most))) > math.exp(-_EXPONENT):
        mean = time * measure.drift - counts[beyond] @ sizes[beyond]
        variance = time * measure.dust + float(counts[~beyond] @ sizes[~beyond] ** 2)
        if variance < _POINT**2 or most <= SMALLEST:
            reach = max(math.sqrt(3 * variance), 2 * math.ulp(mean), 1e-18)
            yield np.array([mean - reach, mean + reach]), np.array([0.0, chance])
            return
        count = float(counts[~beyond] @ (np.abs(sizes[~beyond]) > most / _BAND))
        if count > math.exp(-_EXPONENT):
            low, high = (
                _reach(sign * sizes[~beyond], counts[~beyond], time * measure.dust, variance)
                for sign in (-1, 1)
            )
            spacing = _power_of_two((low + high) / _POINTS) / 2
            last = count > _EXPONENT or spacing > most / _BAND / 4
            window = math.ceil(low / spacing), math.ceil(high / spacing)
            edges, below = _compound(measure, time, most, variance, spacing, window, last)
            yield mean + edges, chance * below
            if last:
                return
        most /= _BAND


def _compound(
    measure: Measure,
    time: float,
    most: float,
    variance: float,
    spacing: float,
    window: tuple[int, int],
    last: bool,
) -> tuple[Array, Array]:
    """Of the jumps up to `most`, less their mean. Unless it is the `last`, one is in the band.

    Differences on the lattice stand for the smaller ones, and give the right variance and skew.
    """
    length = fft.next_fast_len(sum(window) + 2, real=True)
    least = max(most / _BAND, spacing)
    transforms, mean, missing = [], 0.0, variance / spacing**2
    skew = time * (measure.rates * (np.abs(measure.sizes) <= most)) @ (measure.sizes / spacing) ** 3
    for band in (spacing, least), (least, most):
        steps, rates = binned(measure, spacing, *band)
        moments = [time * float(rates @ steps**power) for power in (1, 2, 3)]
        mean, missing, skew = mean + moments[0], missing - moments[1], skew - moments[2]
        transforms.append(fft.rfft(np.bincount(steps.astype(int) % length, time * rates, length)))
    small, large = transforms
    angles = np.arange(len(small)) * (2 * math.pi / length)
    second = 2 * np.sin(angles / 2) ** 2
    first, given = round(mean) - window[0], 1.0 if last else -np.expm1(-large)
    # Sharing adds variance, and taking it out again can leave negative chances beside an atom.
    for added, turn in (missing, skew / 3 * np.sin(angles)), (max(missing, 0.0), 0.0):
        transform = given * np.exp(
            small - small[0] + large - large[0] + (1j * turn - added) * second
        )
        chances = np.roll(fft.irfft(transform, length), -first % length)
        if np.minimum(chances, 0).sum() > -1e-9 * chances.sum():
            break
    if last:  # there are so many jumps that it is better to shrink them all
        spacing *= math.sqrt(variance / (variance + (added - missing) * spacing**2))
    below = np.clip(np.append(0.0, np.cumsum(chances)), 0, transform[0].real)
    return spacing * (first - mean - 0.5 + np.arange(length + 1)), np.maximum.accumulate(below)


def _reach(sizes: Array, counts: Array, dust: float, variance: float) -> float:
    """How far above its mean the sum can get, by Chernoff's bound."""
    largest = max(float(np.abs(sizes[counts > 0]).max()), math.sqrt(variance))
    powers = np.geomspace(0.5 / largest, max(30 / math.sqrt(variance), 100 / largest), 40)
    x = np.minimum(np.outer(powers, sizes), 500)
    gains = np.where(np.abs(x) < 1e-4, x * x / 2, np.expm1(x) - x) @ counts
    return float(((_EXPONENT + gains) / powers + dust * powers / 2).min())


def _power_of_two(value: float) -> float:
    """The least one above the value, and no smaller than the measure resolves."""
    return 2.0 ** math.frexp(max(value, SMALLEST))[1]
