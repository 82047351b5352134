"""Legendre moments on boxes that are cut by known surfaces, to high order.

The axes are integrated one at a time, by Gauss rules between the places where the integral over the
remaining axes is not smooth. Those are where a surface crosses an edge of what remains of the box,
as in Saye (2015), and where flat surfaces meet inside it. That leaves the places where a surface
runs along an axis, which smaller boxes with their axes in another order avoid.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from fempricing.meshing.polynomials import gauss
from fempricing.support.arrays import Array, Indices, PointFunction, grid, invert
from fempricing.support.compilation import compiled

_CLOSE = 1e-10
"""Places are found to this part of the box's width."""
_MOST_ITERATIONS = 60
_SCAN = {1: 1, 2: 4, 3: 8}
"""Intervals of an edge that are searched for a crossing, by the number of axes that remain."""
_BATCH = {1: 4096, 2: 4096, 3: 128}
_ENDS = np.array([0.0, 1.0])


@dataclass
class CutRule:
    """f is smooth except where a row of `surfaces`, which are smooth themselves, changes sign."""

    f: PointFunction
    surfaces: PointFunction
    count: int
    evaluations: int = 0

    def moments(self, corner: Array, sizes: Array, points: int) -> Array:
        """The means of f Lₐ on boxes (d, n), by so many points a piece: (n, count, …, count)."""
        d = len(corner)
        vertices = corner[..., None] + sizes[..., None] * grid(*[_ENDS] * d)[:, None]
        rises = np.abs(self.surfaces(vertices) @ (2 * grid(*[_ENDS] * d).T - 1)).sum(axis=0)
        # The steepest axis comes last, which is innermost: it crosses the surfaces.
        orders = np.argsort(rises, axis=1)
        edges = np.eye(d)[orders].transpose(1, 2, 0) * sizes
        found = self._along(corner.copy(), edges, points).reshape(-1, *[self.count] * d)
        for order in set(map(tuple, orders.tolist())):
            alike = (orders == order).all(axis=1)
            found[alike] = found[alike].transpose(0, *1 + np.argsort(order))
        return found

    def _along(self, corner: Array, edges: Array, points: int) -> Array:
        """On the boxes that the `edges` (r, d, n) span from each corner."""
        boxes, batch = corner.shape[1], _BATCH[len(edges)]
        if boxes > batch:
            parts = (slice(i, i + batch) for i in range(0, boxes, batch))
            return np.concatenate(
                [self._along(corner[:, p].copy(), edges[..., p], points) for p in parts]
            )
        owners, starts, widths = self._pieces(corner, edges)
        x, w = gauss(points)
        s = starts[:, None] + widths[:, None] * x
        places = _on_pieces(corner, np.ascontiguousarray(edges[0]), owners, s)
        if len(edges) > 1:
            values = self._along(places, np.repeat(edges[1:, :, owners], len(x), axis=2), points)
        else:
            values = np.array(self.f(places), dtype=float)
            self.evaluations += s.size
        total = np.zeros((boxes, self.count, self.count ** (len(edges) - 1)))
        _add_moments(total, owners, s, widths[:, None] * w, values.reshape(*s.shape, -1))
        return total.reshape(boxes, -1)

    def _pieces(self, corner: Array, edges: Array) -> tuple[Indices, Array, Array]:
        """The box, the start and the width of each smooth piece of the first edge."""
        r, boxes, scan = len(edges), corner.shape[1], _SCAN[len(edges)]
        offsets = np.roll(grid(*[_ENDS] * (r - 1), np.arange(scan + 1) / scan), 1, axis=0)
        points = corner[:, None] + offsets.T @ edges.swapaxes(0, 1)
        points = points.reshape(len(corner), -1, scan + 1, boxes)
        values = self.surfaces(points)  # (surface, edge, tick, box)
        above = values > 0
        row, edge, tick, box = np.nonzero(above[:, :, 1:] != above[:, :, :-1])
        bracket = values[row, edge, tick, box], values[row, edge, tick + 1, box]
        roots = self._roots(row, points[:, edge, tick, box], edges[0][:, box] / scan, *bracket)
        places = (tick + roots) / scan
        if len(values) > 1 and r > 1:
            owners, meetings = _meetings(values, r)
            box, places = np.append(box, owners), np.append(places, meetings)
        return _between(boxes, np.ascontiguousarray(box), places)

    def _roots(self, rows: Indices, start: Array, step: Array, fa: Array, fb: Array) -> Array:
        """As parts of the steps, over which the surfaces' values go from fa to fb."""
        own, enough = rows * len(rows) + np.arange(len(rows)), _CLOSE * np.abs(fb - fa)
        brackets = np.array([np.zeros(len(rows)), fa, np.ones(len(rows)), fb])
        roots = fa / (fa - fb)
        for _ in range(_MOST_ITERATIONS if len(rows) else 0):
            values = self.surfaces(start + roots * step).take(own)
            if _narrow(brackets, roots, values, enough):
                break
        return roots


