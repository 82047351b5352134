"""The weak form of the pricing equation ∂V/∂τ = A:∇²V + b·∇V − rV, with A half the covariance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fempricing.forms.dynamics import Dynamics
from fempricing.forms.frame import Frame, Numeraire
from fempricing.support.arrays import Array, Mask, PointFunction, column

_STEP = 4e-6


@dataclass(frozen=True)
class Generator:
    dynamics: Dynamics
    frame: Frame
    reads_time: bool
    invariant: Mask
    """The axes along which the coefficients do not change."""
    units: Array
    """A typical length on each axis, for finite differences."""
    damping: Numeraire
    """The equation is divided by this. Where the variance grows exponentially, as CEV's does
    towards zero, Galerkin's method is unstable unless it is."""

    def capacity(self, points: Array) -> Array:
        return 1 / self.damping(points)

    def _place(self, points: Array, tau: Any) -> tuple[Array, Any]:
        """(ξ, τ) as (y, t), reading τ only if it matters."""
        velocity = np.where(self.invariant, 0.0, self.frame.velocity)
        y = points - column(velocity, points) * tau if velocity.any() else points
        return y, self.frame.maturity - tau if self.reads_time else 0.0

    def _terms(self, points: Array, tau: Any) -> tuple[Array, Array, Array]:
        """A, b and r for the unknown u, as the frame changes them."""
        local = self.dynamics(*self._place(points, tau))
        diffusion, discount = local.covariance / 2, local.discount - self.frame.rate
        drift = local.drift - column(self.frame.velocity, points)
        if self.frame.numeraire.growth.any():
            slope, curvature = self.frame.numeraire.derivatives(points)
            discount -= (diffusion * curvature).sum(axis=(0, 1)) + (drift * slope).sum(axis=0)
            drift += 2 * (diffusion * slope).sum(axis=1)
        return diffusion, drift, discount

    def coefficients(self, points: Array, tau: Any) -> Array:
        """a(u, v) = ∫ A∇u·∇v + (div A − b)·∇u v + r u v."""
        y, t = self._place(points, tau)
        diffusion, drift, discount = self._terms(points, tau)
        matrix = np.zeros((len(y) + 1, len(y) + 1, *y.shape[1:]))
        matrix[0, 0], matrix[0, 1:], matrix[1:, 1:] = discount, -drift, diffusion
        for k in np.flatnonzero(~self.invariant).tolist():
            ahead, behind = self._neighbours(y, k)
            change = self.dynamics.covariance(ahead, t)[k] - self.dynamics.covariance(behind, t)[k]
            matrix[0, 1:] += change / (2 * (ahead[k] - behind[k]))
        if self.damping.growth.any():
            matrix[0, 1:] -= (diffusion * self.damping.derivatives(points)[0]).sum(axis=1)
            matrix /= self.damping(points)
        return matrix

    def _neighbours(self, y: Array, k: int) -> tuple[Array, Array]:
        """Points a small step to either side along an axis, inside the model's bounds."""
        step: Any = _STEP * self.units[k]
        if not self.dynamics.chart.logarithmic[k]:
            lower, upper = self.dynamics.sde.bounds[k]
            step = np.minimum(
                step + _STEP * np.abs(y[k]), 1e-4 * np.minimum(y[k] - lower, upper - y[k])
            )
            step = np.maximum(step, 1e-15 * np.abs(y[k]) + 1e-300)
        ahead, behind = y.copy(), y.copy()
        ahead[k] += step
        behind[k] -= step
        return ahead, behind

    def transport(self, points: Array, tau: Any) -> tuple[Array, Array]:
        diffusion, drift, _ = self._terms(points, tau)
        capacity = self.capacity(points)
        return capacity * diffusion, capacity * drift

    def profile(self, initial: PointFunction, points: Array) -> tuple[Array, Array]:
        """The payoff and its gradient, which the solution keeps far from the kink."""
        centre, gradient = initial(points), np.empty_like(points)
        for k in range(len(points)):
            ahead, behind = self._neighbours(points, k)
            rise, fall = initial(ahead) - centre, centre - initial(behind)
            # The smaller slope, where they differ by much, keeps a jump from becoming a spike.
            smaller = np.where(np.abs(rise) < np.abs(fall), rise, fall)
            change = np.where(np.abs(rise - fall) < np.abs(smaller), rise + fall, 2 * smaller)
            gradient[k] = change / (ahead[k] - behind[k])
        return centre, gradient
