"""Means of k(y − x) Pₐ(x) P_b(y) over pairs of intervals, exact for a piecewise polynomial k.

As a function of z = y − x, the integral of Pₐ(x) P_b(x + z) is a polynomial on each of three
pieces. So the double integral is one in z alone, which k's own panels resolve however singular.
"""

from functools import cache
from typing import Any

import numpy as np

from fempricing.meshing.polynomials import gauss, legendre_values
from fempricing.support.arrays import Array
from fempricing.support.compilation import compiled


def pair_means(tail: tuple[Array, Array], x: Array, rows: int, y: Array, columns: int) -> Array:
    """Between the intervals with the rising edges x and y, for so many polynomials on each.

    The polynomials are Legendre's, with a mean square of 1. The shape is (intervals of x · rows,
    intervals of y · columns). An interval may be a point if it has one polynomial.
    """
    means = np.zeros((len(x) - 1, rows, len(y) - 1, columns))
    edges, series = tail
    rules = _rules(rows + columns, series.shape[1])
    series = series / np.sqrt(2 * np.arange(series.shape[1]) + 1)
    _fill(edges, series, np.ascontiguousarray(x), np.ascontiguousarray(y), rules, means)
    return means.reshape((len(x) - 1) * rows, -1)


@cache
def _rules(count: int, terms: int) -> tuple[Array, ...]:
    """Gauss rules in z, across z and on k's panels, and the polynomials' recurrence."""
    nodes, weights = gauss(count)
    to_weights = weights[:, None] * legendre_values(nodes, count)
    n = np.arange(1, max(count, terms) + 1)
    steps = n / np.sqrt(4 * n * n - 1)
    recurrence = np.array([1 / steps, np.append(0, steps[:-1]) / steps])
    return nodes, to_weights, *gauss(count // 2), *gauss((count + terms) // 2), recurrence


@compiled
def _legendre(x: Array, count: int, recurrence: Array, values: Array) -> None:
    """Of each degree below `count`, at all the points x of [0, 1]."""
    for q in range(len(x)):
        values[0, q], values[1, q] = 1.0, recurrence[0, 0] * (2 * x[q] - 1)
    for n in range(1, count - 1):
        ahead, behind = recurrence[0, n], recurrence[1, n]
        for q in range(len(x)):
            values[n + 1, q] = ahead * (2 * x[q] - 1) * values[n, q] - behind * values[n - 1, q]


@compiled
def _moments(
    edges: Array, series: Array, low: float, high: float, rules: Any, work: Any, moments: Array
) -> None:
    """The means of k times each Legendre polynomial of the interval."""
    nodes, weights, recurrence = rules[4:]
    points, values, kernel = work
    high = max(high, low + 4e-16 * abs(low) + 1e-300)
    moments[:] = 0
    panel = max(int(np.searchsorted(edges, low, side="right")) - 1, 0)
    while panel < len(series) and edges[panel] < high:
        start = max(low, edges[panel])
        width, own = min(high, edges[panel + 1]) - start, edges[panel + 1] - edges[panel]
        for q in range(len(nodes)):
            points[q], kernel[q] = (start - edges[panel]) / own + width / own * nodes[q], 0.0
        _legendre(points, series.shape[1], recurrence, values)
        for n in range(series.shape[1]):
            for q in range(len(nodes)):
                kernel[q] += series[panel, n] * values[n, q]
        share = width / (high - low)
        for q in range(len(nodes)):
            points[q] = (start - low) / (high - low) + share * nodes[q]
            kernel[q] *= share * weights[q]
        _legendre(points, len(moments), recurrence, values)
        for n in range(len(moments)):
            for q in range(len(nodes)):
                moments[n] += kernel[q] * values[n, q]
        panel += 1


@compiled
def _piece(piece: int, ratio: float, moments: Array, rules: Any, rule: Array) -> None:
    """A rule on one piece: points on the shorter and on the longer interval, and weights.

    z is its least value plus the lengths times these two coordinates. `ratio` is that of the
    lengths. The pieces are a triangle, a parallelogram and a triangle.
    """
    nodes, to_weights, across, weights = rules[:4]
    for q in range(len(nodes)):
        w, total = nodes[q], 0.0
        for n in range(len(moments)):
            total += to_weights[q, n] * moments[n]
        for r in range(len(across)):
            if piece == 0:
                short, long, area = w * across[r], ratio * w * (1 - across[r]), ratio * w
            elif piece == 1:
                short, long, area = across[r], ratio * (1 - across[r]) + (1 - ratio) * w, 1 - ratio
            else:
                gone = (1 - w) * across[r]
                short, long, area = w + gone, 1 - ratio * gone, ratio * (1 - w)
            n = q * len(across) + r
            rule[0, n], rule[1, n], rule[2, n] = short, long, area * total * weights[r]


@compiled
def _fill(edges: Array, series: Array, x: Array, y: Array, rules: Any, means: Array) -> None:
    rows, columns, recurrence = means.shape[1], means.shape[3], rules[6]
    size, count = len(rules[0]) * len(rules[2]), len(rules[4])
    work = np.empty(count), np.empty((recurrence.shape[1], count)), np.empty(count)
    moments, rule, ends = np.empty(rows + columns), np.empty((3, size)), np.empty(4)
    tests, trials = np.empty((rows + 1, size)), np.empty((columns + 1, size))
    for i in range(len(x) - 1):
        for j in range(len(y) - 1):
            first, second = x[i + 1] - x[i], y[j + 1] - y[j]
            ratio, longer = min(first, second) / max(first, second), int(first > second)
            ends[0], ends[3] = y[j] - x[i + 1], y[j + 1] - x[i]
            ends[1 + longer], ends[2 - longer] = y[j] - x[i], y[j + 1] - x[i + 1]
            for piece in range(3):
                low, high = ends[piece], ends[piece + 1]
                if high <= edges[0] or low >= edges[-1] or ratio == (piece == 1):
                    continue
                _moments(edges, series, low, high, rules, work, moments)
                _piece(piece, ratio, moments, rules, rule)
                _legendre(rule[longer], rows, recurrence, tests)
                _legendre(rule[1 - longer], columns, recurrence, trials)
                for a in range(rows):
                    sign = 1 - 2 * (a % 2)  # z falls as x rises
                    for n in range(size):
                        tests[a, n] *= sign * rule[2, n]
                    for b in range(columns):
                        total = 0.0
                        for n in range(size):
                            total += tests[a, n] * trials[b, n]
                        means[i, a, j, b] += total
