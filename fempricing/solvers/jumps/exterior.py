"""What jumps find beyond an end of their axis.

Beyond a Dirichlet side, u is the datum. Beyond an open side, it goes on parallel to the profile g,
and the flux ∫ k(y − x) u′(y) dy through the side is that of g. Beyond any other it is constant.
"""

from functools import cached_property
from typing import Any

import numpy as np

from fempricing.forms.jump_term import JumpTerm
from fempricing.forms.problem import OpenSide
from fempricing.meshing.mesh import Mesh
from fempricing.solvers.jumps.kernels import pair_means
from fempricing.solvers.jumps.line import Line, against_slopes
from fempricing.solvers.jumps.operator import JumpOperator
from fempricing.support.arrays import Array, Indices
from fempricing.support.functions import evaluate

_FURTHEST, _NARROWEST, _WIDEST = 60.0, 0.25, 3.0
_EXTRA_DEGREE = 3


def distances(reach: float) -> Array:
    """The edges of panels on which the data are interpolated, out to the largest jump."""
    reach = min(reach, _FURTHEST)
    widths = np.minimum(min(_NARROWEST, reach / 12) * 2 ** (np.arange(40) / 2), _WIDEST)
    edges = np.append(0, np.cumsum(widths))
    return edges[: np.searchsorted(edges, reach) + 1]


def _reach(term: JumpTerm, end: int) -> float:
    """No less than a length that rounding spares, even if no jump goes that way."""
    return max(1e-6, *(abs(measure.double_tail[0][-end]) for measure in term.measures))


def landing_points(term: JumpTerm, mesh: Mesh, x: Array) -> Array:
    """Places that jumps reach from those points (d, n, 1) that are on an end of their axis."""
    along, found = mesh.points[term.axis], []
    for end, wall in enumerate((along.min(), along.max())):
        steps = (2 * end - 1) * distances(_reach(term, end))
        on = x[:, np.abs(x[term.axis, :, 0] - wall) <= 1e-14 * np.abs(along).max()]
        found.append((on + np.eye(len(x))[:, [term.axis], None] * steps).reshape(len(x), -1, 1))
    return np.concatenate(found, axis=1)


def exteriors(operator: JumpOperator, data: list[tuple[str, Any, Indices]]) -> list["Exterior"]:
    """Given each datum with its name and its nodes."""
    return [
        Exterior(operator, end, name, datum)
        for name, datum, nodes in data
        for end in (0, 1)
        if np.isin(operator.grid[-end], nodes).all()
    ]


class Exterior:
    """Beyond the lower (0) or the upper (1) end, with a Dirichlet datum or an `OpenSide`."""

    def __init__(self, operator: JumpOperator, end: int, name: str, datum: Any) -> None:
        self._operator, self._end, self._name, self._datum = operator, end, name, datum
        self._sign, self._wall = 2 * end - 1, operator.line.edges[[-end, -end]]
        edges = self._wall[0] + self._sign * distances(_reach(operator.term, end))
        self._beyond = Line(edges[:: self._sign], operator.line.degree + _EXTRA_DEGREE)

    @cached_property
    def _points(self) -> Array:
        operator = self._operator
        x = np.repeat(operator.space.nodes[:, None, operator.grid[0]], self._beyond.size, axis=1)
        x[operator.term.axis] = self._beyond.nodes[:, None]
        return x

    def _tested(self, edges: Array, count: int) -> Array:
        """Σⱼ θⱼ ∫ φ′(x) mean of kⱼ(y − x) Pₐ(y), for the polynomials on some intervals."""
        operator, line = self._operator, self._operator.line
        parts = [
            against_slopes(pair_means(tail, line.edges, line.degree, edges, count), line.degree)
            for tail in operator.tails
        ]
        return np.einsum("ji,jia->ia", operator.shares, parts)

    @cached_property
    def _coupling(self) -> Array:
        """The matrix's columns for the nodes beyond the side."""
        beyond = self._beyond
        return against_slopes(self._tested(beyond.edges, beyond.degree).T, beyond.degree).T

    def _flux(self, line: Line, values: Array) -> Array:
        """Through the side, from the slope of a function on a line."""
        operator = self._operator
        means = [pair_means(k, self._wall, 1, line.edges, line.degree) for k in operator.tails]
        weights = against_slopes(np.vstack(means).T, line.degree) @ operator.shares[:, -self._end]
        return weights @ (values - values[0])

    def _from_slope(self, values: Array) -> Array:
        values = values - values[self._end - 1]
        return -self._coupling @ values if values.any() else np.zeros(self._operator.grid.shape)

    def load(self, t: float) -> Array:
        if isinstance(self._datum, OpenSide):
            return self._open_load
        if not callable(self._datum):
            return np.zeros(self._operator.space.size)
        name = f"{self._name}, beyond the side where jumps land,"
        return self._operator.load(self._from_slope(evaluate(name, self._datum, self._points, t)))

    @cached_property
    def _open_load(self) -> Array:
        operator, term, row = self._operator, self._operator.term, -self._end
        beyond = self._datum.profile(self._points)[0]
        inside, gradient = self._datum.profile(operator.space.nodes[:, operator.grid])
        dust = operator.shares[:, row] @ [measure.dust for measure in term.measures]
        flux = self._flux(operator.line, inside) + self._flux(self._beyond, beyond)
        along = self._from_slope(beyond)
        along[row] += self._sign * (flux + dust / 2 * gradient[term.axis, row])
        return operator.load(along)

    @cached_property
    def _step(self) -> Array:
        return self._tested(self._wall, 1)

    def step_load(self, excess: Array) -> Array:
        """If u at a Dirichlet side's nodes exceeds the datum, to which it then steps."""
        rise = -self._sign * excess[self._operator.grid[-self._end]]
        if isinstance(self._datum, OpenSide) or not rise.any():
            return np.zeros_like(excess)
        return self._operator.load(-self._step * rise)
