"""Prices from the state-price density, which is the transpose of the backward problem's march.

It holds for any model and any European payoff, with barriers, dividends and jumps.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from fempricing.adaptation.discretisation import ENRICHMENT, Discretisation
from fempricing.contracts import Basket, Call, Product
from fempricing.forms.option_claims import read_payoff
from fempricing.forms.surfaces import Surfaces
from fempricing.forms.survey import ABSORBING, OPEN
from fempricing.forms.translation import Choices
from fempricing.forward.equation import Equation
from fempricing.forward.estimate import early_influences
from fempricing.forward.grading import stays_sharp
from fempricing.forward.marginal import Marginal, StrikeReadout, Strikes
from fempricing.forward.readouts import Loads, PointSums, Readout, Scaled
from fempricing.forward.request import InapplicableError, Request
from fempricing.forward.spot import Reach, is_short, reach
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.projection import Moments, moments
from fempricing.solvers.system import System
from fempricing.support.arrays import Array, Indices, lattice

_PECLET, _HIGH_PECLET = 1.5, 5.0
"""A drift of fewer standard deviations needs no moving frame. The second is for curved strikes,
which must then be integrated again at each maturity."""


def density_equation(request: Request, open_ended: bool = False) -> tuple[Equation, Reach]:
    """If it is `open_ended`, other payoffs than the request's may be read from it later."""
    family = request.family
    grows = open_ended or family is None or issubclass(family.kind, Call) or is_short(family.on)
    region = reach(request, _choices(request, open_ended), grows, wide=open_ended)
    equation = Equation(
        region.problem,
        request.maturities,
        partial(DensityReader, request, region),
        region.start,
        lambda space: PointSums(space, region.start, np.ones(1)),
        float(region.frame.weight(region.start)[0]),
        region.frame,
        sharp=stays_sharp(region.translation.layout, request.maturities),
        open_ended=open_ended,
    )
    _stopped_values(request, region)  # to refuse before solving
    return equation, region


def _choices(request: Request, open_ended: bool) -> Choices:
    """Coordinates in which every strike is flat if there are any, and a frame that stays if it can.

    The maturities then share their loads.
    """
    sde, family, x = request.sde, request.family, request.state
    flat = family and isinstance(family.on, Basket | Product) and not is_short(family.on)
    times = request.horizon * np.array([0.013, 0.4809, 0.987])
    drift = np.max([np.abs(sde.drift(x, t))[: sde.assets, 0] for t in times], axis=0)
    variance = np.min([np.diag(sde.covariance(x, t)[..., 0])[: sde.assets] for t in times], axis=0)
    cheap = sde.assets == 1 or flat
    peclet = _PECLET if cheap else _HIGH_PECLET
    swept = (sde.jumps and cheap) or np.any(drift**2 * request.horizon > peclet**2 * variance)
    frame = None if swept else "fixed"
    unaligned = sde.assets > 1 and sde.prices and not (sde.jumps or request.barrier)
    return Choices("log" if unaligned and (open_ended or not flat) else None, frame, None, True)


def _stopped_values(request: Request, region: Reach) -> Array:
    """What each payoff is wherever the state can stop. The density leaves that mass out."""
    sde, chart, axes = request.sde, region.frame.chart, region.problem.domain.axes
    x = lattice(np.array([(axis.lower, axis.upper) for axis in axes]), 5)
    stops = np.zeros(x.shape[1], dtype=bool)
    for row, axis in zip(x, axes, strict=True):
        for name, end in zip(axis.names, (axis.lower, axis.upper), strict=True):
            stops |= (row == end) & (name == ABSORBING)
    if not stops.any():
        return np.zeros(len(request.payoffs))
    states = chart.inverse(x)
    rates = np.array([sde.discount(states, t) for t in region.translation.layout.survey.times])
    states = states[:, stops]
    if chart.logarithmic[0] and sde.assets == 1:
        states[0] = 1e-300
    claim = region.translation.claim
    if claim.rebate and claim.barrier and claim.barrier.dates and claim.is_beyond(states).any():
        raise InapplicableError("no rebate on dates, if the state can stop beyond the barrier")
    values = np.array([read_payoff(sde, payoff)[0](states) for payoff in request.payoffs])
    values = request.sign * values + request.cash
    plain = not (claim.barrier or np.ptp(rates, axis=1).any())
    if values.any() and not (plain and not np.ptp(values, axis=1).any()):
        raise InapplicableError(
            "payoffs that are zero where the state can stop, at a bound of the model; or else "
            "that are constant there, with no barrier and a rate that is not random"
        )
    return values[:, 0]


