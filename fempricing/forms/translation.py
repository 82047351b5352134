"""Model × claim → `Problem`: the one place where finance becomes a weak form."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fempricing.forms.claim import Claim, levels
from fempricing.forms.coefficients import CoefficientForm
from fempricing.forms.coordinates import AlignedChart, Chart, can_align
from fempricing.forms.dynamics import explosion, price_axes
from fempricing.forms.frame import Frame
from fempricing.forms.generator import Generator
from fempricing.forms.layout import Layout
from fempricing.forms.problem import Data, Event, OpenSide, Plain, Problem
from fempricing.forms.survey import ABSORBING, BARRIER, OPEN, VANISHING, Survey
from fempricing.forms.truncation import Truncation
from fempricing.meshing import Box
from fempricing.meshing.polynomials import gauss
from fempricing.support.arrays import Array, lattice
from fempricing.support.functions import reads_time


@dataclass(frozen=True)
class Choices:
    """The geometric choices that the user has fixed."""

    coordinates: str | None = None
    frame: str | None = None
    domain: Box | None = None


@dataclass(frozen=True)
class Translation:
    problem: Problem
    frame: Frame
    window: Array
    """A box (d, 2) of ξ around the states."""


def translate(
    claim: Claim, states: Array, scale: float, rtol: float, atol: float, choices: Choices
) -> Translation | None:
    """The problem that gives the claim's value near the states; None if nothing is random."""
    accuracy = max(min(rtol, atol / scale) or rtol * 1e-3, 1e-14)
    layout = _layout(claim, states, scale, rtol, accuracy, choices)
    if not layout.reach.deviation.any():
        return None
    survey, frame, maturity = layout.survey, layout.frame, claim.maturity
    if not layout.has_barrier and not any(
        side.kind == ABSORBING for pair in survey.sides for side in pair
    ):
        claim = replace(claim, barrier=None)
    generator = Generator(
        survey.dynamics, frame, survey.reads_time, survey.invariant, survey.units, layout.damping
    )
    numeraire, state = frame.numeraire, frame.chart.inverse

    def payoff(points: Array) -> Array:
        return claim.payoff(state(points)) / numeraire(points)

    def initial(points: Array) -> Array:
        if claim.continuous:  # the mesh ends at the barrier
            return payoff(points)
        return claim.at_maturity(state(points)) / numeraire(points)

    def knock_out(points: Array, u: Array) -> Array:
        return np.where(claim.is_beyond(state(points)), claim.rebate / numeraire(points), u)

    truncation = Truncation(layout)
    domain, window = truncation.domain(), truncation.boxes.window
    breaks = survey.breaks
    if not claim.sde.smooth:
        breaks = survey.breaks_at(lattice(window, 9 // len(states)))
    dirichlet: dict[str, Data] = {
        BARRIER: (lambda points, _: claim.rebate / numeraire(points)) if claim.rebate else 0.0,
        ABSORBING: partial(_stopped_value, claim, frame, breaks),
        VANISHING: 0.0,
    }
    problem = Problem(
        CoefficientForm(generator.coefficients, generator.varies),
        initial if claim.kinks is None else Plain(initial),
        domain,
        maturity,
        dirichlet,
        neumann={OPEN: OpenSide(partial(generator.profile, initial), generator.transport)},
        capacity=generator.capacity if layout.damping.growth.any() else None,
        events=[Event(maturity - t, knock_out) for t in claim.inner_dates if layout.has_barrier],
        breaks=[maturity - t for t in (*breaks, *claim.inner_dates)],
    )
    return Translation(problem, frame, window)


def _layout(
    claim: Claim, states: Array, scale: float, rtol: float, accuracy: float, choices: Choices
) -> Layout:
    sde, centre = claim.sde, np.median(states, axis=1)
    prices = price_axes(sde, centre, claim.maturity)
    name = choices.coordinates
    if choices.domain is not None and name is None:
        name = "identity" if np.any(np.less_equal(choices.domain.lower, 0) & prices) else "log"
    elif name == "log" and not any(prices):
        raise ValueError("coordinates='log' needs a variable that is a positive price")
    chart = Chart(prices if name != "identity" else (False,) * len(prices))
    if name != "identity" and (zero := np.argwhere((states.T == 0) & prices)).size:
        raise ValueError(
            f"a state has {sde.variables[zero[0, 1]]} = 0, which has no logarithm. "
            "Give a positive price, or use coordinates='identity'"
        )
    level = math.sqrt(-2 * math.log(min(max(rtol, 1e-14), 1e-3)))

    def layout(chart: Chart) -> Layout:
        survey = Survey(claim, chart, states, prices, accuracy)
        box = None if choices.domain is None else _fixed_box(survey, choices.domain)
        return Layout(survey, scale, level, choices.frame, box)

    plain = layout(chart)
    if name in ("log", "identity"):
        return plain
    barrier, candidates = claim.barrier, claim.kinks or ()
    if barrier is not None and barrier.on is not None:
        value = next(value for value in (barrier.lower, barrier.upper) if value is not None)
        candidates = tuple(levels(barrier.on, value, sde.assets))
    if (
        len(candidates) == 1
        and can_align(candidates[0], prices, sde.assets)
        and (choices.domain is None or name == "aligned")
    ):
        # A volatility's own kinks, and a price's zero, are flat in logarithms only.
        awkward = not sde.smooth and (
            any(plain.model_breaks)
            or any(
                explosion(sde, centre, int(k), -25.0, claim.maturity)
                for k in np.flatnonzero(prices)
            )
        )
        if not awkward:
            return layout(AlignedChart(prices, candidates[0]))
    if name == "aligned":
        raise ValueError(
            "coordinates='aligned' needs a payoff or barrier on a basket or product of "
            "prices with smooth volatilities"
        )
    return plain


def _fixed_box(survey: Survey, domain: Box) -> Array:
    """The least box in the chart that holds the user's, cut back to the barriers."""
    sde = survey.claim.sde
    if len(domain.lower) != sde.dimension:
        raise ValueError(
            f"the domain has {len(domain.lower)} dimensions, but the model's state "
            f"has {sde.dimension} ({', '.join(sde.variables)})"
        )
    corners = sde.states("domain", [domain.lower, domain.upper])
    if (
        outside := np.any(
            (survey.states < corners[:, :1]) | (survey.states > corners[:, 1:]), axis=0
        )
    ).any():
        raise ValueError(
            f"the state {survey.states[:, np.argmax(outside)].tolist()} is outside the domain"
        )
    with np.errstate(all="ignore"):
        images = survey.chart.forward(lattice(corners, 2))
    box = np.stack([images.min(axis=1), images.max(axis=1)], axis=1)
    if not np.isfinite(box).all():
        raise ValueError(
            f"coordinates={survey.chart.name!r} needs a domain of positive prices, "
            f"got {list(domain.lower)}"
        )
    return np.clip(box, survey.limits[:, :1], survey.limits[:, 1:])


def _stopped_value(
    claim: Claim, frame: Frame, breaks: tuple[float, ...], points: Array, tau: Any
) -> Array:
    """u where the state has stopped: what it will be paid there, discounted."""
    x = frame.chart.inverse(points)
    stopped = x.copy()
    stopped[: claim.sde.assets] *= not frame.chart.logarithmic[0]  # a floor stands for zero
    beyond = claim.is_beyond(stopped if claim.sde.assets == 1 else x)
    amount = np.where(beyond & claim.continuous, claim.rebate, claim.at_maturity(x))
    discount = partial(claim.sde.discount, x)
    decays = reads_time(discount) or np.any(discount(0.0) != frame.rate)
    if (claim.inner_dates and beyond.any()) or (decays and amount.any()):
        t = claim.maturity - tau
        factor = partial(_discount, discount, frame.rate, breaks, t)
        amount = amount * np.where(beyond & claim.continuous, 1, factor(claim.maturity))
        if date := next((date for date in claim.inner_dates if date > t), None):
            amount = np.where(beyond, claim.rebate * factor(date), amount)
    return amount / frame.numeraire(points)


def _discount(
    discount: Callable[[Any], Array], rate: float, breaks: Sequence[float], start: float, end: float
) -> Array:
    """exp(−∫ (discount(t) − rate) dt)."""
    if not reads_time(discount):
        return np.exp((rate - discount(0.0)) * (end - start))
    edges = np.union1d(np.linspace(start, end, 5), [t for t in breaks if start < t < end])
    return np.exp(
        sum(
            (b - a) * weight * (rate - discount(a + (b - a) * node))
            for a, b in itertools.pairwise(edges)
            for node, weight in zip(*gauss(8), strict=True)
        )
    )
