"""Calls, puts and digitals at many strikes, from a density's marginal along the strikes' axis.

The marginal is a polynomial in each cell, so a price is a sum over whole cells and one that the
strike cuts. No strike needs a vertex or a quadrature of its own over the mesh.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fempricing.contracts import Call, DigitalCall, DigitalPut
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.forward.readouts import AT_GOAL, Readout
from fempricing.meshing.polynomials import gauss, legendre_values
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.assembly import Assembler
from fempricing.solvers.contraction import quadrature_count
from fempricing.support.arrays import Array, Indices

_EXTRA_POINTS = 5
_PROBES = (np.arange(6) + 0.5) / 6
_BEYOND = 0.05
"""The value of an option struck at the domain's side is below this part of one at the core's."""


class Marginal:
    """z → the Legendre series (cells on the axis, terms) of ∫ weights·z over the other axes."""

    def __init__(self, assembler: Assembler, axis: int, weights: Array | float) -> None:
        mesh = assembler.space.mesh
        assert isinstance(mesh, TensorMesh)
        self._assembler, self._weights, d = assembler, weights, mesh.dimension
        self.edges, self.count = mesh.axes[axis], quadrature_count(assembler.space.element)
        self._shape = (*mesh.shape, *[self.count] * d)
        self._others = tuple(k for k in range(2 * d) if k % d != axis)
        self._terms = legendre_values(gauss(self.count)[0], self.count)

    def __call__(self, z: Array) -> Array:
        masses = self._assembler.at_quadrature(z) * self._weights * self._assembler.dx
        series = masses.reshape(self._shape).sum(axis=self._others) @ self._terms
        return series / np.diff(self.edges)[:, None]

    def transposed(self, series: Array) -> Array:
        values = series / np.diff(self.edges)[:, None] @ self._terms.T
        spread = np.broadcast_to(np.expand_dims(values, self._others), self._shape)
        return self._assembler.load(spread.reshape(self._assembler.dx.shape) * self._weights)


class MarginalValues(Readout):
    """The marginal itself at some places, times `weights`."""

    def __init__(self, marginal: Marginal, places: Array, weights: Array) -> None:
        self._marginal, self._weights, edges = marginal, weights, marginal.edges
        self._cells = np.searchsorted(edges[1:-1], places, side="right")
        reference = np.clip((places - edges[self._cells]) / np.diff(edges)[self._cells], 0, 1)
        self._terms = weights[:, None] * legendre_values(reference, marginal.count)

    def linear(self, state: Array) -> Array:
        return (self._marginal(state)[self._cells] * self._terms).sum(axis=1)

    def load(self, weights: Array) -> Array:
        series = np.zeros((len(self._marginal.edges) - 1, self._marginal.count))
        np.add.at(series, self._cells, weights[:, None] * self._terms)
        return self._marginal.transposed(series)

    def bound(self, difference: Array) -> Array:
        own, terms = np.abs(self.linear(difference)), legendre_values(_PROBES, self._marginal.count)
        around = np.abs(self._marginal(difference) @ terms.T).max(axis=1)[self._cells]
        return AT_GOAL * own + np.maximum(own, self._weights * around)


@dataclass(frozen=True)
class Strikes:
    """One kind of payoff along the axis, times `factor`, with the underlying `level` there."""

    kind: type[StrikePayoff]
    rising: bool
    level: Callable[[Array], Array]
    factor: Callable[[Array], Array]
    edges: Array
    count: int

    def _integrals(self, cells: Indices, lower: Array, upper: Array) -> Array:
        """Of the factor and of its product with the level, times each polynomial: (2, n, terms)."""
        nodes, weights = gauss(self.count + _EXTRA_POINTS)
        x = lower[:, None] + (upper - lower)[:, None] * nodes
        reference = (x - self.edges[cells, None]) / np.diff(self.edges)[cells, None]
        plain = (upper - lower)[:, None] * weights * self.factor(x)
        terms = legendre_values(reference, self.count)
        return np.einsum("knq,nqa->kna", [plain, plain * self.level(x)], terms)

    @cached_property
    def whole(self) -> Array:
        return self._integrals(np.arange(len(self.edges) - 1), self.edges[:-1], self.edges[1:])

    def cells(self, places: Array) -> Indices:
        return np.searchsorted(self.edges[1:-1], places, side="right")

    def matrix(self, strikes: Array, places: Array, above: bool | None = None) -> Array:
        """From the series to the prices, shape (n, cells, terms).

        `above` overrides on which side of the strike the option pays.
        """
        above = issubclass(self.kind, Call | DigitalCall) == self.rising if above is None else above
        cells, x = self.cells(places), np.clip(places, self.edges[0], self.edges[-1])
        every = np.arange(len(self.edges) - 1)
        paid = every > cells[:, None] if above else every < cells[:, None]
        found = self.whole[:, None] * paid[:, :, None]
        ends = (x, self.edges[cells + 1]) if above else (self.edges[cells], x)
        found[:, np.arange(len(x)), cells] = self._integrals(cells, *ends)
        if issubclass(self.kind, DigitalCall | DigitalPut):
            return found[0]
        return (1 if above == self.rising else -1) * (found[1] - strikes[:, None, None] * found[0])


class StrikeReadout(Readout):
    """sign·payoff + cash on the first marginal, and the `rebate` on a second one if there is one.

    `core` has the ends of the axis's core, each None if the domain is not cut off there.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        payoffs: Strikes,
        strikes: Array,
        places: Array,
        amounts: tuple[float, Array, float],
        core: Sequence[float | None],
    ) -> None:
        self._marginals, self._payoffs, self._places, self._core = marginals, payoffs, places, core
        sign, cash, rebate = amounts
        own = sign * payoffs.matrix(strikes, places) + cash[:, None, None] * payoffs.whole[0]
        self._matrices = [own, np.broadcast_to(rebate * payoffs.whole[0], own.shape)]

    def linear(self, state: Array) -> Array:
        pairs = zip(self._matrices, self._marginals, strict=False)
        return np.sum([np.tensordot(matrix, marginal(state)) for matrix, marginal in pairs], axis=0)

    def load(self, weights: Array) -> Array:
        pairs = zip(self._matrices, self._marginals, strict=False)
        return np.sum([own.transposed(np.tensordot(weights, m, 1)) for m, own in pairs], axis=0)

    @cached_property
    def _probes(self) -> Array:
        payoffs = self._payoffs
        places = (payoffs.edges[:-1, None] + np.diff(payoffs.edges)[:, None] * _PROBES).ravel()
        return payoffs.matrix(payoffs.level(places), places)

    def bound(self, difference: Array) -> Array:
        own = np.abs(self.linear(difference))
        probed = np.abs(np.tensordot(self._probes, self._marginals[0](difference)))
        around = probed.reshape(-1, len(_PROBES)).max(axis=1)[self._payoffs.cells(self._places)]
        return AT_GOAL * own + np.maximum(own, around)

    def beyond(self, state: Array) -> Array:
        payoffs, found = self._payoffs, np.zeros(len(self._places))
        for end, edge in enumerate(self._core):
            if edge is not None and (far := (2 * end - 1) * (self._places - edge) > 0).any():
                place = np.array([edge])
                tail = payoffs.matrix(payoffs.level(place), place, above=bool(end))
                found += far * _BEYOND * np.abs(np.tensordot(tail, self._marginals[0](state)))
        return found
