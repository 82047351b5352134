"""Errors at a free boundary that raising the degree by two does not show."""

import numpy as np

from fempricing.adaptation.discretisation import Solved
from fempricing.solvers.constrained import ConstrainedSystem
from fempricing.support.arrays import Array, Indices

_NEXT_CELL = 0.3


def next_door(cells: Indices, difference: Array, hosts: Indices) -> Array:
    """A part of the difference between two solves, (cells, nodes), in the cells around each host.

    Both can hold all of a cell on an obstacle though the free boundary is just inside it.
    """
    around = np.zeros(cells.max() + 1)
    np.maximum.at(around, cells, np.abs(difference).max(axis=1)[:, None])
    return _NEXT_CELL * around[cells[hosts]].max(axis=1)


def snapping(solved: Solved, values: Array) -> Array:
    """In 1D, the error (points, cells) from a free boundary that has snapped to a vertex.

    Every degree has a node there. If the boundary rests a distance δ away, the gap to the obstacle
    is a parabola whose lowest point is not zero but −Γδ²/2, and the solution is that much too near
    the obstacle. A lowest point beyond the next node means a kink in the obstacle, and no error.
    """
    space, system = solved.space, solved.system
    errors = np.zeros((len(values), len(space.dofs)))
    assert isinstance(system, ConstrainedSystem)
    if space.mesh.dimension > 1:  # the boundary crosses the mesh's lines
        return errors
    leader = int(bool(system.problem.coupling and system.problem.coupling.leads))
    t, state = solved.trajectory.frames[-1][-1]
    u, x = state.reshape(-1, space.size)[leader], space.element.nodes[0]
    near, far = np.sort(x)[1:3]
    lengths, widest = np.ptp(space.mesh.nodes[0], axis=1), np.zeros(space.size)
    np.maximum.at(widest, space.dofs, lengths[:, None])
    # Each cell from both its ends: the vertex, and the next two nodes.
    dofs = np.concatenate([space.dofs[:, np.argsort(way * x)[:3]] for way in (1, -1)])
    for bound in system.components[leader].obstacles(t):
        gaps = np.abs(u - bound)[dofs]
        touching = np.isin(dofs[:, 0], dofs[(gaps[:, :2] == 0).any(axis=1), 0])
        for end in np.flatnonzero(touching & (gaps[:, 1] > 0) & (gaps.max(axis=1) < np.inf)):
            vertex, (own, first, second) = dofs[end, 0], gaps[end]
            curvature = ((second - own) / far - (first - own) / near) / (far - near)
            slope = (first - own) / near - curvature * near
            if abs(slope) < 2 * curvature * near * widest[vertex] / lengths[end % len(lengths)]:
                # The chance of getting there is at most the value here over the value there.
                there = abs(u[vertex]) + 1e-300
                chance = np.minimum(np.abs(values), there) / there
                beside = (space.dofs == vertex).any(axis=1)
                depth = abs(own - slope**2 / (4 * curvature))
                errors[:, beside] += depth * chance[:, None] / beside.sum()
    return errors
