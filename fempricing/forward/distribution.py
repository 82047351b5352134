"""The Fokker–Planck equation integrated once along each price: that of the distribution function.

For logarithms y with the drift b and the covariance 2a, F(y, T) = P(Y ≤ y) solves

    ∂F/∂T = Σ ∂ᵢ(aᵢᵢ ∂ᵢF) + 2 a₁₂ ∂₁∂₂F − Σ bᵢ ∂ᵢF

if each aᵢᵢ and bᵢ depends on yᵢ and T alone. With one asset that is the binaries' equation (6)
of Pironneau (2007). The density vanishes at a barrier, which is the natural condition on F, so it
also gives Proposition 1.2 of that note differentiated once, and for any drift. With two assets it
is Proposition 2.1 integrated from below: a put is ∫₀ᴷ F(s, K − s) ds, with no terms on the axes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from fempricing.contracts import Basket, Call, DigitalCall, DigitalPut, Put
from fempricing.forms.coefficients import CoefficientForm
from fempricing.forms.problem import OpenSide, Plain, Problem
from fempricing.forms.survey import ABSORBING, BARRIER, FROZEN, OPEN
from fempricing.forms.translation import Choices
from fempricing.forward.equation import Equation
from fempricing.forward.readouts import PointSums, Readout, panels
from fempricing.forward.request import Request, require
from fempricing.forward.spot import Reach, reach
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.space import Space
from fempricing.solvers.system import System
from fempricing.support.arrays import Array, Indices, column

_STEP = 4e-6
_ODDS = np.array([0, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 26, 33])
"""Panels in log(s / (K − s)), on which the weight of a put's integral is smooth."""


def distribution_equation(request: Request) -> Equation:
    sde, family, barrier = request.sde, request.family, request.barrier
    assert family is not None
    pair = sde.assets == 2
    require(
        {
            "no jumps, for a binary, a barrier or a basket": sde.jumps is None,
            "no dated dividends, for a binary or a barrier": not sde.dividends,
            "positive strikes": family.strikes.min() > 0,
            "a barrier that is watched continuously, with no rebate at the hit": not (
                barrier and (barrier.dates or barrier.rebate)
            ),
            "no barrier on a basket": not (pair and barrier),
            "a barrier on the spot itself": not barrier or barrier.on == Basket([1.0]),
            "calls or puts, on a basket": not pair or family.kind in (Call, Put),
            "a Basket of positive weights": isinstance(family.on, Basket)
            and min(family.on.weights) > 0,
            "prices that are martingales": not request.explodes(25.0),
        }
    )
    own = replace(request, payoffs=(np.sum,)) if pair else request  # no strike is flat
    region = reach(own, Choices("log"), grows=family.kind is Call and not pair)
    read = _basket if pair else _one_asset

    def readout(system: System, _: Any, k: int) -> Readout:
        return read(request, region, system.space, float(request.maturities[k]))

    problem = _problem(region)
    return Equation(
        problem, request.maturities, lambda *_: readout, region.start, frame=region.frame
    )


def _problem(region: Reach) -> Problem:
    """In the backward problem's coordinates, and in the time from today."""
    frame, survey, d = region.frame, region.translation.layout.survey, len(region.start)
    velocity = np.where(survey.invariant, 0.0, frame.velocity)
    varies = survey.reads_time or bool(velocity.any())

    def place(points: Array, t: Any) -> tuple[Array, Any]:
        if not varies:
            return points, 0.0
        return points - column(velocity, points) * (frame.maturity - t), t

    def coefficients(points: Array, t: Any) -> Array:
        y, t = place(points, t)
        local, matrix = survey.dynamics(y, t), np.zeros((d + 1, d + 1, *points.shape[1:]))
        matrix[1:, 1:], matrix[0, 1:] = (
            local.covariance / 2,
            local.drift - column(frame.velocity, y),
        )
        for k in np.flatnonzero(~survey.invariant) if d == 2 else ():
            step = _STEP * column(np.eye(2)[k], y)
            ahead, behind = (survey.dynamics.covariance(y + s, t)[0, 1] for s in (step, -step))
            matrix[0, 2 - k] += (ahead - behind) / (4 * _STEP)
        return matrix

    level = OpenSide(
        lambda x: (np.zeros(x.shape[1:]), np.zeros(x.shape)),
        lambda x, t: (survey.dynamics.covariance(*place(x, t)) / 2, np.zeros(x.shape)),
    )
    domain = region.problem.domain
    return Problem(
        CoefficientForm(coefficients, varies),
        Plain(lambda x: 1.0 * np.all(x > column(region.start[:, 0], x), axis=0)),
        domain,
        frame.maturity,
        neumann=dict.fromkeys((OPEN, ABSORBING, FROZEN), level) if d == 2 else None,
        breaks=region.translation.breaks,
    )


