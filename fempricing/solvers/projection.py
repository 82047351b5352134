"""Load vectors of functions with kinks and jumps anywhere, by adaptive quadrature.

The L² projection of a payoff keeps the elements' full order at later times, but only if ∫ f φ is
right. Each cell is seen as a cube (a simplex through Duffy's map), and f's Legendre moments on it
are integrated one axis at a time, each line being subdivided where it is rough. The moments serve
every degree below their count.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from fempricing.meshing.cells import Lagrange
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.polynomials import gauss, legendre_tail, legendre_values, lobatto
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, Indices, grid, invert

Integrand = Callable[[Array, Any], Array]
"""f(x, u), where u holds the values at x of the `field`'s functions, a row each, or is None."""

_INSET = 1e-11  # keeps the end points off a jump that lies exactly on a cell's side
_PIECES = 4
_NOISE = 2e-14
_LINES = 2048
_MOST_POINTS = 3e7
_SEARCHED = {1: 4e4, 2: 6e5, 3: 1e6}
"""Points in the search for narrow features, by dimension."""


@dataclass(frozen=True)
class Moments:
    """∫ f Lₐ on each cell, shape (m, count^d), and the largest error in f's mean on any cell."""

    values: Array
    count: int
    error: float

    def load(self, space: Space, cells: Indices | slice = slice(None)) -> Array:
        """∫ f φᵢ on a space whose mesh is made of the given cells."""
        return space.gather(self.values[cells] @ _expansion(space.element, self.count))


@cache
def _expansion(element: Lagrange, count: int) -> Array:
    """The Legendre coefficients of the basis functions, seen on the cube."""
    x, w = gauss(count)
    d = element.cell.dimension
    values = element.values(element.cell.from_cube(grid(*[x] * d))[0])
    transform = legendre_values(x, count) * w[:, None]
    return _each_axis(values.T.reshape(-1, *[count] * d), transform).T


def _each_axis(values: Array, matrix: Array) -> Array:
    """Apply a matrix along every axis but the first, and flatten those."""
    for _ in range(values.ndim - 1):
        values = np.moveaxis(values, 1, -1) @ matrix
    return values.reshape(len(values), -1)


@cache
def _samples(count: int) -> tuple[Array, Array]:
    x, w = lobatto(count + 5)
    return np.clip(x, _INSET, 1 - _INSET), w


@lru_cache(maxsize=32)
def _composite(count: int, panels: int) -> tuple[Array, Array]:
    """The samples on each panel, and the matrix that takes values there to moments."""
    x, w = _samples(count)
    x = ((np.arange(panels)[:, None] + x) / panels).ravel()
    return x, legendre_values(x, count) * np.tile(w / panels, panels)[:, None]


def moments(
    mesh: Mesh,
    f: Integrand,
    count: int,
    tolerance: float,
    field: tuple[Space, Array] | None = None,
    search: bool = False,
) -> Moments:
    """The first `count` moments an axis of f on every cell, with its mean right to `tolerance`.

    With `search`, f is first sampled densely, for narrow features that a cell's rule steps over.
    """
    d, cells, n = mesh.dimension, len(mesh.cells), len(_samples(count)[0])
    panels = max(int((_SEARCHED[d] * search / cells) ** (1 / d) / n), 1)
    x, transform = _composite(count, panels)
    reference, stretch = mesh.cell.from_cube(grid(*[x] * d))
    determinant = np.abs(invert(mesh.jacobian(reference))[1])
    volume = determinant.mean(axis=1)
    u = field and field[1][:, field[0].dofs] @ field[0].element.values(reference).T
    values = f(mesh.map(reference), u) * (stretch * determinant / volume[:, None])
    size = np.abs(values).max(axis=1)
    values = values.reshape(cells, *[len(x)] * d)
    result = _each_axis(values, transform)
    lines = (np.moveaxis(values, k + 1, -1).reshape(-1, n) for k in range(d))
    tails = np.array([np.abs(v @ legendre_tail(n)).reshape(cells, -1).max(axis=1) for v in lines])
    errors = 2 * tails.sum(axis=0)

    def scaled(order: Indices, owners: Indices, cube: Array) -> Array:
        cube = cube[order]
        reference, stretch = mesh.cell.from_cube(cube)
        points, jacobian = mesh.map_points(owners, reference)
        if not mesh.affine:
            stretch = stretch * np.abs(invert(jacobian)[1]) / volume[owners]
        u = field and np.array([field[0].values(row, owners, reference) for row in field[1]])
        return stretch * f(points, u)

    # Integrating across a kink first leaves a function that is smooth, or nearly, along it.
    rough, roughest = errors > tolerance + d * _NOISE * size, tails.argmax(axis=0)
    for k in np.unique(roughest[rough]):
        chosen = np.flatnonzero(rough & (roughest == k))
        order = np.insert(np.arange(d - 1), k, d - 1)
        budget = _MOST_POINTS * len(chosen) / rough.sum()
        integrator = _Iterated(partial(scaled, order), d, count, panels, budget)
        found, errors[chosen] = integrator.along(chosen, np.empty((0, len(chosen))), tolerance)
        found = np.moveaxis(found.reshape(-1, *[count] * d), -1, k + 1)
        result[chosen] = found.reshape(len(chosen), -1)
    return Moments(result * volume[:, None], count, float(np.max(errors)))


@dataclass
class _Iterated:
    """Adaptive quadrature over the axes that are not yet fixed, for many lines at once."""

    f: Callable[[Indices, Array], Array]
    dimension: int
    count: int
    panels: int
    points_left: float

    def along(self, cells: Indices, fixed: Array, tolerance: float) -> tuple[Array, Array]:
        """The moments and their error with the leading cube coordinates `fixed` (k, lines)."""
        if len(fixed) == self.dimension:
            self.points_left -= len(cells)
            return self.f(cells, fixed)[:, None], np.zeros(len(cells))
        if len(cells) > _LINES:
            parts = [
                self.along(cells[i : i + _LINES], fixed[:, i : i + _LINES], tolerance)
                for i in range(0, len(cells), _LINES)
            ]
            return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        x, w = _samples(self.count)
        total = np.zeros((len(cells), self.count ** (self.dimension - len(fixed))))
        error = np.zeros(len(cells))
        width, lines = 1 / self.panels, np.repeat(np.arange(len(cells)), self.panels)
        starts = np.tile(width * np.arange(self.panels), len(cells))
        while len(lines):
            s = starts[:, None] + width * x
            owners = np.repeat(lines, len(x))
            values, inner = self.along(
                cells[owners], np.vstack([fixed[:, owners], s.ravel()]), tolerance / 4
            )
            values = values.reshape(*s.shape, -1)
            tail = np.abs(legendre_tail(len(x)).T @ values).sum(axis=1).max(axis=1)
            done = width * tail <= tolerance / 4 + _NOISE * np.abs(values).max(axis=(1, 2))
            if self.points_left < 0 or len(lines) > 50 * _LINES:
                done[:] = True  # the error then says how far it got
            weights = legendre_values(s[done], self.count) * (width * w[:, None])
            pieces = weights.swapaxes(1, 2) @ values[done]
            np.add.at(total, lines[done], pieces.reshape(-1, total.shape[1]))
            np.add.at(error, lines[done], width * (tail + inner.reshape(s.shape) @ w)[done])
            width /= _PIECES
            lines = np.repeat(lines[~done], _PIECES)
            starts = (starts[~done, None] + width * np.arange(_PIECES)).ravel()
        return total, error
