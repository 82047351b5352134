"""Carrying a solution from one mesh to another."""

import numpy as np

from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array, invert

_EXTRA_POINTS = {1: 12, 2: 5, 3: 3}
"""Gauss points an axis beyond the degree. The integrand kinks slightly on the old faces."""
_BATCH = 2**17


def values_at(space: Space, states: Array, x: Array) -> Array:
    """The states (k, dofs) at the points (d, n).

    Two meshes of a curved region differ by slivers, where a point takes its nearest node's value.
    """
    cells, reference = space.mesh.locate(x)
    values = np.array([space.values(u, np.maximum(cells, 0), reference) for u in states])
    if (lost := cells < 0).any():
        from scipy.spatial import KDTree

        widths = np.ptp(space.nodes, axis=1)
        values[:, lost] = states[:, KDTree(space.nodes.T / widths).query(x[:, lost].T / widths)[1]]
    return values


def carried_load(source: System, state: Array, target: System) -> Array:
    """M u on the target for a state of the source: the L² projection, which keeps u's moments.

    Interpolating instead would add an error of one sign wherever u is convex, at every remeshing.
    """
    space, mesh = target.space, target.space.mesh
    if space is source.space:
        return target.mass(state)
    states = state.reshape(-1, source.space.size)
    points, weights = mesh.cell.quadrature(space.degree + _EXTRA_POINTS[mesh.dimension])
    loads = np.zeros((len(states), *space.dofs.shape))
    for some in np.array_split(
        np.arange(len(weights)), len(weights) * len(mesh.cells) // _BATCH + 1
    ):
        if some.size:
            x = mesh.map(points[:, some])
            dx = np.abs(invert(mesh.jacobian(points[:, some]))[1]) * weights[some]
            u = values_at(source.space, states, x.reshape(len(x), -1)).reshape(-1, *x.shape[1:])
            loads += u * target.problem.capacity_at(x) * dx @ space.element.values(points[:, some])
    return np.concatenate([space.gather(load) for load in loads])
