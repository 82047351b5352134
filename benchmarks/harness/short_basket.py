"""A one-week put on a basket, with P1 elements in the prices themselves, and its L² error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from scipy.special import ndtr
from scipy.stats import qmc

import fempricing as fp
from fempricing.support.arrays import Array, grid

SIDE, MATURITY, RATE, CORRELATION = 4.0, 1 / 52, 0.03, 0.3
"""The strike is 1, and the domain is [0, SIDE] on each axis."""


@dataclass(frozen=True)
class ShortBasket:
    vols: tuple[float, ...]
    weights: tuple[float, ...]
    atol: float
    """It sets how finely the payoff is integrated and the time is marched, and nothing else."""
    samples: int = 2**17

    @property
    def model(self) -> fp.MultiAsset:
        return fp.MultiAsset(self.vols, CORRELATION, RATE)

    @property
    def option(self) -> fp.Option:
        return fp.Option(fp.Put(1, fp.Basket(self.weights)), MATURITY)

    def solve(self, mesh: Any, adaptation: Any = None) -> fp.Solution:
        at = [1.0] * len(self.vols)
        choices = {"degree": 1, "mesh": mesh, "adaptation": adaptation, "max_dofs": 10**7}
        return fp.price(
            self.model, self.option, at, 0, self.atol, verify=False, max_seconds=3600, **choices
        )

    def uniform(self, cells: int, mirrored: bool = False) -> Any:
        """Each square or cube cut around a diagonal, which crosses the kink unless mirrored."""
        line = np.linspace(0, SIDE, cells + 1)
        kind = {2: skfem.MeshTri, 3: skfem.MeshTet}[len(self.vols)]
        mesh = kind.init_tensor(*[line] * len(self.vols))
        return kind(np.vstack([SIDE - mesh.p[:1], mesh.p[1:]]), mesh.t) if mirrored else mesh

    def adapted(self, complexity: float, passes: int = 5, **options: Any) -> fp.Solution:
        strategy = fp.Remeshing("final", complexity=complexity, passes=passes, **options)
        return self.solve(self.uniform(12), strategy)

    @cached_property
    def points(self) -> Array:
        return SIDE * qmc.Sobol(len(self.vols), seed=0).random(self.samples).T

    @cached_property
    def truth(self) -> Array:
        return self.price(self.points)

    def error(self, values: Callable[[Array], Array]) -> float:
        """The root mean square over the domain, for a function of states (n, d)."""
        return float(np.sqrt(np.mean((values(self.points.T) - self.truth) ** 2)))

    def price(self, spots: Array) -> Array:
        """Every price rises with the first principal factor z, so the put pays below one root in z.

        That integral is in closed form, and Gauss–Hermite takes the other factors.
        """
        d = len(self.vols)
        deviations = np.multiply(self.vols, np.sqrt(MATURITY))
        corr = np.array(self.model.corr)
        variances, axes = np.linalg.eigh(corr)
        loadings = deviations[:, None] * axes * np.sqrt(variances)
        slopes = np.abs(loadings[:, -1:])
        forwards = spots * (self.weights * np.exp(RATE * MATURITY - deviations**2 / 2))[:, None]
        nodes, weights = np.polynomial.hermite_e.hermegauss(12)
        weights = grid(*[weights / weights.sum()] * (d - 1)).prod(axis=0)
        total, root = np.zeros(spots.shape[1]), np.zeros(spots.shape[1])
        for others, weight in zip(grid(*[nodes] * (d - 1)).T, weights, strict=True):
            amounts = forwards * np.exp(loadings[:, :-1] @ others)[:, None]
            for _ in range(4):  # Newton's method on the logarithm, which is nearly linear
                terms = amounts * np.exp(slopes * root)
                basket = terms.sum(axis=0)
                root -= np.log(basket) * basket / (slopes * terms).sum(axis=0)
            paid = (amounts * np.exp(slopes**2 / 2) * ndtr(root - slopes)).sum(axis=0)
            total += weight * (ndtr(root) - paid)
        return np.exp(-RATE * MATURITY) * total


BASKETS = {
    2: ShortBasket((0.3, 0.2), (0.6, 0.4), 1e-5),
    3: ShortBasket((0.3, 0.2, 0.25), (0.4, 0.3, 0.3), 1e-3),
}
