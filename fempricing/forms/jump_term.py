"""The nonlocal term of an equation: L V = ∫ (V(x + z) − V(x) − (eᶻ − 1) V′(x)) ν(dz) along an axis.

For an unknown u = V / N with N = Σⱼ exp(tⱼ (x − centre)), it is Σⱼ θⱼ Lⱼ u. Here θⱼ is the j-th
term's share of N, and with Ψ(p) = L exp(px) / exp(px),

    Lⱼ u = Ψ(tⱼ) u + Ψ′(tⱼ) u′ + ∫ (u(x + z) − u(x) − z u′(x)) exp(tⱼ z) ν(dz).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from fempricing.forms.coefficients import CoefficientForm
from fempricing.models.jumps import Jumps
from fempricing.models.levy_measure import Measure
from fempricing.support.arrays import Array, PointFunction


@dataclass(frozen=True)
class JumpTerm:
    """Adds −(weight · Σⱼ θⱼ Lⱼ u, v) to the left side."""

    jumps: Jumps
    axis: int = 0
    tilts: tuple[float, ...] = (0.0,)
    centre: float = 0.0
    weight: PointFunction | None = None
    undamped: PointFunction | None = None
    """Lengths → by how much the drift's speed exceeds the smoothing over each."""
    hyperbolic: bool = False
    """Whether the drift carries kinks far, and leaves them sharp. That needs A-stable steps."""

    @cached_property
    def measures(self) -> list[Measure]:
        return [self.jumps.measure(tilt) for tilt in self.tilts]

    def shares(self, x: Array) -> Array:
        """θ at positions on the axis, with j first."""
        return np.asarray(softmax(np.multiply.outer(self.tilts, x - self.centre), axis=0))

    def mean_drift(self, points: Array) -> Array:
        drifts = [measure.drift for measure in self.measures]
        return np.tensordot(drifts, self.shares(points[self.axis]), 1)

    def threshold(self, rate: float) -> float:
        """The least size such that larger jumps come at no more than this rate."""
        return max(measure.threshold(rate) for measure in self.measures)

    def local_part(self, size: float) -> CoefficientForm:
        """The term if jumps up to this size were a diffusion, and larger ones never arrived."""
        rate, drift, variance = np.array([measure.split(size) for measure in self.measures]).T
        growth, k = np.array([measure.growth for measure in self.measures]), self.axis + 1
        entries = np.array([rate - growth, -drift, variance / 2])

        def coefficients(x: Array, _: Any) -> Array:
            matrix = np.zeros((len(x) + 1, len(x) + 1, *x.shape[1:]))
            matrix[[0, 0, k], [0, k, k]] = np.tensordot(entries, self.shares(x[self.axis]), 1)
            return matrix * self.weight(x) if self.weight else matrix

        return CoefficientForm(coefficients, reads_time=False)

    def local_flux(self, size: float, end: int, x: Array) -> Array:
        """The factor on u v that those larger jumps add on the lower (0) or the upper (1) side."""
        inwards = [(measure, (1 - 2 * end) * measure.sizes) for measure in self.measures]
        speeds = [measure.rates @ np.where(z > size, z, 0) for measure, z in inwards]
        flux = np.tensordot(speeds, self.shares(x[self.axis]), 1)
        return flux * self.weight(x) if self.weight else flux
