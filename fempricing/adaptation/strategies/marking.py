"""From indicators to how finely each part of the mesh is cut."""

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, Indices, Mask

_MOST_PIECES = 4


def pieces_for(mesh: Mesh, indicators: Array, reduction: float, order: int) -> Indices:
    """The fewest cuts predicted to divide the indicators' sum by `reduction`.

    Cutting a part into n pieces is taken to divide its indicator by n^order.
    """
    shares = np.bincount(mesh.parts.ravel(), indicators.ravel())
    sizes = np.arange(1, _MOST_PIECES + 1) ** -float(order)
    gains = shares[:, None] * -np.diff(sizes)
    ranked = np.argsort(-gains, axis=None, kind="stable")
    gained = np.cumsum(gains.ravel()[ranked])
    wanted = min(shares.sum() * (1 - 1 / reduction), gained[-1] - shares.sum() * sizes[-1])
    cuts = ranked[: np.searchsorted(gained, wanted) + 1]
    return 1 + np.bincount(cuts // gains.shape[1], minlength=len(shares))


def doerfler(shares: Array, fraction: float) -> Mask:
    """The fewest cells whose shares make up the fraction of their sum; all, if that is zero."""
    ranked = np.argsort(-shares, kind="stable")
    sums = np.cumsum(shares[ranked])
    marked = np.full(len(shares), sums[-1] == 0)
    marked[ranked[: np.searchsorted(sums, fraction * sums[-1]) + 1]] = True
    return marked
