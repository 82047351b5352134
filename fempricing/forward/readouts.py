"""How prices are read from the state of a forward equation: as linear functionals of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fempricing.adaptation.estimate import sampling
from fempricing.meshing.polynomials import gauss, lobatto
from fempricing.solvers import products
from fempricing.solvers.projection import Moments
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, Indices

AT_GOAL = 1.5
"""With the largest difference nearby on top, the safety factor is that of a backward solve."""
_SCATTER = 0.02


def panels(edges: Array, count: int) -> tuple[Array, Array, Indices]:
    """A Gauss rule between the rising edges of each row: its points, weights and their rows."""
    widths = np.diff(edges)
    rows, columns = np.nonzero(widths > 0)
    (nodes, weights), widths = gauss(count), widths[rows, columns, None]
    x = edges[rows, columns, None] + widths * nodes
    return x.ravel(), (widths * weights).ravel(), np.repeat(rows, count)


class Readout(ABC):
    """Some values at one maturity, each `offset` plus a functional of the state."""

    offset: Any = 0.0
    gain: Array
    """What a unit error in the state can add to each: in the maximum, or for a density in L¹."""
    error: Any = 0.0
    """Of the functionals' own quadrature."""

    @abstractmethod
    def linear(self, state: Array) -> Array: ...

    @abstractmethod
    def load(self, weights: Array) -> Array:
        """The vector whose product with a state is weights·`linear`."""

    @abstractmethod
    def bound(self, difference: Array) -> Array:
        """On the errors, from the difference to a better state.

        That difference changes sign with the strike, and not quite where the error does.
        """

    def beyond(self, state: Array) -> Any:
        """What the domain may have cut off that no comparison of two domains shows."""
        return 0.0

    def exposure(self, weights: Array) -> Any:
        """How much each cell's largest error counts for, beside what `load` sees of it."""
        return 0.0


class Scaled(Readout):
    """Another readout's functionals, which may serve several maturities, times a factor."""

    def __init__(self, readout: Readout, factor: float, gain: Array, offset: Any) -> None:
        self._readout, self._factor, self.gain, self.offset = readout, factor, gain, offset
        self.error = factor * readout.error

    def linear(self, state: Array) -> Array:
        return self._factor * self._readout.linear(state)

    def load(self, weights: Array) -> Array:
        return self._readout.load(self._factor * weights)

    def bound(self, difference: Array) -> Array:
        return self._factor * self._readout.bound(difference)

    def beyond(self, state: Array) -> Any:
        return self._factor * self._readout.beyond(state)


class PointSums(Readout):
    """Each value is a weighted sum over the points (d, m) that it `owns`: one, or a quadrature.

    A point beyond the mesh's bounding box is moved onto it.
    """

    def __init__(
        self,
        space: Space,
        points: Array,
        weights: Array,
        owners: Indices | None = None,
        offset: Any = 0.0,
    ) -> None:
        mesh, self._space, self.offset = space.mesh, space, offset
        self.share = 1.0 if owners is None else 0.05
        """Of the cells' largest errors, which mostly cancel in an integral."""
        self._owners = np.arange(len(weights)) if owners is None else owners
        cells, self._reference = mesh.locate(mesh.clipped(points))
        self._cells, self._weights = np.maximum(cells, 0), weights * (cells >= 0)
        self.gain = self._summed(np.abs(self._weights))

    def _summed(self, terms: Array) -> Array:
        total: Any = np.bincount(self._owners, terms)
        return total

    def linear(self, state: Array) -> Array:
        return self._summed(self._weights * self._space.values(state, self._cells, self._reference))

    def load(self, weights: Array) -> Array:
        space, own = self._space, self._weights * weights[self._owners]
        if space.mesh.cell.simplex:
            return space.gather(own[:, None] * space.element.values(self._reference), self._cells)
        line, reference = lobatto(space.degree + 1)[0], np.ascontiguousarray(self._reference)
        return products.cube_load(own, space.size, space.dofs, self._cells, reference, line)

    def bound(self, difference: Array) -> Array:
        space, own = self._space, np.abs(self.linear(difference))
        cells, places = np.unique(self._cells, return_inverse=True)
        largest = np.abs(difference[space.dofs[cells]] @ sampling(space.element)).max(axis=1)
        around = self.share * self._summed(np.abs(self._weights) * largest[places])
        return AT_GOAL * own + np.maximum(around, own)

    def exposure(self, weights: Array) -> Any:
        terms = self.share * np.abs(self._weights * weights[self._owners])
        return np.bincount(self._cells, terms, len(self._space.dofs))


class Loads(Readout):
    """Each value is the integral against a function with these moments."""

    def __init__(self, found: Sequence[Moments], space: Space, cells: Indices | slice) -> None:
        self._loads = np.array([each.load(space, cells) for each in found])
        self.error = np.array([each.error for each in found])

    def linear(self, state: Array) -> Array:
        return self._loads @ state

    def load(self, weights: Array) -> Array:
        return weights @ self._loads

    def bound(self, difference: Array) -> Array:
        """With no neighbouring strikes, the terms' sizes cover a sum that is small by chance."""
        own = np.abs(self.linear(difference))
        return AT_GOAL * own + np.maximum(own, _SCATTER * np.sqrt(self._loads**2 @ difference**2))
