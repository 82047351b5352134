"""The exercise boundary b(τ) of the American put of strike 1, with τ the time left.

With d± = (ln(S / b(τ − s)) + (r − q ± σ²/2) s) / (σ √s), the put is the European one plus

    ∫₀^τ r e^(−rs) Φ(−d₋) − q S e^(−qs) Φ(−d₊) ds.

Its delta is −1 at S = b(τ), which is a Volterra equation for b:

    S e^(−qτ) Φ(d₊ of the European) + q S ∫ e^(−qs) Φ(d₊) ds
        = ∫ e^(−rs) (r − q b(τ − s)) φ(d₋) / (σ √s) ds.

The depth y = ln(b(0) / b) starts like √τ or √(−τ ln τ), so w = ln(y / √τ) is smooth in ln τ. It is
found by Chebyshev collocation and Newton's method, on one panel of ln τ after another.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq
from scipy.special import ndtr

from fempricing.reference.lognormal import black
from fempricing.reference.quadrature import gauss_panels
from fempricing.reference.scope import Constants
from fempricing.support.arrays import Array

_DEGREE = 10
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCE = 1e-10
_MAX_PANELS = 200
_MAX_SHARPNESS = 2000


class PutBoundary:
    """For vol > 0, and rate > 0 or dividend_yield < rate = 0. ValueError if it is not found."""

    def __init__(self, constants: Constants, maturity: float) -> None:
        self.constants, self.maturity = constants, maturity
        vol, rate, dividend_yield = constants
        self.start = rate / dividend_yield if dividend_yield > rate else 1.0
        # The integrands change over 1 / sharpness of the range of √s.
        self._sharpness = 1 + (abs(rate - dividend_yield) / vol + vol / 2) * math.sqrt(maturity)
        if self._sharpness > _MAX_SHARPNESS:
            raise self._failure("the vol is too small beside the drift")
        self._rule = _rule(levels=6 + math.ceil(math.log2(self._sharpness)), even=4)
        self._edges = [math.log(1e-15 * maturity / self._sharpness**2)]
        self._coefficients = np.empty((0, _DEGREE + 1))
        with np.errstate(all="ignore"):  # A Newton step that overflows is rejected.
            self._first = self._begin()
            self._march()
        # The equation fixed the slope alone, so the value is an independent check.
        edge = self(np.array([maturity]))
        if not abs(self._held(edge)[0] - (1 - edge[0])) < 10 * _TOLERANCE:
            raise self._failure("the price does not meet the payoff on it")

    def __call__(self, left: Array) -> Array:
        """The critical spots when the times `left` remain."""
        return self.start * np.exp(-self._depth(left))

    def price(self, spot: Array) -> Array:
        value = 1 - spot
        held = spot > self(np.array([self.maturity]))
        value[held] = np.maximum(value[held], self._held(spot[held]))
        return value

    def _held(self, spot: Array) -> Array:
        (vol, r, q), maturity = self.constants, self.maturity
        s, left, weights = maturity * _rule(levels=24, even=8 + math.ceil(self._sharpness))
        deviation = vol * np.sqrt(s)
        shift = self._depth(left) + (r - q) * s - deviation**2 / 2
        cash, shares = r * np.exp(-r * s) * weights, q * np.exp(-q * s) * weights
        forward = spot * math.exp((r - q) * maturity)
        value = math.exp(-r * maturity) * black(-1, False, forward, 1, vol * math.sqrt(maturity))
        for i, level in enumerate(spot):
            d = (math.log(level / self.start) + shift) / deviation
            value[i] += cash @ ndtr(-d) - level * (shares @ ndtr(-d - deviation))
        return value

    def _depth(self, left: Array) -> Array:
        edges = np.array(self._edges)
        w = np.full(left.shape, self._first)
        if len(edges) > 1:
            z = np.clip(np.log(np.maximum(left, 1e-300)), edges[0], edges[-1])
            k = np.clip(np.searchsorted(edges, z) - 1, 0, len(edges) - 2)
            local = 2 * (z - edges[k]) / (edges[k + 1] - edges[k]) - 1
            w = chebyshev.chebval(local, self._coefficients.T[:, k], tensor=False)
        return np.sqrt(left) * np.exp(w)

    def _begin(self) -> float:
        """w at the first edge, before which it is taken to be constant."""
        tau = np.exp(self._edges)

        def residual(w: float) -> float:
            depth = np.sqrt(tau) * math.exp(w)
            return self._equation(tau, depth, depth[:, None] * np.sqrt(self._rule[1]))[0][0]

        low, high = (math.log(deviations * self.constants.vol) for deviations in (0.1, 25))
        if not residual(low) > 0 > residual(high):
            raise self._failure("its start was not bracketed")
        return brentq(residual, low, high)

    def _march(self) -> None:
        end, width, w, slope = math.log(self.maturity), 2.0, self._first, 0.0
        for _ in range(_MAX_PANELS):
            low = self._edges[-1]
            high = end if low + 1.1 * width > end else low + width
            values = self._panel(low, high, w + slope * (high - low) * (1 + _NODES) / 2)
            coefficients = _TO_COEFFICIENTS @ values
            # An error in w moves the boundary by y e^(−y) times as much.
            weight = min(np.exp(values[-1] + high / 2), 1.0)
            error = np.abs(coefficients[-2:]).max() * max(weight, 1e-6)
            if not error < _TOLERANCE:
                width = (high - low) / 2
                continue
            self._edges.append(high)
            self._coefficients = np.vstack([self._coefficients, coefficients])
            if high == end:
                return
            w, slope = values[-1], 2 * chebyshev.chebder(coefficients).sum() / (high - low)
            width = min(4.0, width * (1.6 if error < _TOLERANCE / 50 else 1))
        raise self._failure("the iteration did not converge")

    def _panel(self, low: float, high: float, w: Array) -> Array:
        """w at the panel's nodes, from a guess whose first entry is known; NaN on failure."""
        tau = np.exp(low + (high - low) * (1 + _NODES[1:]) / 2)
        left = tau[:, None] * self._rule[1]
        local = 2 * (np.log(left) - low) / (high - low) - 1
        inside = local > -1
        basis = chebyshev.chebvander(np.maximum(local, -1), _DEGREE) @ _TO_COEFFICIENTS
        known = self._depth(left)
        for _ in range(12):
            depth = np.sqrt(tau) * np.exp(w[1:])
            past = np.where(inside, np.sqrt(left) * np.exp(basis @ w), known)
            residual, by_depth, by_past = self._equation(tau, depth, past)
            jacobian = np.einsum("ij,ijk->ik", by_past * past * inside, basis[..., 1:])
            step = np.linalg.solve(jacobian + np.diag(by_depth * depth), residual)
            if not (size := np.abs(step).max()) < 2:
                break
            w[1:] -= step
            if size < 1e-8:  # The next step would be its square.
                return w
        return np.full_like(w, np.nan)

    def _equation(self, tau: Array, depth: Array, past: Array) -> tuple[Array, Array, Array]:
        """ln(left side / right side), and its derivatives in y(τ) and in each y(τ − s)."""
        vol, r, q = self.constants
        s, _, weights = tau[:, None] * self._rule[:, None]
        deviation, total = vol * np.sqrt(s), vol * np.sqrt(tau)
        d = (past - depth[:, None] + (r - q) * s) / deviation + deviation / 2
        european = (math.log(self.start) - depth + (r - q) * tau) / total + total / 2
        # Both sides are divided by S, and e^(−rs) φ(d₋) / S = e^(−qs) φ(d₊) / b(τ − s).
        weights = weights * np.exp(-q * s)
        kernel = weights * _density(d) / deviation
        gain = r / self.start * np.expm1(past) + max(r - q, 0)  # r / b − q
        shares, by_shares = q * (weights * ndtr(d)).sum(axis=1), q * kernel
        lhs, rhs = np.exp(-q * tau) * ndtr(european), (kernel * gain).sum(axis=1)
        by_lhs, by_rhs = np.zeros_like(kernel), -kernel * gain * d / deviation
        if q > 0:  # Each term goes to the side on which it is positive.
            lhs, by_lhs = lhs + shares, by_shares
        else:
            rhs, by_rhs = rhs - shares, by_rhs - by_shares
        through_d = by_lhs / lhs[:, None] - by_rhs / rhs[:, None]
        by_depth = -through_d.sum(axis=1) - np.exp(-q * tau) * _density(european) / (total * lhs)
        return np.log(lhs / rhs), by_depth, through_d - kernel * (gain + q) / rhs[:, None]

    def _failure(self, reason: str) -> ValueError:
        return ValueError(f"no reference formula applies: no exercise boundary, as {reason}")


def _rule(levels: int, even: int) -> Array:
    """Rows s, 1 − s and weights on (0, 1). s = sin²θ removes the square roots at both ends."""
    first = math.pi / 2 / even
    near_zero, near_one = first / 2.0 ** np.arange(levels - 2), first / 4.0 ** np.arange(5)
    edges = np.concatenate(
        [[0], near_zero[:0:-1], first * np.arange(1, even), math.pi / 2 - near_one[1:]]
    )
    angle, weights = gauss_panels(edges, np.append(edges[1:], math.pi / 2))
    return np.array([np.sin(angle) ** 2, np.cos(angle) ** 2, weights * np.sin(2 * angle)])


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
