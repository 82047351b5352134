"""An index of many assets as one variable, by Markovian projection (Bentata and Cont, 2010).

The index I = Σ wᵢ Sᵢ has the same European prices as a one-dimensional process with the effective
variance σ(K, t)² K² = E[Σ wᵢ wⱼ ρᵢⱼ σᵢ Sᵢ σⱼ Sⱼ | I = K]. Jumps that are common to all the assets
are the index's own, and need no projection.

That expectation is approximated. The returns are taken to be Gaussian, with each local volatility
frozen along the likeliest path, as in the steepest descent of Avellaneda, Boyer-Olson, Busca and
Friz. They are conditioned on their weighted sum, which leaves Gaussians whose moments are known.
"""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from fempricing.contracts import Basket
from fempricing.forms.inspection import time_breaks
from fempricing.forward.request import Request, require
from fempricing.meshing.polynomials import gauss
from fempricing.models import MultiAsset
from fempricing.models.parameters import local_volatility, term_structure
from fempricing.models.sde import POSITIVE, SDE, Model
from fempricing.support.arrays import Array

APPROXIMATION = (
    "Markovian projection, which `error` does not cover. On indices of 3 and 30 assets over up to "
    "5 years, it was within 0.13% of Monte Carlo at the money, and within 4.4% about two standard "
    "deviations out of it"
)
_NODES, _TIMES = 11, 7
_SPAN = 3.0
"""The table is in tanh(log(K / forward) / (this many standard deviations))."""
_ITERATIONS = 4
_HERMITE = np.array([-np.sqrt(3), 0, np.sqrt(3)]), np.array([1, 4, 1]) / 6


def projected(model: Model, request: Request) -> Request:
    """The same options on the index as the spot of a model of its own."""
    family = request.family
    on = family and family.on
    require(
        {
            "a MultiAsset model": isinstance(model, MultiAsset),
            "a Basket with no negative weight": isinstance(on, Basket) and min(on.weights) >= 0,
            "positive prices": request.state.all(),
            "no barrier, as it keeps the index's law at each maturity alone": not request.barrier,
        }
    )
    assert isinstance(model, MultiAsset)
    assert isinstance(on, Basket)
    assert family is not None
    index = _Index(model, request, np.array(on.weights))
    sde = SDE(
        ("I",),
        (POSITIVE,),
        index.drift,
        index.covariance,
        request.sde.discount,
        prices=(True,),
        smooth=True,
        jumps=request.sde.jumps,
    )
    payoffs = tuple(family.kind(strike) for strike in family.strikes.tolist())
    return replace(request, sde=sde, state=on(request.state)[None], payoffs=payoffs)


