"""Damping for a drift that carries kinks along a line faster than anything smooths them.

Galerkin's method keeps the ripples that such a kink sheds, and they spread over the whole line. A
viscosity on the highest Legendre mode of u′ in each cell removes them (local projection; see Becker
and Braack, 2001). It changes a smooth solution's values by h^(2p − 1) only, and the solve of a
higher degree damps another mode, so the error estimate counts it.
"""

import numpy as np

from fempricing.meshing.polynomials import gauss, legendre_values
from fempricing.solvers.space import Space
from fempricing.support.arrays import Array, PointFunction

_STRENGTH = 0.15
"""Fitted. A fifth of it leaves ripples, and four times it smears fronts."""


def stabiliser(space: Space, speed: PointFunction) -> Array | None:
    """Cell matrices, given the speed that needs damping at each spacing of the nodes."""
    p = space.degree
    if (
        space.mesh.dimension > 1
        or not (speeds := speed(np.ptp(space.mesh.nodes[0], axis=1) / p)).any()
    ):
        return None
    x, w = gauss(p)
    highest = (w * legendre_values(x, p)[:, -1]) @ space.element.gradients(x[None])[0]
    return _STRENGTH / p * speeds[:, None, None] * np.outer(highest, highest)
