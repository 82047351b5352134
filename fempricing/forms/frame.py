"""The change of variables between a price V(x, t) and the unknown u(ξ, τ) of its weak form.

τ = maturity − t, ξ = y(x) + velocity·τ, and V = exp(−rate·τ) N(ξ) u. Moving with the forward
removes most of the advection, and with the discount taken out, u then stays at the payoff far from
its kink. The numeraire N keeps u bounded where the payoff grows.
"""

from dataclasses import dataclass, replace

import numpy as np

from fempricing.forms.coordinates import Chart
from fempricing.support.arrays import Array, column

FRAMES = ("moving", "fixed")


@dataclass(frozen=True)
class Numeraire:
    """N = Πₖ (exp(−growth[k, 0]·sₖ) + exp(growth[k, 1]·sₖ)) with s = ξ − centre.

    The product is over the axes that have any growth. Jumps act simply on such sums of powers.
    """

    growth: Array
    centre: Array

    def __call__(self, points: Array) -> Array:
        if not self.growth.any():
            return np.ones(points.shape[1:])
        offset = points - column(self.centre, points)
        down, up = (column(g, points) for g in self.growth.T)
        return np.exp((np.logaddexp(-down * offset, up * offset) * (down + up > 0)).sum(axis=0))

    def derivatives(self, points: Array) -> tuple[Array, Array]:
        """∇N / N and ∇²N / N."""
        down, up = (column(g, points) for g in self.growth.T)
        rising = (1 + np.tanh((down + up) * (points - column(self.centre, points)) / 2)) / 2
        slope = (down + up) * rising - down
        second = slope * slope[:, None]
        np.einsum("ii...->i...", second)[...] += (down + up) ** 2 * rising * (1 - rising)
        return slope, second


@dataclass(frozen=True)
class Frame:
    chart: Chart
    velocity: Array
    rate: float
    numeraire: Numeraire
    maturity: float

    @property
    def name(self) -> str:
        return "moving" if self.velocity.any() else "fixed"

    def at(self, t: float) -> "Frame":
        """The frame in which time t takes the place of today."""
        return replace(self, maturity=self.maturity - t)

    def points(self, states: Array) -> Array:
        """Today's states as ξ."""
        return self.chart.forward(states) + column(self.velocity * self.maturity, states)

    def states(self, points: Array) -> Array:
        """ξ as today's states."""
        return self.chart.inverse(points - column(self.velocity * self.maturity, points))

    def weight(self, points: Array) -> Array:
        """V / u today."""
        return np.exp(-self.rate * self.maturity) * self.numeraire(points)

    def greeks(
        self, states: Array, u: Array, gradient: Array, hessian: Array, rate: Array
    ) -> tuple[Array, Array, Array]:
        """∂V/∂x, ∂²V/∂x² and ∂V/∂t from u and its derivatives in ξ and τ, by the chain rule."""
        points = self.points(states)
        weight = self.weight(points)
        slope, curvature = self.numeraire.derivatives(points)
        cross = slope * gradient[:, None]
        second = weight * (hessian + cross + cross.swapaxes(0, 1) + curvature * u)
        first = weight * (gradient + slope * u)
        jacobian, bend = self.chart.derivatives(states)
        gamma = np.einsum("ain,abn,bjn->ijn", jacobian, second, jacobian) + np.einsum(
            "an,aijn->ijn", first, bend
        )
        theta = weight * (self.rate * u - rate) - self.velocity @ first
        return np.einsum("an,ain->in", first, jacobian), gamma, theta