class _Index:
    """Its drift keeps the forward exact. Its log-variance is a Chebyshev series between breaks."""

    def __init__(self, model: MultiAsset, request: Request, weights: Array) -> None:
        self._model, self._request, horizon = model, request, request.horizon
        self._amounts, self._corr = weights * request.state[:, 0], np.array(model.corr)
        self._jumps = request.sde.jumps.measure().variance if request.sde.jumps else 0.0
        breaks = time_breaks(lambda x, t: self._vols(x, t) + 1.0, request.state, horizon)
        self._edges = np.array([0, *breaks, horizon])
        shares = self._amounts / self._amounts.sum()
        variance = shares @ self._covariance(np.zeros((len(shares), 1)), horizon)[..., 0] @ shares
        self._width = _SPAN * np.sqrt(variance * horizon) or 1.0
        nodes, self._series = chebyshev.chebpts1(_NODES), []
        for start, end in itertools.pairwise(self._edges):
            times = chebyshev.chebpts1(max(round(_TIMES * np.sqrt((end - start) / horizon)), 2))
            moneyness = self._width * np.arctanh(nodes)
            table = [self._variance(moneyness, start + (end - start) * (s + 1) / 2) for s in times]
            in_time = chebyshev.chebfit(times, np.log(np.maximum(table, 1e-300)), len(times) - 1)
            self._series.append(chebyshev.chebfit(nodes, in_time.T, _NODES - 1))

    def _vols(self, prices: Array, t: Any) -> Array:
        pairs = enumerate(zip(self._model.vols, prices, strict=True))
        return np.array(
            [local_volatility(f"vols[{i}]", vol, s, t) + 0 * s for i, (vol, s) in pairs]
        )

    def _forwards(self, t: Any) -> Array:
        """Of the amounts wᵢ Sᵢ, shape (assets, ...)."""
        return (self._amounts * self._request.growth(t).T).T

    def _covariance(self, returns: Array, t: float) -> Array:
        """The mean rate (d, d, n) until t, on straight paths to these excess log-returns (d, n)."""
        edges = np.append(self._edges[self._edges < t], t)
        nodes, weights = gauss(3 if len(edges) < 4 else 1)
        total: Any = 0.0
        for (start, end), (node, weight) in itertools.product(
            itertools.pairwise(edges), zip(nodes, weights, strict=True)
        ):
            s = start + (end - start) * node
            forwards = self._request.state * self._request.growth(s)[:, None]
            vols = self._vols(forwards * np.exp(returns * s / t), s)
            total = total + weight * (end - start) / t * vols * vols[:, None]
        return self._corr[:, :, None] * total + self._jumps

    def _variance(self, moneyness: Array, t: float) -> Array:
        """The effective one, where the index over its forward has these logarithms."""
        forwards = self._forwards(t)
        shares = forwards / forwards.sum()
        returns, tilt = np.tile(moneyness, (len(shares), 1)), moneyness.copy()
        for n in range(_ITERATIONS):
            if n == 0 or not self._request.sde.smooth:
                covariance = t * self._covariance(returns, t)
                with_sum = np.einsum("ijn,j->in", covariance, shares)
                total = shares @ with_sum + 1e-300
                betas = with_sum / total
            for _ in range(_ITERATIONS):  # Newton's method, on a convex function of the tilt
                returns = betas * tilt - betas**2 * total / 2
                amounts = shares[:, None] * np.exp(returns)
                level = amounts.sum(axis=0)
                tilt -= (np.log(level) - moneyness) / np.maximum(
                    (amounts * betas).sum(0) / level, 0.1
                )
        left = covariance - betas * with_sum[:, None]
        deviation = np.sqrt(np.maximum(np.einsum("iin->in", left), 1e-12))[..., None]
        # Means weighted by each price, which shifts its own return by its variance.
        means = self._request.state * self._request.growth(t)[:, None] * np.exp(returns)
        vols = self._vols(means[..., None] * np.exp(deviation * _HERMITE[0] + deviation**2 / 2), t)
        mean = vols @ _HERMITE[1]
        power = 1 + (vols / deviation) @ (_HERMITE[0] * _HERMITE[1]) / (mean + 1e-300)
        noises, pairs = amounts * mean, "in,ijn,jn->n"
        square = self._corr[:, :, None] * np.exp(power * power[:, None] * left)
        return np.einsum(pairs, noises, square, noises) / np.einsum(
            pairs, amounts, np.exp(left), amounts
        )

    def drift(self, x: Array, t: Any) -> Array:
        model, yields = self._model, self._model.dividend_yields or ()
        paid: Any = term_structure("dividend_yields", yields[0], t)
        if len(set(yields)) > 1:
            forwards = self._forwards(np.asarray(t))
            each = (
                f * term_structure("dividend_yields", q, t)
                for f, q in zip(forwards, yields, strict=True)
            )
            paid = sum(each) / forwards.sum(axis=0)
        return (term_structure("rate", model.rate, t) - paid) * x

    def covariance(self, x: Array, t: Any) -> Array:
        times = np.asarray(t, dtype=float)
        with np.errstate(divide="ignore"):
            place = np.tanh(np.log(x[0] / self._forwards(times).sum(axis=0)) / self._width)
        pieces, logs = np.searchsorted(self._edges[1:-1], times), np.zeros(place.shape)
        for k in np.unique(pieces).tolist():
            start, end = self._edges[k : k + 2]
            in_time = chebyshev.chebval(2 * (times - start) / (end - start) - 1, self._series[k].T)
            logs = np.where(pieces == k, chebyshev.chebval(place, in_time, tensor=False), logs)
        return np.exp(logs) * x[None] ** 2
