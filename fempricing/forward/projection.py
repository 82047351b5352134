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
    "5 years, it was within 0.13% of Monte Carlo at the money, and within 4.5% about two standard "
    "deviations out of it. With negative correlations it has been 2% off at the money"
)
_NODES, _TIMES, _MOST_NODES = 11, 5, (100, 25)
_SETTLED, _ROUGH = 1e-3, 2e-2
"""A table grows until the last terms of its series, in the log-variance, are below the first."""
_RANGE = 3.0
"""The largest ratio of two maturities that share a table."""
_LEAST_SLOPE = 0.3
"""Of the index against the returns' weighted sum. Below it, the index has all but hit a floor."""
_BENT = 0.1
"""The largest share of the index's variance that the returns' weighted sum may leave."""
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
        ends = [horizon]
        for t in request.maturities[::-1].tolist():
            ends += [t] if t * _RANGE < ends[-1] else []
        # A break that is a maturity but for the search's rounding would leave a sliver.
        breaks = tuple(t for t in breaks if np.abs(np.subtract(ends, t)).min() > 1e-6 * horizon)
        self._breaks, self._edges = np.array([0, *breaks]), np.unique([0, *breaks, *ends])
        self._require_one_factor()
        shares, centre = self._amounts / self._amounts.sum(), np.zeros((len(weights), 1))
        variances = [t * shares @ self._covariance(centre, t)[..., 0] @ shares for t in ends]
        reaches = _SPAN * np.sqrt(np.maximum(variances[::-1], 1e-20))
        self._widths = reaches[np.searchsorted(ends[::-1], self._edges[1:])]
        self._series = [self._fitted(k) for k in range(len(self._widths))]

    def _require_one_factor(self) -> None:
        """With small returns, what the sum leaves is the variance of ½ Σ shareᵢ residualᵢ²."""
        horizon = self._request.horizon
        forwards = self._forwards(horizon)
        shares = forwards / forwards.sum()
        covariance = horizon * self._covariance(np.zeros((len(shares), 1)), horizon)[..., 0]
        with_sum = covariance @ shares
        total = shares @ with_sum
        left = covariance - np.outer(with_sum, with_sum) / (total + 1e-300)
        bent = shares @ left**2 @ shares / 2
        require(
            {
                "assets that move together: here they offset each other, or spread apart, so much "
                "that the index is far from a function of one sum of returns": bent <= _BENT * total
            }
        )

    def _fitted(self, k: int) -> Array:
        """The series (moneyness, time) between two edges."""
        (start, end), counts = self._edges[k : k + 2], np.array([_NODES, _TIMES])
        while True:
            nodes, times = map(chebyshev.chebpts1, counts.tolist())
            moneyness = self._widths[k] * np.arctanh(nodes)
            table = [self._variance(moneyness, start + (end - start) * (s + 1) / 2) for s in times]
            logs = np.log(np.maximum(table, 1e-6 * np.max(table) + 1e-300))
            in_time = chebyshev.chebfit(times, logs, len(times) - 1)
            series = chebyshev.chebfit(nodes, in_time.T, len(nodes) - 1)
            last = np.array([np.abs(series[-2:]).max(), np.abs(series[:, -2:]).max()])
            if not (grown := (last > _SETTLED) & (2 * counts < _MOST_NODES)).any():
                require({"volatilities that are smooth enough to tabulate": last.max() < _ROUGH})
                return series
            counts = np.where(grown, 2 * counts + 1, counts)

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
        edges = np.append(self._breaks[self._breaks < t], t)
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
                slope = (amounts * betas).sum(axis=0) / level
                step = (np.log(level) - moneyness) / np.maximum(slope, _LEAST_SLOPE)
                # The slope falls with the tilt at the betas' variance, which bounds the step down.
                bend = (amounts * betas**2).sum(axis=0) / level - slope**2
                tilt -= np.minimum(step, (slope - _LEAST_SLOPE) / np.maximum(bend, 0.25))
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
            moneyness = np.log(x[0] / self._forwards(times).sum(axis=0))
        pieces = np.searchsorted(self._edges[1:-1], times)
        place, logs = np.tanh(moneyness / self._widths[pieces]), np.zeros(moneyness.shape)
        for k in np.unique(pieces).tolist():
            start, end = self._edges[k : k + 2]
            in_time = chebyshev.chebval(2 * (times - start) / (end - start) - 1, self._series[k].T)
            logs = np.where(pieces == k, chebyshev.chebval(place, in_time, tensor=False), logs)
        return np.exp(logs) * x[None] ** 2