@compiled
def _on_pieces(corner: Array, edge: Array, owners: Indices, s: Array) -> Array:
    """corner + s·edge of each piece's box, shape (d, pieces × points)."""
    places = np.empty((len(corner), *s.shape))
    for k in range(len(corner)):
        for piece in range(len(s)):
            start, step = corner[k, owners[piece]], edge[k, owners[piece]]
            for i in range(s.shape[1]):
                places[k, piece, i] = start + step * s[piece, i]
    return places.reshape(len(corner), -1)


@compiled
def _narrow(brackets: Array, roots: Array, values: Array, enough: Array) -> bool:
    """A step of regula falsi with Anderson and Björck's weights. True once all roots are found."""
    a, fa, b, fb = brackets[0], brackets[1], brackets[2], brackets[3]
    found = True
    for i in range(len(roots)):
        if abs(values[i]) > enough[i] and roots[i] != b[i]:
            found = False
            if (values[i] > 0) != (fb[i] > 0):
                a[i], fa[i] = b[i], fb[i]
            else:
                fa[i] *= 1 - values[i] / fb[i] if abs(values[i]) < abs(fb[i]) else 0.5
            b[i], fb[i] = roots[i], values[i]
            roots[i] = b[i] - fb[i] * (b[i] - a[i]) / (fb[i] - fa[i])
    return found


@compiled
def _between(boxes: int, owners: Indices, places: Array) -> tuple[Indices, Array, Array]:
    """The box, the start and the width of the pieces into which the places cut 0 to 1."""
    ends = np.ones(boxes + 1, np.int64)
    for owner in owners:
        ends[owner + 1] += 1
    ends = np.cumsum(ends) - 1
    cuts, filled = np.ones(ends[-1]), ends[:-1].copy()
    for k in range(len(owners)):  # by insertion, since a box has few
        i = filled[owners[k]]
        while i > ends[owners[k]] and cuts[i - 1] > places[k]:
            cuts[i], i = cuts[i - 1], i - 1
        cuts[i] = places[k]
        filled[owners[k]] += 1
    owner, starts, widths = np.empty(len(cuts), np.int64), np.empty_like(cuts), np.empty_like(cuts)
    count = 0
    for box in range(boxes):
        start = 0.0
        for cut in cuts[ends[box] : ends[box + 1]]:
            if cut - start > _CLOSE:
                owner[count], starts[count], widths[count] = box, start, cut - start
                count, start = count + 1, cut
    return owner[:count], starts[:count], widths[:count]


@cache
def _subsets(surfaces: int, r: int) -> Indices:
    """r of the surfaces and of the faces along the first axis, with at least two surfaces."""
    subsets = combinations(range(surfaces + 2 * (r - 1)), r)
    return np.array([subset for subset in subsets if subset[1] < surfaces])


def _meetings(values: Array, r: int) -> tuple[Indices, Array]:
    """The boxes, and the places on the first axis, where the surfaces' secant planes meet."""
    constants = values[:, 0, 0]
    neighbours = [values[:, 0, -1], *(values[:, 2**j, 0] for j in reversed(range(r - 1)))]
    planes = np.stack([*(each - constants for each in neighbours), -constants], axis=1)
    planes /= np.abs(planes[:, :r]).max(axis=1, keepdims=True) + 1e-300
    faces = np.array([[*np.eye(r)[j], end] for j in range(1, r) for end in (0, 1)])
    planes = np.concatenate([planes, np.repeat(faces[..., None], planes.shape[2], axis=2)])
    systems = np.clip(planes, -r - 1, r + 1)[_subsets(len(values), r)].transpose(1, 2, 0, 3)
    inverse, determinant = invert(systems[:, :r])
    places = (inverse * systems[:, r]).sum(axis=1)
    inside = (np.abs(places - 0.5) < 0.5 + _CLOSE).all(axis=0) & (np.abs(determinant) > 1e-9)
    return np.nonzero(inside)[1], np.clip(places[0][inside], 0, 1)


@compiled
def _add_moments(total: Array, owners: Indices, s: Array, w: Array, values: Array) -> None:
    """total[owner, a] += Σ w Lₐ(s) values over each piece's points, for orthonormal L on [0, 1]."""
    n, inner, x = s.shape[1], values.shape[2], 2 * s.ravel() - 1
    own, before = w.ravel().copy(), np.zeros(len(x))
    flat, link = values.ravel(), 0.0
    for a in range(total.shape[1]):
        for piece in range(len(owners)):
            first = np.uint64(piece * n)
            if inner == 1:
                part = 0.0
                for i in range(first, first + np.uint64(n)):
                    part += own[i] * flat[i]
                total[np.uint64(owners[piece]), a, 0] += part
            else:
                for i in range(n):
                    for j in range(inner):
                        total[np.uint64(owners[piece]), a, j] += (
                            own[piece * n + i] * values[piece, i, j]
                        )
        # x Lₐ = cₐ₊₁ Lₐ₊₁ + cₐ Lₐ₋₁ with cₐ = a / √(4a² − 1).
        reciprocal = np.sqrt(4 * (a + 1) ** 2 - 1) / (a + 1)
        for i in range(len(x)):
            own[i], before[i] = (x[i] * own[i] - link * before[i]) * reciprocal, own[i]
        link = 1 / reciprocal
