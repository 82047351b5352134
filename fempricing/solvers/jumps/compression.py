"""The matrix of Σⱼ θⱼ(xᵢ) ∫∫ kⱼ(y − x) u′(y) φᵢ′(x) on a line, for double tails kⱼ.

Between two halves of the line, k(y − x) is a polynomial in x and in y on a few panels that widen
away from the cut. Its series on those gives the block's factors, which a singular value
decomposition then shortens. No large block is ever formed, and the cells may have any sizes.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legval

from fempricing.meshing.polynomials import gauss, legendre_values
from fempricing.solvers.jumps.hierarchy import Dense, Hierarchy, Split
from fempricing.solvers.jumps.kernels import pair_means
from fempricing.solvers.jumps.line import Line, against_slopes, gathered, sampled_basis
from fempricing.support.arrays import Array, Indices

_LARGEST_DENSE, _LEAF = 600, 160
_TERMS = 14
_NEGLIGIBLE = 1e-13


def _kinks(edges: Array, series: Array) -> Array:
    """The edges across which k is not one polynomial, as at an atom or a step in the density."""
    widths, (x, w) = np.diff(edges), gauss(_TERMS + 4)
    lengths = np.minimum(np.append(widths[0], widths), np.append(widths, widths[-1]))
    z = edges[:, None] + lengths[:, None] * (x - 0.5)
    panel = np.clip(np.searchsorted(edges, z) - 1, 0, len(widths) - 1)
    own = 2 * (z - edges[panel]) / widths[panel] - 1
    values = (np.abs(own) <= 1) * legval(own, np.moveaxis(series[panel], -1, 0), tensor=False)
    rest = np.abs((values * w) @ legendre_values(x, len(x))[:, _TERMS:]).max(axis=1)
    return edges[rest * lengths > 1e-12 * (series[:, 0] @ widths)]


@dataclass(frozen=True, eq=False)
class Convolution:
    line: Line
    tails: Sequence[tuple[Array, Array]]
    shares: Array
    """θ at the nodes, shape (tails, nodes)."""

    def matrix(self) -> Hierarchy:
        limit = _LARGEST_DENSE if self.line.size <= _LARGEST_DENSE else _LEAF
        return self._block(0, len(self.line.edges) - 1, limit)

    def _nodes(self, first: int, last: int) -> slice:
        """Those between two vertices. A vertex belongs to the block that ends at it."""
        return slice(first * self.line.degree + (first > 0), last * self.line.degree + 1)

    def _block(self, first: int, last: int, limit: int) -> Hierarchy:
        if (last - first) * self.line.degree <= limit:
            return self._dense(first, last)
        cut = (first + last) // 2
        # The vertex at the cut has a cell on either side, so the halves share the cell after it.
        left = self._panels(np.arange(cut + 1, first - 1, -1))[::-1]
        right = self._panels(np.arange(cut, min(last + 2, len(self.line.edges))))
        halves = (left, self._nodes(first, cut)), (right, self._nodes(cut, last))
        return Split(
            self._block(first, cut, limit),
            self._block(cut, last, limit),
            self._factors(*halves[0], *halves[1]),
            self._factors(*halves[1], *halves[0]),
        )

    def _dense(self, first: int, last: int) -> Dense:
        p, edges, nodes = (
            self.line.degree,
            self.line.edges[first : last + 2],
            self._nodes(first, last),
        )
        own = slice(nodes.start - first * p, nodes.stop - first * p)
        total = np.zeros((nodes.stop - nodes.start,) * 2)
        for tail, shares in zip(self.tails, self.shares, strict=True):
            means = pair_means(tail, edges, p, edges, p)
            total += shares[nodes, None] * against_slopes(against_slopes(means.T, p).T, p)[own, own]
        return Dense(total)

    @cached_property
    def _smoothness(self) -> tuple[Array, Array]:
        """Rising distances, and the widest panel that renders every k from there outwards."""
        # Two panels together, since one may be narrow by chance.
        reach = np.concatenate([np.maximum(-edges[:-2], edges[2:]) for edges, _ in self.tails])
        widths = np.concatenate([(edges[2:] - edges[:-2]) / 2 for edges, _ in self.tails])
        kinks = np.abs(np.concatenate([_kinks(*tail) for tail in self.tails]))
        reach, widths = np.append(reach, kinks), np.append(widths, 0 * kinks)
        order = np.argsort(reach)
        return reach[order], np.minimum.accumulate(widths[order][::-1])[::-1]

    def _panels(self, vertices: Indices) -> Indices:
        """Some of the vertices, which go outwards. The other half ends at the second of them."""
        distances = np.abs(self.line.edges[vertices[1:]] - self.line.edges[vertices[1]])
        (reach, widths), chosen = self._smoothness, [0]
        while (n := chosen[-1]) < len(distances) - 1 and distances[n] < reach[-1]:
            width = min(distances[n], widths[np.searchsorted(reach, distances[n])])
            chosen.append(max(int(np.searchsorted(distances, distances[n] + width)) - 1, n + 1))
        return np.append(vertices[0], vertices[1:][chosen])

    def _factors(self, x: Indices, rows: slice, y: Indices, columns: slice) -> tuple[Array, Array]:
        """U and V of a block, given the vertices of the panels for its rows and its columns."""
        edges = self.line.edges
        means = np.array([pair_means(k, edges[x], _TERMS, edges[y], _TERMS) for k in self.tails])
        # A singular k is far larger on the shortest cells, and must not hide the rest.
        sizes = (
            np.abs(means).reshape(len(means), len(x) - 1, _TERMS, -1, _TERMS).max(axis=(0, 2, 4))
        )
        floor = 1e-8 * sizes.max() + 1e-300
        left, right = (np.repeat(np.sqrt(sizes.max(axis=k) + floor), _TERMS) for k in (1, 0))
        # On a panel of one cell, no slope has the higher terms.
        rows_used, columns_used = (
            ((np.diff(ends)[:, None] > 1) | (np.arange(_TERMS) < self.line.degree)).ravel()
            for ends in (x, y)
        )
        scaled = (means * np.outer(rows_used / left, columns_used / right)).reshape(-1, len(right))
        u, values, v = np.linalg.svd(scaled, full_matrices=False)
        rank = max(int((values > _NEGLIGIBLE).sum()), 1)
        tests = (u[:, :rank] * values[:rank]).reshape(len(means), -1, rank) * left[:, None]
        parts = [
            shares[rows, None] * self._against_slopes(series, x, rows)
            for series, shares in zip(tests, self.shares, strict=True)
        ]
        return np.sum(parts, axis=0), self._against_slopes((v[:rank] * right).T, y, columns)

    def _against_slopes(self, series: Array, panels: Indices, nodes: slice) -> Array:
        """∫ f φ′ at the nodes, for functions f given by their series on the panels."""
        edges, p = self.line.edges, self.line.degree
        x, w, _, slopes = sampled_basis(p, (p + _TERMS) // 2)
        origin = max(nodes.start - 1, 0)
        total = np.zeros((nodes.stop + p - origin, series.shape[1]))
        for n, (first, last) in enumerate(itertools.pairwise(panels)):
            own = (edges[first : last + 1] - edges[first]) / (edges[last] - edges[first])
            values = legendre_values(own[:-1, None] + np.diff(own)[:, None] * x, _TERMS)
            local = gathered((w * slopes.T) @ values) @ series[n * _TERMS : (n + 1) * _TERMS]
            total[first * p - origin : last * p + 1 - origin] += local
        return total[nodes.start - origin : nodes.stop - origin]
