"""A mesh of simplices or cubes in one to three dimensions, straight or curved."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fempricing.meshing import refinement, walking
from fempricing.meshing.cells import Cell, Lagrange, lagrange
from fempricing.meshing.location import BoxTree
from fempricing.support import checks
from fempricing.support.arrays import Array, Indices, Mask, invert

_BATCH = 20_000
_ROUNDING = 1e-13
ON_BOUNDARY = 1e-9
"""A point this far outside a cell, relative to its size, still counts as in it."""


class Mesh:
    """Vertices `points` (d, n), `cells` (m, corners), and named `boundaries`.

    A boundary is a mask of shape (m, faces). A curved mesh also has `nodes` (d, m, k): the images
    of each cell's Lagrange nodes of degree `order`.
    """

    origin = ""
    """The generator that made the mesh, or the one that it was refined from."""
    chart: tuple[str, str] | None = None
    """The names of the coordinates and the frame of the price that it is for, if it is for one."""

    def __init__(
        self,
        cell: Cell,
        points: Array,
        cells: Indices,
        boundaries: Mapping[str, Mask],
        nodes: Array | None = None,
        order: int = 1,
    ) -> None:
        self.cell, self.points, self.cells, self.boundaries = cell, points, cells, dict(boundaries)
        self.order = order
        self.nodes = points[:, cells] if nodes is None else nodes

    def __repr__(self) -> str:
        return f"<{self.kind} mesh of {len(self.cells)} cells in {self.dimension}D>"

    @property
    def dimension(self) -> int:
        return self.cell.dimension

    @property
    def kind(self) -> str:
        return self.origin or ("simplex" if self.cell.simplex else "cube")

    @property
    def affine(self) -> bool:
        return self.cell.simplex and self.order == 1

    @property
    def geometry(self) -> Lagrange:
        return lagrange(self.cell, self.order)

    def moved(self, place: Callable[[Array], Array]) -> "Mesh":
        """The same cells with their nodes mapped by a function that moves each axis by itself."""
        mesh = Mesh(
            self.cell,
            place(self.points),
            self.cells,
            self.boundaries,
            place(self.nodes),
            self.order,
        )
        mesh.origin = self.origin
        return mesh

    def follow_nodes(self) -> None:
        """Move the vertices to the corner nodes, where more than rounding separates the two."""
        self.points = self.points.copy()
        corners = self.nodes[:, :, self.geometry.weights.argmax(axis=0)]
        for x, wanted in zip(self.points, corners, strict=True):
            apart = np.abs(x[self.cells] - wanted) > _ROUNDING * np.abs(x).max()
            x[self.cells[apart]] = wanted[apart]

    def map(self, reference: Array) -> Array:
        """The images in every cell of reference points (d, q), shape (d, m, q)."""
        origin = self.nodes[:, :, :1]  # differences keep the digits of small cells far from zero
        return origin + (self.nodes - origin) @ self.geometry.values(reference).T

    def jacobian(self, reference: Array) -> Array:
        """∂xᵢ/∂Xⱼ in every cell, shape (d, d, m, q), with q = 1 if it is constant."""
        gradients = self.geometry.gradients(reference[:, :1] if self.affine else reference)
        return (self.nodes - self.nodes[:, :, :1])[:, None] @ gradients.swapaxes(1, 2)

    def least_jacobians(self, cells: Indices) -> Array:
        """Each one's least determinant over its mean one: negative if the cell folds."""
        gradients = self.geometry.gradients(lagrange(self.cell, self.order + 2).nodes)
        nodes = self.nodes[:, cells] - self.nodes[:, cells, :1]
        determinants = invert(nodes[:, None] @ gradients.swapaxes(1, 2))[1]
        means = determinants.mean(axis=1, keepdims=True)
        return (determinants / np.where(means == 0, -np.inf, means)).min(axis=1)

    def map_points(self, cells: Indices, reference: Array) -> tuple[Array, Array]:
        """The image of each reference point in its own cell, and the Jacobian there."""
        origin = self.nodes[:, :, 0].take(cells, axis=1)
        if self.affine:
            jacobian = self._edges.take(cells, axis=2)
            return origin + (jacobian * reference).sum(axis=1), jacobian
        nodes = self.nodes[:, cells] - origin[:, :, None]
        values = self.geometry.values(reference)
        return (
            origin + np.einsum("inb,nb->in", nodes, values),
            np.einsum("inb,jnb->ijn", nodes, values @ self.geometry.derivatives),
        )

    @cached_property
    def _edges(self) -> Array:
        """The vectors from each cell's first corner along its reference axes, shape (d, d, m)."""
        corners = (self.nodes - self.nodes[:, :, :1]) @ self.geometry.values(
            np.eye(self.dimension)
        ).T
        return np.ascontiguousarray(corners.swapaxes(1, 2))

    def numbering(self, degree: int) -> Indices:
        """Global numbers of each cell's Lagrange nodes, shape (m, nodes)."""
        return refinement.shared_numbers(self.cells, lagrange(self.cell, degree).weights)

    @cached_property
    def exterior(self) -> Mask:
        """The faces that belong to one cell only."""
        faces = self.face_numbers()
        return np.bincount(faces.ravel())[faces] == 1

    def face_numbers(self) -> Indices:
        corners = np.arange(self.cells.shape[1])
        weights = (self.cell.faces[:, :, None] == corners).sum(axis=1)
        return refinement.shared_numbers(self.cells, weights)

    @cached_property
    def neighbours(self) -> Indices:
        """The cell beyond each face, or −1, shape (m, faces)."""
        faces = self.face_numbers()
        own = np.broadcast_to(np.arange(1, len(faces) + 1)[:, None], faces.shape)
        return np.bincount(faces.ravel(), own.ravel()).astype(int)[faces] - own - 1

    def face_centres(self) -> Array:
        """Shape (d, m, faces)."""
        return self.map(self.cell.vertices[:, self.cell.faces].mean(axis=2))

    def centres(self) -> Array:
        return self.map(self.cell.vertices.mean(axis=1, keepdims=True))[:, :, 0]

    @cached_property
    def _tree(self) -> BoxTree:
        lower, upper = self.nodes.min(axis=2), self.nodes.max(axis=2)
        margin = (upper - lower) * (ON_BOUNDARY if self.order == 1 else 0.2)
        return BoxTree(lower - margin, upper + margin)

    def clipped(self, points: Array) -> Array:
        """The points (d, n), with any beyond the bounding box moved onto it."""
        return np.clip(points, self.points.min(axis=1)[:, None], self.points.max(axis=1)[:, None])

    def locate(self, points: Array) -> tuple[Indices, Array]:
        """Each point's cell (−1 if it is outside the mesh) and reference coordinates there.

        A point on a face goes to the cell that it is deepest in, whatever the other points are.
        Points are found fastest when each is near the one before.
        """
        points = np.require(points, float, ["C", "W"])
        found, reference = np.full(points.shape[1], -1), np.zeros_like(points)
        if self.cell.simplex:
            walking.walk(self._maps, self.neighbours, points, ON_BOUNDARY, found, reference)
        if not self.affine:
            rest = np.flatnonzero((found < 0) | self.curved[found])
            for start in range(0, len(rest), _BATCH):
                batch = rest[start : start + _BATCH]
                found[batch], reference[:, batch] = self._locate_curved(points[:, batch])
        elif (found < 0).any():
            walking.search(self._maps, *self._tree.heap, points, ON_BOUNDARY, found, reference)
        return found, reference

    @cached_property
    def _maps(self) -> Array:
        """As `walking` wants them. Cofactors would lose too many digits on a needle."""
        edges = np.moveaxis(self._edges, 2, 0)
        regular = np.linalg.det(edges) != 0
        inverse = np.full(edges.shape, np.nan)
        inverse[regular] = np.linalg.inv(edges[regular])
        rows = np.hstack([self.nodes[:, :, 0].T, inverse.reshape(len(edges), -1)])
        return np.ascontiguousarray(rows)

    @cached_property
    def curved(self) -> Mask:
        """The cells whose map is not affine, by more than the rounding of their nodes."""
        straight = np.einsum("ijm,jk->imk", self._edges, self.geometry.nodes)
        gaps = np.abs(self.nodes - self.nodes[:, :, :1] - straight).max(axis=2)
        return (gaps > _ROUNDING * np.abs(self.nodes).max(axis=(1, 2))[:, None]).any(axis=0)

    def _locate_curved(self, points: Array) -> tuple[Indices, Array]:
        which, cells = self._tree.candidates(points)
        # The straight cell through a few of the corners gives a first guess.
        offsets = points[:, which] - self.nodes[:, :, 0].take(cells, axis=1)
        reference = (invert(self._edges)[0].take(cells, axis=2) * offsets).sum(axis=1)
        near = self.cell.depth(reference) > (-0.5 if self.cell.simplex else -np.inf)
        which, cells = which[near], cells[near]
        reference = self._newton(cells, reference[:, near], points[:, which])
        depth = self.cell.depth(reference)
        inside = depth > -ON_BOUNDARY
        best = np.flatnonzero(inside)[np.argsort(depth[inside])]
        found, coordinates = np.full(points.shape[1], -1), np.zeros_like(points)
        found[which[best]], coordinates[:, which[best]] = cells[best], reference[:, best]
        return found, coordinates

    def _newton(self, cells: Indices, reference: Array, targets: Array) -> Array:
        """Invert the cells' maps. A point that does not settle ends far outside its cell."""
        reference, active = np.clip(reference, 0, 1), np.arange(len(cells))
        for _ in range(20):
            image, jacobian = self.map_points(cells[active], reference[:, active])
            step = (invert(jacobian)[0] * (targets[:, active] - image)).sum(axis=1)
            reference[:, active] += step
            lost = self.cell.depth(reference[:, active]) < -1
            active = active[(np.abs(step).max(axis=0) > 1e-8) & ~lost]
            if not active.size:
                break
        reference[:, active] = -1
        return reference

    @property
    def parts(self) -> Indices:
        """The refinable part that each cell belongs to in each direction, shape (directions, m)."""
        return np.arange(len(self.cells))[None]

    def refined(self, pieces: Indices) -> "Mesh":
        """The mesh with the size of each part divided by about its number of pieces."""
        if self.cell.simplex:
            bisections = np.round(self.dimension * np.log2(pieces)).astype(int)
            return self._from(refinement.bisect(self.cell, self.points, self.cells, bisections))
        return self._from(refinement.halve(self.cell, self.points, self.cells))

    def bisected(self, marked: Mask, times: int = 1) -> "Mesh":
        """Each marked simplex cut in two so many times, and others until no vertex hangs."""
        if not (self.cell.simplex or self.dimension == 1):
            raise ValueError(f"bisection needs simplices, not a {self.kind} mesh")
        marked = np.asarray(marked)
        if marked.dtype != bool or marked.shape != (len(self.cells),):
            raise ValueError(
                f"marked must be True or False for each of the {len(self.cells)} cells, got "
                f"{marked.dtype} of shape {marked.shape}"
            )
        counts, mesh = checks.count("times", times) * marked, self.simplices()
        # Edges are compared in units of the usual cell's extent on each axis, lest all cuts go
        # across the axis with the largest numbers. Powers of four keep both digits and shapes.
        extents = np.log2(np.ptp(mesh.points[:, mesh.cells], axis=2)).mean(axis=1, keepdims=True)
        unit = 4 ** np.round((extents - extents[0]) / 2)
        children = refinement.bisect(mesh.cell, mesh.points / unit, mesh.cells, counts)
        return mesh._from(replace(children, points=children.points * unit))

    def simplices(self) -> "Mesh":
        """The mesh with each cube cut into simplices."""
        if self.cell.simplex:
            return self
        children = refinement.triangulate(self.cell, self.points, self.cells)
        mesh = self._from(children)
        if not self.affine and self.dimension > 1:
            self._check_cut(mesh, children)
        return mesh

    def _check_cut(self, mesh: "Mesh", children: refinement.Children) -> None:
        """Refuse simplices that do not fill the region that these cubes do."""
        centre = self.cell.vertices.mean(axis=1, keepdims=True)
        local = (children.corners[:, :, 1:] - children.corners[:, :, :1]).swapaxes(1, 2)
        signs = invert(self.jacobian(centre))[1][children.parents, 0] * invert(local)[1]
        wrong = children.parents[invert(mesh._edges)[1] * signs <= 0]
        fault = "is not convex"
        if self.dimension == 3 and self.order == 1 and not wrong.size:
            cells, faces = np.nonzero(np.any([self.exterior, *self.boundaries.values()], axis=0))
            x = self.nodes[:, cells[:, None], self.cell.faces[faces]]
            x = x / np.ptp(self.points, axis=1)[:, None, None]
            edges = (x[:, :, 1:] - x[:, :, :1]).swapaxes(1, 2)
            areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1], axis=0), axis=0)
            wrong = cells[np.abs(invert(edges)[1]) > ON_BOUNDARY * areas]
            fault = "has a face on a boundary that is not flat"
        if wrong.size:
            place = self.centres()[:, wrong[0]].tolist()
            raise ValueError(f"the cell at {place} {fault}, so it cannot be cut into simplices")

    def _from(self, children: refinement.Children) -> "Mesh":
        parents, corners = children.parents, children.corners
        faces = refinement.parent_faces(self.cell, children)
        boundaries = {
            name: (faces >= 0) & mask[parents[:, None], faces]
            for name, mask in self.boundaries.items()
        }
        nodes = None
        if self.order > 1:
            inner = lagrange(children.cell, self.order).nodes
            reference = corners @ lagrange(children.cell, 1).values(inner).T
            values = self.geometry.values(reference.reshape(self.dimension, -1))
            values = values.reshape(len(parents), inner.shape[1], -1)
            nodes = np.einsum("imb,mkb->imk", self.nodes[:, parents], values)
        mesh = Mesh(children.cell, children.points, children.cells, boundaries, nodes, self.order)
        mesh.origin = self.origin
        if self.order > 1:  # a new vertex lies on the curved edge, not on its chord
            mesh.follow_nodes()
        return mesh

    def restricted(self, keep: Mask, name_faces: Callable[[Array], Mapping[str, Mask]]) -> "Mesh":
        """The chosen cells alone. `name_faces` names the faces laid bare, from their centres."""
        kept = {name: mask[keep] for name, mask in self.boundaries.items()}
        mesh = Mesh(self.cell, self.points, self.cells[keep], kept, self.nodes[:, keep], self.order)
        mesh.origin = self.origin
        bare = mesh.exterior & ~self.exterior[keep]
        for name, mask in name_faces(mesh.face_centres()).items():
            mesh.boundaries[name] = kept.get(name, False) | (bare & mask)
        return mesh

    def with_boundaries(self, boundaries: Mapping[str, Mask]) -> "Mesh":
        """The same mesh with these names in place of its own."""
        mesh = copy.copy(self)
        mesh.boundaries = dict(boundaries)
        return mesh

    def with_order(self, order: int) -> "Mesh":
        """The same cells with their curved shape interpolated at another degree."""
        nodes = self.map(lagrange(self.cell, order).nodes)
        return Mesh(self.cell, self.points, self.cells, self.boundaries, nodes, order)

    def faces_among(self, facets: Indices) -> Mask:
        """The boundary made of the given facets, each a row of vertex numbers."""
        return self.facet_positions(facets) >= 0

    def facet_positions(self, facets: Indices) -> Indices:
        """Which of the facets each face is, or −1, shape (m, faces)."""
        own = self.cells[:, self.cell.faces]
        rows = np.concatenate([own.reshape(-1, own.shape[2]), facets])
        numbers = refinement.shared_numbers(rows, np.ones((1, own.shape[2]), dtype=int))[:, 0]
        count = len(rows) - len(facets)
        positions = np.full(numbers.max() + 1, -1)
        positions[numbers[count:]] = np.arange(len(facets))
        return positions[numbers[:count]].reshape(own.shape[:2])

    def to_skfem(self) -> Any:
        """The straight-sided scikit-fem mesh, with the boundaries' names."""
        import skfem

        kinds = [
            (skfem.MeshLine1,) * 2,
            (skfem.MeshQuad1, skfem.MeshTri1),
            (skfem.MeshHex1, skfem.MeshTet1),
        ]
        kind = kinds[self.dimension - 1][self.cell.simplex]
        corners = (kind.elem.refdom.p[:, :, None] == self.cell.vertices[:, None]).all(axis=0)
        used, cells = np.unique(self.cells, return_inverse=True)
        cells = cells.reshape(self.cells.shape)
        mesh = kind(
            np.ascontiguousarray(self.points[:, used]),
            np.ascontiguousarray(cells[:, corners.argmax(axis=1)].T),
        )
        index = {frozenset(facet): i for i, facet in enumerate(mesh.facets.T.tolist())}
        own = cells[:, self.cell.faces]
        return mesh.with_boundaries(
            {
                name: np.unique([index[frozenset(face)] for face in own[mask].tolist()])
                for name, mask in self.boundaries.items()
                if mask.any()
            }
        )