def _one_asset(request: Request, region: Reach, space: Space, t: float) -> Readout:
    """With F at a barrier, which is the chance of having ended there or below."""
    mesh, family, then = space.mesh, request.family, region.frame.at(t)
    assert isinstance(mesh, TensorMesh)
    assert family is not None
    edges, count, weight = mesh.axes[0], len(family.strikes), float(family.on(np.ones(1)))
    walls = [name == BARRIER for name in mesh.sides[0]]
    places = np.clip(region.places(t), edges[0], edges[-1])
    low, high = weight * then.states(edges[None, [0, -1]])[0]
    ends, every = np.tile(edges[[0, -1], None], count), np.arange(count)
    # The payoff is `lowest` at the lower side and `highest` at the upper, and rises by `rises`.
    owners: Indices
    if family.kind in (DigitalCall, DigitalPut):
        x, owners, sign = places, every, 1 if family.kind is DigitalCall else -1
        rises, highest = np.full(count, sign), np.full(count, sign > 0)
        lowest = highest - rises
    else:
        sign = 1 if family.kind is Call else -1
        limits = (places, ends[1]) if sign > 0 else (ends[0], places)
        fine = np.union1d(edges, np.arange(edges[0], edges[-1], 1.0))
        x, lengths, owners = panels(
            np.clip(fine, limits[0][:, None], limits[1][:, None]), space.degree + 4
        )
        rises = sign * lengths * weight * then.states(x[None])[0]
        lowest, highest = (np.maximum(sign * (end - family.strikes), 0) for end in (low, high))
    lowest, highest = (request.sign * end + request.cash for end in (lowest, highest))
    # By parts, ∫ f dF = f F at the upper side − f F at the lower − ∫ F df. A side that is no
    # barrier keeps the mass that it has absorbed.
    weights = np.concatenate(
        [-request.sign * rises, -1.0 * walls[0] * lowest, 1.0 * walls[1] * highest]
    )
    points, owners = np.concatenate([x, *ends])[None], np.concatenate([owners, every, every])
    discount = float(request.discount(t))
    own = PointSums(space, points, discount * weights, owners, discount * highest * (not walls[1]))
    own.share = 1.0 if family.kind in (DigitalCall, DigitalPut) else own.share
    return own


def _basket(request: Request, region: Reach, space: Space, t: float) -> Readout:
    mesh, family, then = space.mesh, request.family, region.frame.at(t)
    assert isinstance(mesh, TensorMesh)
    assert family is not None
    assert isinstance(family.on, Basket)
    weights, strikes = np.array(family.on.weights), family.strikes[:, None]
    cuts = [np.tile(np.append(-_ODDS, _ODDS[1:]), (len(strikes), 1))]
    for k, sign in enumerate((1, -1)):
        legs = weights[k] * then.states(np.tile(mesh.axes[k], (2, 1)))[k]
        cuts.append(sign * logit(np.clip(legs / strikes, *expit([-_ODDS[-1], _ODDS[-1]]))))
    odds, lengths, owners = panels(np.sort(np.hstack(cuts)), space.degree + 2)
    shares, own = expit([odds, -odds]), family.strikes[owners]
    points = then.points(own * shares / weights[:, None])
    discount = float(request.discount(t))
    forward = weights * request.state[:, 0] @ request.growth(t)
    parity = discount * (forward - family.strikes) * (family.kind is Call)
    return PointSums(space, points, discount * own * shares.prod(axis=0) * lengths, owners, parity)
