"""A Lévy measure as rates on a lattice, which a Fourier transform can compound."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from fempricing.models.levy_measure import Measure
from fempricing.support.arrays import Array

_NODES, _WEIGHTS = legendre.leggauss(3)


@lru_cache(maxsize=128)
def binned(measure: Measure, spacing: float, least: float, most: float) -> tuple[Array, Array]:
    """The multiples of `spacing` and their rates, for the jumps of a size in (least, most].

    A jump is shared between its two neighbours, so that its mean is kept. The three lengths are
    powers of two, at which the measure's panels have edges.
    """
    sizes, rates = _subdivided(measure, spacing, least, most)
    for size, rate in measure.atoms:
        if least < abs(size) <= most:
            sizes, rates = np.append(sizes, size), np.append(rates, rate)
    below = np.floor(sizes / spacing)
    share = sizes / spacing - below
    first = below.min(initial=0)
    places = np.concatenate([below, below + 1]) - first
    found = np.bincount(places.astype(int), np.concatenate([1 - share, share]) * np.tile(rates, 2))
    kept = np.flatnonzero(found)
    return kept + first, found[kept].astype(float)


def _subdivided(measure: Measure, spacing: float, least: float, most: float) -> tuple[Array, Array]:
    """A quadrature rule on the parts into which the lattice cuts the panels."""
    edges, density = measure.edges, np.exp(measure.log_density)
    lattice = spacing * np.arange(max(-most, edges[0]) // spacing, min(most, edges[-1]) // spacing)
    cuts = np.union1d(edges, lattice[lattice > edges[0]])
    middle, half = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts) / 2
    panel = np.searchsorted(edges, cuts[:-1], side="right") - 1
    kept = (np.abs(middle) > least) & (np.abs(middle) <= most) & (density.max(axis=1)[panel] > 0)
    middle, half, panel, widths = middle[kept], half[kept], panel[kept], np.diff(edges)

    nodes, weights = legendre.leggauss(density.shape[1])
    series = np.linalg.solve(legendre.legvander(nodes, len(nodes) - 1), density.T)
    sizes = middle + half * _NODES[:, None]
    local = 2 * (sizes - edges[panel]) / widths[panel] - 1
    values = legendre.legval(local, series[:, panel], tensor=False)
    rates = np.maximum(values, 0) * half * _WEIGHTS[:, None]
    # A narrow peak's panel may not be cut at all, and three nodes would miss some of its rate.
    found = np.bincount(panel, rates.sum(axis=0), len(widths))
    rates *= (density @ weights * widths / 2)[panel] / np.maximum(found[panel], 1e-300)
    return sizes.ravel(), rates.ravel()
