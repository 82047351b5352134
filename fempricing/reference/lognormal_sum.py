"""The law of Y = Σ wₖ Z(tₖ) for a geometric Brownian motion Z from 1, by recursive convolution.

With the independent returns Rₖ = Z(tₖ) / Z(tₖ₋₁), Y = R₁(w₁ + R₂(w₂ + …)), as in Carverhill and
Clewlow (1990). Each bracket's logarithm has an analytic density, so the trapezoidal rule converges
exponentially. The outermost return is left to Black's formula, which takes the payoff's kink.
"""

import math
from dataclasses import dataclass

import numpy as np

from fempricing.contracts.option import DATE_ROUNDING
from fempricing.reference.lognormal import black
from fempricing.reference.point_masses import REACH, density, node_count, significant
from fempricing.support.arrays import Array

# On a Gaussian, the rule's error at this many deviations a node is 2 exp(−2π² / 0.75²) = 1e-15.
SPACING = 0.75
# ln(w + eʸ) is singular at Im y = π, which limits the spacing however large the steps are.
_WIDEST = 0.35


@dataclass(frozen=True)
class LognormalSum:
    """Y as `known` plus a mixture of lognormal variables of one `deviation`."""

    known: float
    means: Array
    masses: Array
    deviation: float

    @classmethod
    def of(
        cls, times: Array, weights: Array, growth: float, vol: float, spacing: float = SPACING
    ) -> "LognormalSum":
        """For increasing times, positive weights and E Z(t) = exp(growth t)."""
        times, weights = np.append(0.0, times), np.append(0.0, weights)
        distinct = np.flatnonzero(np.diff(times, prepend=-np.inf) > DATE_ROUNDING * times[-1])
        times, weights = times[distinct], np.add.reduceat(weights, distinct)
        if vol == 0 or len(times) == 1:
            return cls(weights @ np.exp(growth * times), np.zeros(1), np.ones(1), 0.0)
        steps = np.diff(times)
        deviations = vol * np.sqrt(steps)
        logs = np.log(weights[-1:])
        masses: Array = np.ones(1)
        for k in range(len(steps) - 1, 0, -1):
            deviation, reach = deviations[k], REACH * deviations[k]
            centres = logs + growth * steps[k] - deviation**2 / 2
            # The next integrand is this step's Gaussian times the next one's.
            width = spacing * min(1 / math.hypot(1 / deviation, 1 / deviations[k - 1]), _WIDEST)
            count = node_count(centres[-1] - centres[0] + 2 * reach, width)
            nodes = centres[0] - reach + width * np.arange(count + 1)
            masses = density(nodes, centres, masses, deviation, reach)
            kept = significant(masses)
            logs = np.logaddexp(nodes[kept], math.log(weights[k]))
            masses = masses[kept] / masses.sum()
        return cls(weights[0], np.exp(logs + growth * steps[0]), masses, deviations[0])

    def bounded_mean(self, sign: int, digital: bool, factor: Array, strike: float) -> Array:
        """The mean of a put or a digital on each `factor` times Y. A call needs the far tail."""
        factor = factor[:, None]
        strikes = strike - factor * self.known
        return black(sign, digital, factor * self.means, strikes, self.deviation) @ self.masses
