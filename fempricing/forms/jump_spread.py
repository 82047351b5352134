"""How jumps spread a logarithm: how far it gets, and over what lengths they smooth the solution.

A wave exp(iωx) decays at about the rate σ²ω² / 2 + ∫ min(ω²z² / 2, 1) ν(dz). For a diffusion, one
standard deviation tells all that follows from this. With jumps, a kink can stay far sharper than
the bulk of the distribution is wide, and the tails reach far beyond it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fempricing.forms.reach import Reach
from fempricing.forms.survey import Survey
from fempricing.models.jumps import Jumps
from fempricing.support.arrays import Array

_LENGTHS = np.geomspace(1e-12, 1e3, 300)
_IN_STEP = 0.3
"""An echo counts from this part of the jumps' rate. No density that is wide gives so much."""
_CALM = 0.2
"""A variance that is not constant may stay as low as this part of its mean."""


@dataclass(frozen=True)
class JumpSpread:
    """`level` is the tolerance in standard deviations, and `diffusive` the reach without jumps."""

    jumps: Jumps
    survey: Survey
    level: float
    diffusive: Reach

    @property
    def axis(self) -> int:
        return self.survey.chart.jump_axis

    @property
    def _maturity(self) -> float:
        return self.survey.claim.maturity

    @cached_property
    def _decays(self) -> tuple[Array, Array]:
        """The rates from the diffusion and from the jumps, for ω = √2 / each of the lengths."""
        measure = self.jumps.measure()
        order = np.argsort(np.abs(measure.sizes))
        sizes, rates = np.abs(measure.sizes[order]), measure.rates[order]
        count = np.searchsorted(sizes, _LENGTHS)
        variance = measure.dust + np.append(0, np.cumsum(rates * sizes**2))[count]
        larger = np.append(np.cumsum(rates[::-1])[::-1], 0)[count]
        diffusion = self.diffusive.deviation[self.axis] ** 2 / self._maturity
        return diffusion / _LENGTHS**2, variance / _LENGTHS**2 + larger

    @cached_property
    def _echo(self) -> Array:
        """What jumps of nearly one size take off the rates, at the waves that they keep in step."""
        diffusion, jumps = self._decays
        alive = np.flatnonzero(_CALM * diffusion * self._maturity < self.level**2)
        echo = np.zeros_like(jumps)
        echo[alive] = self.jumps.measure().echo(math.sqrt(2) / _LENGTHS[alive])
        return np.where(echo > _IN_STEP * jumps, np.minimum(echo, jumps), 0)

    def _smoothed(self, exponents: Array, level: float) -> float:
        """The deviation of a normal law that damps as many waves by exp(−level² / 2)."""
        least = np.log(np.minimum.accumulate(exponents) + 1e-300)
        length = np.interp(math.log(level**2 / 2), least[::-1], np.log(_LENGTHS[::-1]))
        return level * math.exp(length) / math.sqrt(2)

    @cached_property
    def ripple(self) -> float | None:
        """Half the length of a wave that lasts, and that every kink therefore sends everywhere.

        On longer cells, no degree would see it, and the error estimate would not either.
        """
        diffusion, jumps = self._decays
        if not self.survey.invariant.all():
            diffusion = _CALM * diffusion
        time = self._maturity * self.survey.claim.earliest
        lasting = time * (diffusion + jumps - self._echo) < self.level**2 / 2 + 2
        return math.sqrt(2) * float(_LENGTHS[lasting & (self._echo > 0)].max(initial=0)) or None

    @cached_property
    def deviation(self) -> float:
        """Of the bulk, to which rare jumps add little."""
        whole = math.sqrt(self.jumps.measure().variance * self._maturity)
        return max(self._smoothed(self._maturity * np.add(*self._decays), 1.0), 0.1 * min(whole, 1))

    def kink_width(self, share: float = 1.0) -> float:
        """After this share of the time. A kink in a cell of size h leaves an error of order h²."""
        least = math.exp(-(self.level**2) / 4) * self.deviation
        rates = np.add(*self._decays) - self._echo
        smoothed = self._smoothed(share * self._maturity * rates, self.level)
        return min(max(smoothed, least), self.deviation)

    def copies(self, position: float) -> list[tuple[float, float]]:
        """Jumps of nearly one size repeat a kink: the places and the widths of the sharp copies."""
        if self.ripple is None or self.jumps.peak is None:
            return []
        (mean, std), expected = self.jumps.peak, self.jumps.measure().rates.sum() * self._maturity
        counts = np.arange(1, expected + self.level * math.sqrt(expected) + self.level**2 / 4)
        widths = np.hypot(self.kink_width(), std * np.sqrt(counts))
        sharp = 4 * widths < abs(mean)
        return list(zip(position - mean * counts[sharp], widths[sharp], strict=True))

    def layer(self, wall: float) -> float:
        """The width of the layer at a continuous barrier: as far as diffusion rules there.

        With none, the solution is singular or steps at the barrier, and the cell that holds this
        leaves an error in proportion to its size.
        """
        measure, k = self.jumps.measure(), self.axis
        nearest = np.abs(self.survey.points[k] - wall).min()
        least = min(1e-2 * math.exp(-(self.level**2) / 2) * self.deviation, 1e-2 * nearest)
        least = max(least, 1e-11 * max(abs(wall), 1))
        diffusion, jumps = self._decays
        width = float(_LENGTHS[diffusion > jumps].max(initial=0))
        speed = abs(
            self.diffusive.drift[k] + measure.split(min(width, self.kink_width()) or least)[1]
        )
        return max(min(width, diffusion[0] * _LENGTHS[0] ** 2 / (speed + 1e-300)), least)

    def undamped(self, speed: float, lengths: Array) -> Array:
        """By how much a speed exceeds the one at which waves of these lengths decay."""
        return np.maximum(speed - np.interp(lengths, _LENGTHS, np.add(*self._decays) * _LENGTHS), 0)

    def added_to(self, reach: Reach, levels: Sequence[float], growth: Array) -> Reach:
        """For a payoff that grows with these powers downwards and upwards.

        Its value comes from the paths that the measure tilted by that power sees.
        """
        k, boxes, survey = self.axis, reach.boxes.copy(), self.survey
        times, exponents = np.meshgrid(reach.times, np.square(levels) / 2, indexing="ij")
        # Beyond the horizon a claim is as good as linear in the price, so it needs no more room.
        furthest = survey.horizon * np.divide(levels, self.level)
        furthest[-1] = levels[-1] * self.deviation  # the last box is for pictures, not for tails
        # A side that jumps never get to still needs some cells between it and the paths.
        least = 0.7 * np.multiply(levels, self.deviation - self.diffusive.deviation[k])
        for end, sign in enumerate((-1, 1)):
            measures = map(self.jumps.measure, {0.0, sign * float(growth[end])})
            offsets = [
                sign * m.drift * times + m.distance(sign, times, exponents) for m in measures
            ]
            boxes[:, :, k, end] += sign * np.minimum(
                np.max([*offsets, least + 0 * times], axis=0), furthest
            )
        boxes = np.clip(boxes, survey.limits[:, :1], survey.limits[:, 1:])
        # A kink travels with the drift between the jumps that are large enough to leave it behind.
        # Ripples in a frame that does not follow them would be damped in time, and go unseen.
        share = survey.claim.earliest if self.ripple else 1.0
        _, drift, variance = self.jumps.measure().split(self.kink_width(share))
        along = np.arange(len(reach.drift)) == k
        return replace(
            reach,
            boxes=boxes,
            deviation=np.where(along, self.deviation, reach.deviation),
            transport=reach.transport + along * (drift + variance / 2),
            drift=reach.drift + along * drift,
        )