class DensityReader:
    """For the meshes and degrees of one plan. `allowed` is the quadrature's error in a value."""

    def __init__(
        self, request: Request, region: Reach, plan: Discretisation, allowed: float
    ) -> None:
        self._request, self._region, self._plan, self._allowed = request, region, plan, allowed
        self._weight = float(region.frame.weight(region.start)[0])
        self._payoffs = [read_payoff(request.sde, payoff) for payoff in request.payoffs]
        self._stopped = _stopped_values(request, region)
        self._cash = request.cash - self._stopped
        self._marginals, self._moments = cache(self._marginals_on), cache(self._moments_at)
        self._readouts: dict[tuple[System, float | None], Readout] = {}

    def __call__(self, system: System, cells: Indices | slice, k: int) -> Readout:
        request, region, claim = self._request, self._region, self._region.translation.claim
        t = float(request.maturities[k])
        event = claim.event_at(t)
        # Maturities differ by a factor only, unless the frame or an event moves the payoffs.
        own = t if region.frame.name == "moving" or event else None
        if (system, own) not in self._readouts:
            moves = any(claim.same(dividend.time, t) for dividend in request.sde.dividends)
            curved = event and region.translation.layout.curved_barriers
            if (
                self._is_flat
                and not (moves or curved)
                and isinstance(system.space.mesh, TensorMesh)
            ):
                self._readouts[system, own] = self._on_axis(system, t, event is not None)
            else:
                self._readouts[system, own] = Loads(self._moments(own), system.space, cells)
        offset = self._stopped * request.discount(t) if self._stopped.any() else 0.0
        return Scaled(self._readouts[system, own], self._discount(t), self._gain, offset)

    @cached_property
    def _is_flat(self) -> bool:
        """Whether the payoffs depend on the strikes' axis alone. An exchange option's does not."""
        region, family = self._region, self._request.family
        if not (region.planes and family):
            return False

        def level(points: Array) -> Array:
            return family.on(region.frame.chart.inverse(points)[: self._request.sde.assets])

        points, axis = lattice(region.translation.window, 3), region.planes[0].axis
        along = self._along(axis, level, points[axis])
        return np.allclose(level(points), along, rtol=0, atol=1e-12 * np.abs(along).max())

    def _discount(self, t: float) -> float:
        """From the unknown's units at maturity t to today's money."""
        frame = self._region.frame
        return self._weight * np.exp(frame.rate * (frame.maturity - t))

    @cached_property
    def _gain(self) -> Array:
        frame, request = self._region.frame, self._request
        points = lattice(self._region.translation.window, 3)
        states, units = frame.chart.inverse(points), frame.numeraire(points)
        sizes = np.array([np.abs(payoff(states) / units).max() for payoff, *_ in self._payoffs])
        least = request.tolerance.scale / frame.numeraire(self._region.start)
        return self._discount(0.0) * (np.maximum(sizes, least) + np.abs(self._cash))

    def _along(self, axis: int, function: Callable[[Array], Array], x: Array) -> Array:
        points = np.tile(self._region.start, x.size)
        points[axis] = x.ravel()
        return function(points).reshape(x.shape)

    def _marginals_on(self, system: System, watched: bool) -> list[Marginal]:
        """Of the paths that live, and if the barrier is `watched`, of those that it ends."""
        assert self._region.planes is not None
        frame, axis, x = self._region.frame, self._region.planes[0].axis, system.assembler.x
        weights = system.capacity * self._along(axis, frame.numeraire, x[axis]) / frame.numeraire(x)
        if not watched:
            return [Marginal(system.assembler, axis, weights)]
        out = self._region.translation.claim.is_beyond(frame.chart.inverse(x))
        return [Marginal(system.assembler, axis, weights * mask) for mask in (~out, out)]

    def _on_axis(self, system: System, t: float, watched: bool) -> Readout:
        request, region, claim = self._request, self._region, self._region.translation.claim
        assert region.planes is not None
        assert request.family is not None
        family, plane, then = request.family, region.planes[0], region.frame.at(t)
        marginals = self._marginals(system, watched)

        def level(points: Array) -> Array:
            return family.on(then.states(points)[: request.sde.assets])

        payoffs = Strikes(
            family.kind,
            plane.rising,
            partial(self._along, plane.axis, level),
            lambda x: 1 / self._along(plane.axis, then.numeraire, x),
            marginals[0].edges,
            marginals[0].count,
        )
        axis = self._plan.problem.domain.axes[plane.axis]
        core = [x if name == OPEN else None for x, name in zip(axis.core, axis.names, strict=True)]
        amounts = request.sign, self._cash, claim.rebate
        return StrikeReadout(marginals, payoffs, family.strikes, region.places(t), amounts, core)

    @cached_property
    def _influence(self) -> Array:
        return early_influences(self._plan, self._region.start, self._request.maturities)

    def _moments_at(self, t: float | None) -> list[Moments]:
        """Of each payoff as the unknown, with any event at that maturity, but for the discount."""
        request, region, plan = self._request, self._region, self._plan
        then = region.frame.at(request.horizon if t is None else t)
        event = None if t is None else region.translation.claim.event_at(t)
        chart, assets, found = then.chart, request.sde.assets, []
        cuts = plan.mesh.dimension > 1 and t is None and all(chart.logarithmic[:assets])
        for (payoff, kinks, _), cash in zip(self._payoffs, self._cash, strict=True):

            def unknown(points: Array, _: Any, payoff: Any = payoff, cash: float = cash) -> Array:
                x = then.states(points)
                paid = request.sign * payoff(event.origin(x) if event and event.origin else x)
                paid = event.update(x, paid + cash) if event else paid + cash
                return paid / then.numeraire(points) * plan.problem.capacity_at(points)

            found.append(
                moments(
                    plan.mesh,
                    unknown,
                    plan.degree + ENRICHMENT + 1,
                    self._allowed / self._discount(0.0),
                    search=kinks is None,
                    influence=(lambda: self._influence) if plan.mesh.dimension > 1 else None,
                    kinks=(Surfaces(kinks, chart, assets) or None) if cuts and kinks else None,
                )
            )
        return found
