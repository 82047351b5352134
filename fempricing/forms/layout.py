"""The truncated domain, its grading and the frame, for a claim under a model."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fempricing.forms import features
from fempricing.forms.claim import Level
from fempricing.forms.frame import Frame, Numeraire
from fempricing.forms.reach import Reach
from fempricing.forms.survey import ABSORBING, BARRIER, NATURAL, OPEN, VANISHING, Survey
from fempricing.meshing.box import GradedBox, Hole
from fempricing.meshing.grading import Axis, Focus
from fempricing.support.arrays import Array, PointFunction

_MARGIN = 1.3
"""Standard deviations between the core and the domain's side."""
_FAR = 9.0
"""A kink or barrier beyond so many standard deviations, a chance of 1e-19, is left out."""
_CLEARANCE = 2.5
"""The core reaches so many standard deviations past a kink."""
_WIDENINGS = 4


@dataclass(frozen=True)
class Layout:
    """The geometry of a claim's problem. `level` is the core's reach in standard deviations."""

    survey: Survey
    scale: float
    level: float
    frame_name: str | None = None
    fixed_box: Array | None = None

    @cached_property
    def _kink_levels(self) -> list[Level]:
        return list(self.survey.claim.kinks or ())

    @cached_property
    def _aligned(self) -> bool:
        """Whether every kink and barrier is known and flat."""
        survey = self.survey
        return (
            survey.claim.kinks is not None
            and not survey.barriers.curved
            and all(map(survey.chart.plane, self._kink_levels))
        )

    def _levels(self, extra: float) -> list[float]:
        # A curved or unknown kink is not looked for outside the core, so that must be wide.
        core = (self.level if self._aligned else max(self.level, 6.5)) + extra
        return [core, core + _MARGIN, max(_FAR + extra, core + 2 * _MARGIN), 2.5]

    @cached_property
    def _first_reach(self) -> Reach:
        return self.survey.reach(self._levels(0))

    @cached_property
    def _growth(self) -> Array:
        survey = self.survey
        box = self._to_infinity(self._first_reach.hull(0 * survey.centre))[1]
        box = box if self.fixed_box is None else self.fixed_box
        return features.payoff_growth(survey.claim, survey.chart, self._pivot(box), box, self.scale)

    def _to_infinity(self, boxes: Array) -> Array:
        """A strict local martingale loses value at infinity, however unlikely a large price is."""
        kinds = np.array([[side.kind for side in pair] for pair in self.survey.sides])
        return np.where(kinds == VANISHING, self.survey.limits, boxes)

    def _pivot(self, box: Array) -> Array:
        """The strike where there is one in the box, and otherwise the centre of the points."""
        centre = self.survey.centre.copy()
        for plane in filter(None, map(self.survey.chart.plane, self._kink_levels)):
            if box[plane.axis, 0] < plane.position < box[plane.axis, 1]:
                centre[plane.axis] = plane.position
        return centre

    @cached_property
    def _extra(self) -> float:
        """A payoff that grows like exp(g·y) draws its value from g·σ standard deviations out."""
        extra = float(np.max(self._growth * np.minimum(self._first_reach.deviation[:, None], 30)))
        return extra if extra > 0.7 else 0.0

    @cached_property
    def reach(self) -> Reach:
        return self.survey.reach(self._levels(self._extra)) if self._extra else self._first_reach

    @cached_property
    def _deviation(self) -> Array:
        """Never zero, nor larger than the range, as it can seem where the variance explodes."""
        widest = np.ptp(self._range, axis=1)
        return np.clip(self.reach.deviation, 1e-9 * self.survey.units, widest)

    def _padded(self, velocity: Array) -> Array:
        """The boxes of the reach, never so thin that derivatives on them drown in rounding."""
        boxes = self.reach.hull(velocity)
        boxes[:3] = self._to_infinity(boxes[:3])
        shift = (velocity * self.survey.claim.maturity)[:, None]
        pad = self.survey.units[:, None] * np.array([1, 1.5, 2, 0.5])[:, None, None] * 0.01
        least = self.survey.span + shift + pad * [-1, 1]
        limits = self.survey.limits + np.where(shift == 0, 0, [-np.inf, np.inf])
        return np.clip(
            np.where([True, False], np.minimum(boxes, least), np.maximum(boxes, least)),
            limits[:, :1],
            limits[:, 1:],
        )

    @cached_property
    def _range(self) -> Array:
        """The far box in the fixed frame."""
        return self._padded(0 * self.survey.centre)[2] if self.fixed_box is None else self.fixed_box

    def _function(self, level: Level) -> PointFunction:
        return features.level_function(level, self.survey.chart, self.survey.claim.sde.assets)

    @cached_property
    def _curved_barriers(self) -> list[PointFunction]:
        curves = map(self._function, self.survey.barriers.curved)
        return [curve for curve in curves if features.crosses(curve, self._range)]

    @cached_property
    def has_barrier(self) -> bool:
        """Whether the barrier can matter: a far one is left out, and the frame is then free to move."""
        survey, box = self.survey, self._range
        walls = (box[:, 0] <= survey.barriers.walls[:, 0]) | (
            box[:, 1] >= survey.barriers.walls[:, 1]
        )
        planes = (box[p.axis, 0] <= p.position <= box[p.axis, 1] for p in survey.barriers.planes)
        return bool(
            walls.any()
            or any(planes)
            or self._curved_barriers
            or survey.claim.is_beyond(survey.states).any()
        )

    @cached_property
    def model_breaks(self) -> list[tuple[float, ...]]:
        survey = self.survey
        if survey.claim.sde.smooth:
            return [()] * len(survey.centre)
        box = self._padded(0 * survey.centre)[1] if self.fixed_box is None else self.fixed_box
        return features.model_breaks(survey.dynamics, survey.centre, box, survey.times)

    @cached_property
    def frame(self) -> Frame:
        survey, maturity = self.survey, self.survey.claim.maturity
        free = np.array(
            [all(side.kind in (OPEN, BARRIER) for side in pair) for pair in survey.sides]
        )
        free &= np.logical_or(
            survey.chart.logarithmic, np.isinf(survey.claim.sde.bounds).all(axis=1)
        )
        free &= not self.has_barrier and self.fixed_box is None
        if self.frame_name == "moving" and not free.any():
            raise ValueError(
                "frame='moving' is not possible: barriers, bounds and a given domain "
                "or mesh need a fixed frame"
            )
        if self.frame_name is None:
            # Moving is free where the coefficients stay the same; elsewhere it makes them depend on time.
            advective = (
                np.abs(self.reach.transport) * maturity
                > (3 if survey.reads_time else 12) * self._deviation
            )
            free &= survey.invariant | (
                advective & survey.chart.logarithmic & (not any(self.model_breaks))
            )
        velocity = self.reach.transport * free * (self.frame_name != "fixed")
        # A rebate is paid at the hit, so it would grow in time if the discount were taken out.
        rates = [survey.claim.sde.discount(survey.states[:, :1], t)[0] for t in survey.times]
        rate = (
            0.0
            if survey.claim.rebate
            else float(np.clip(np.median(rates), -5 / maturity, 30 / maturity))
        )
        numeraire = Numeraire(self._growth, self._pivot(self._range))
        return Frame(survey.chart, velocity, rate, numeraire, maturity)

    @cached_property
    def _boxes(self) -> Array:
        return self._padded(self.frame.velocity)

    @cached_property
    def damping(self) -> Numeraire:
        """A weight that grows as the variance does, towards sides where that is over thirtyfold."""
        survey = self.survey
        centre, box = self.frame.numeraire.centre, self._range
        growth = np.zeros_like(box)
        for k in np.flatnonzero(np.array(survey.chart.logarithmic) & ~survey.invariant):
            y = np.repeat(centre[:, None], 3, axis=1)
            y[k, :2] = box[k]
            variance = np.max(
                [survey.dynamics.covariance(y, t)[k, k] for t in survey.times], axis=0
            )
            if variance[2] > 0 and survey.chart.name == "log":
                rise = np.log(variance[:2] / variance[2] + 1e-300)
                growth[k] = np.where(
                    rise > math.log(30), rise / (np.abs(box[k] - centre[k]) + 1e-9), 0
                )
        return Numeraire(growth, centre)

    @property
    def window(self) -> Array:
        """The part of the domain that is worth a picture."""
        return self._boxes[3]

    @cached_property
    def _marks(self) -> list[tuple[list[float], list[Focus]]]:
        """For each axis, the vertices that it needs and the places where it must be fine."""
        survey, claim, deviation = self.survey, self.survey.claim, self._deviation
        far = self._boxes[2] if self.fixed_box is None else self.fixed_box
        centre = survey.centre + self.frame.velocity * claim.maturity
        sweep = (self.frame.velocity - self.reach.drift) * claim.maturity
        marks: list[tuple[list[float], list[Focus]]] = [([], []) for _ in centre]

        def mark(k: int, position: float, width: float, *, vertex: bool = True) -> None:
            if far[k, 0] <= position <= far[k, 1]:
                marks[k][0].extend([position] * vertex)
                marks[k][1].append(Focus(position, position, width))
                if abs(sweep[k]) > deviation[k]:  # the drift carries the kink along
                    marks[k][1].append(
                        Focus(*sorted([position, position + sweep[k]]), deviation[k])
                    )

        for plane in filter(None, map(survey.chart.plane, self._kink_levels)):
            mark(plane.axis, plane.position, deviation[plane.axis])
        if claim.kinks is None:
            found = features.payoff_breaks(claim, survey.chart, centre, deviation, far)
            for k, (flat, every) in enumerate(found):
                marks[k][0].extend(flat)
                for position in every:
                    mark(k, position, deviation[k], vertex=False)
        if self.has_barrier:
            gaps = np.diff([0, *claim.inner_dates, claim.maturity])
            sharpness = 0.7 * math.sqrt(
                max(np.median(gaps), 1e-6 * claim.maturity) / claim.maturity
            )
            for plane in survey.barriers.planes:
                mark(plane.axis, plane.position, sharpness * deviation[plane.axis])
            for k, end in itertools.product(range(len(centre)), (0, 1)):
                layer = deviation[k] ** 2 / (abs(sweep[k]) + 1e-300)  # diffusion against drift
                mark(k, survey.barriers.walls[k, end], min(0.7 * deviation[k], layer))
            for k, curve in itertools.product(range(len(centre)), self._curved_barriers):
                for position in features.crossings(curve, k, centre, far[k]):
                    mark(k, position, deviation[k], vertex=False)
        return marks

    def _axis(self, k: int) -> Axis:
        survey, deviation = self.survey, self._deviation[k]
        vertices, foci = (list(items) for items in self._marks[k])
        (lower, inner_lower, low), (upper, inner_upper, high) = (
            self._end(k, end) for end in (0, 1)
        )
        points = np.unique(survey.points[k]) + self.frame.velocity[k] * survey.claim.maturity
        points = points[:: len(points) // 20 + 1]
        if foci or not self._aligned:  # the solution is sharp along this axis
            # Where a stochastic volatility is low, a kink stays sharper than on average.
            sharper = 1.0 if all(survey.prices) or len(survey.prices) == 1 else 0.65
            foci = [replace(focus, width=sharper * focus.width) for focus in foci]
            # Most of the error at a point is made in its own cell, unless no kink is near.
            gaps = [min((abs(x - focus.lower) for focus in foci), default=0) for x in points]
            widths = 0.67 * sharper * deviation + 0.22 * np.array(gaps)
            foci += map(Focus, points, points, widths)
        else:
            smooth = [*points, lower] if low == NATURAL else points
            width = min(0.7 * survey.units[k], max(3.5 * deviation, 0.05 * survey.units[k]))
            foci += [Focus(x, x, width) for x in smooth]
        if self._growth[k].any() or self.damping.growth[k].any():
            foci.append(Focus(*[self.frame.numeraire.centre[k]] * 2, 1.0))
        # Of two vertices that all but coincide the first is kept, and that must be a barrier's.
        breaks = self.model_breaks[k] if not self.frame.velocity[k] else ()
        return Axis(
            lower,
            upper,
            (low, high),
            (inner_lower, inner_upper),
            (*vertices[::-1], *breaks),
            tuple(foci),
        )

    def _end(self, k: int, end: int) -> tuple[float, float, str]:
        """The position of one side, that of the core's side, and the side's kind."""
        side, sign = self.survey.sides[k][end], 2 * end - 1
        limit = math.inf if self.frame.velocity[k] else sign * side.position
        kind = OPEN if side.kind == VANISHING and not self._growth[k, end] else side.kind
        if self.fixed_box is not None:
            position = self.fixed_box[k, end]
            return position, position, kind if sign * position >= limit else OPEN
        # From here on, positions count outwards.
        core, outer, far = sign * self._boxes[:3, k, end]
        margin = max(outer - core, 0.25 * (core - sign * self.window[k].mean()))
        for focus in self._marks[k][1]:
            if focus.lower == focus.upper:
                core = max(core, sign * focus.lower + _CLEARANCE * self._deviation[k])
        core = min(core, far + (far - outer))
        outer = max(outer, core + margin)
        width = np.ptp(self._boxes[0, k])
        if outer < limit and not (
            side.exact
            and (far >= limit or limit - core < 0.3 * width)
            and (kind != BARRIER or self.has_barrier)
        ):
            return sign * outer, sign * core, OPEN
        if side.exact:
            return side.position, side.position, kind
        return side.position, sign * min(core, limit - math.log(30)), kind

    def domain(self, widenings: int = _WIDENINGS) -> GradedBox:
        survey, claim = self.survey, self.survey.claim
        axes = tuple(self._axis(k) for k in range(len(survey.centre)))
        box = np.array([(axis.lower, axis.upper) for axis in axes])
        for k, end in itertools.product(range(len(axes)), (0, 1)):
            if axes[k].names[end] == ABSORBING:
                survey.require_stoppable(k, end, box)
        flat = [_flat(plane.axis, plane.position) for plane in survey.barriers.planes]
        curves = [*map(self._function, self._kink_levels), *(flat if self.has_barrier else ())]
        hole = None
        if (
            self.has_barrier
            and claim.continuous
            and (survey.barriers.planes or self._curved_barriers)
        ):
            hole = Hole(
                BARRIER,
                lambda y: claim.is_beyond(survey.chart.inverse(y)),
                tuple(self._curved_barriers),
            )
        elif self.has_barrier:
            curves += self._curved_barriers

        def wider() -> GradedBox:
            # The frame and the numeraire define the unknown, so they stay.
            layout = replace(self, level=self._levels(0)[0] * 1.3)
            layout.__dict__.update(
                frame=self.frame,
                damping=self.damping,
                _growth=self._growth,
                has_barrier=self.has_barrier,
            )
            return layout.domain(widenings - 1)

        return GradedBox(
            axes, tuple(curves), hole, wider if widenings and self.fixed_box is None else None
        )


def _flat(axis: int, position: float) -> PointFunction:
    return lambda y: y[axis] - position
