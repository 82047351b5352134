"""The characteristic exponent of a user's Lévy density, by Filon's quadrature.

With G(p) = ∫ (exp(pz) − 1 − pz) ν(dz), the exponent is G(p) − p G(1). The density is a Legendre
series on each of some panels that shrink toward zero and toward its steps. A panel's share of G is
a Taylor series while pz is small, then a Gauss sum, and then, however fast exp(pz) oscillates,

    ∫ Pₖ(t) exp(wt) dt = 2 iₖ(w),    t from −1 to 1,

with the modified spherical Bessel functions iₖ.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.special import factorial

from fempricing.support.arrays import Array
from fempricing.support.functions import evaluate

_DEGREE, _ORDERS = 15, np.arange(2, 18)
_NODES, _WEIGHTS = legendre.leggauss(24)
_TO_SERIES = np.linalg.pinv(legendre.legvander(_NODES, _DEGREE)).T
_PROBES = np.linspace(-1, 1, 513)
"""At most 0.2% apart. With the ends, so that no step hides beside one."""
_AT_PROBES = legendre.legvander(_PROBES, _DEGREE).T
_EDGES = 700 * 2.0 ** np.arange(-70, 1)
_SMALL, _FAST = 0.5, 10.0
_MOST_PANELS, _MOST_PAIRS = 4000, 100_000


class DensityExponent:
    """As `jump_exponent.Exponent`, but only where E Y^(Re p) is finite."""

    def __init__(self, density: Callable[[Any], Any]) -> None:
        self._quadrature = cache(partial(_Quadrature, density))

    def __call__(self, p: Any, envelope: bool = False) -> Any:
        flat = np.asarray(p, dtype=complex).ravel()
        quadrature = self._quadrature((flat.real.min(initial=0), flat.real.max(initial=1)))
        return quadrature.exponent(flat, envelope).reshape(np.shape(p))


class _Quadrature:
    """On panels that serve every Re p between the two `powers`."""

    def __init__(self, density: Callable[[Any], Any], powers: tuple[float, float]) -> None:
        self._density, self._powers = density, powers
        self._centres, self._halves, values = self._panels()
        self._series = values @ _TO_SERIES
        self._z = self._centres[:, None] + self._halves[:, None] * _NODES
        self._masses = self._halves[:, None] * _WEIGHTS * values
        terms = self._masses[:, :, None] * self._z[:, :, None] ** _ORDERS
        self._taylor = terms.sum(axis=1) / factorial(_ORDERS)
        self._inner = self._below_the_panels()
        self._drift = self._integral(np.array([1 + 0j]), False)[0].real

    def exponent(self, p: Any, envelope: bool) -> Any:
        parts = np.array_split(p, 1 + len(p) * len(self._centres) // _MOST_PAIRS)
        with np.errstate(over="ignore", invalid="ignore"):  # A high moment may be too large to use.
            own = np.concatenate([self._integral(part, envelope) for part in parts])
        return own - p * self._drift

    def _sample(self, z: Array) -> Array:
        """The model has checked that the formula overflows only where its tail is negligible."""

        def finite(x: Array) -> Any:
            return np.nan_to_num(self._density(x[0]), posinf=0.0)

        return evaluate("density(z)", finite, z.reshape(1, -1)).reshape(z.shape)

    def _panels(self) -> tuple[Array, Array, Array]:
        """Centres, half widths and the density at the nodes. Panels are halved until it is fit."""
        centres = np.outer([-1, 1], _EDGES[1:] + _EDGES[:-1]).ravel() / 2
        halves = np.tile(np.diff(_EDGES) / 2, 2)
        found: list[tuple[Array, Array, Array]] = []
        while centres.size:
            if centres.size + sum(len(kept[0]) for kept in found) > _MOST_PANELS:
                raise ValueError("the density of the jumps is too rough to integrate")
            values = self._sample(centres[:, None] + halves[:, None] * _NODES)
            z = centres[:, None] + halves[:, None] * _PROBES
            probed = self._sample(z)
            miss = np.abs(values @ _TO_SERIES @ _AT_PROBES - probed).max(axis=1)
            # A panel's weight in G, up to a frequency of 1000.
            tilt = np.max([power * z[:, end] for power in self._powers for end in (0, -1)], axis=0)
            weight = halves * np.minimum(1e3 * np.abs(centres), 1) ** 2 * np.exp(tilt.clip(0, 690))
            # The rounding of z alone moves a steep density. This also ends the search for a step.
            noise = 2e-14 * probed.max(axis=1) + 2e-15 * np.ptp(probed, 1) * abs(centres) / halves
            with np.errstate(over="ignore"):
                done = (miss <= noise + 1e-300) | (miss * weight < 1e-16)
                # Far out, a factor of the density may underflow, in steps too many to follow.
                remote = probed.max(axis=1) * np.exp(centres.clip(0)) < 1e-30
                done |= remote & (halves < 0.005 * np.abs(centres))
                kept = probed.max(axis=1) * weight > 1e-30
            found.append((centres[done & kept], halves[done & kept], values[done & kept]))
            centres, halves = centres[~done], halves[~done] / 2
            centres, halves = np.r_[centres - halves, centres + halves], np.tile(halves, 2)
        centres, halves, values = map(np.concatenate, zip(*found, strict=True))
        return centres, halves, values

    def _below_the_panels(self) -> float:
        """∫ z² / 2 ν(dz) there. The density is a power of z, so octaves are a geometric series."""
        total = 0.0
        for sign in (-1, 1):
            z = sign * _EDGES[:2, None] * (3 + _NODES) / 2
            last, before = _EDGES[:2] * (z * z * self._sample(z) @ _WEIGHTS) / 4
            total += last * last / (before - last) if last < before else 0.0
        return total

    def _integral(self, p: Any, envelope: bool) -> Any:
        """G(p). The envelope takes the modulus of each panel's oscillating part."""
        sizes = np.abs(p)[:, None] * (np.abs(self._centres) + self._halves)
        small = sizes <= _SMALL
        total = np.zeros_like(p)
        for coefficient in (small @ self._taylor).T[::-1]:
            total = total * p + coefficient
        rows, panels = np.nonzero(~small)
        q, shares = p[rows], np.empty(len(rows), dtype=complex)
        mass, mean = self._masses.sum(axis=1)[panels], (self._masses * self._z).sum(axis=1)[panels]
        fast = np.abs(q) * self._halves[panels] > _FAST
        shares[fast] = self._filon(q[fast], panels[fast]) - mass[fast]
        rises = np.expm1(q[~fast, None] * self._z[panels[~fast]])
        shares[~fast] = (rises * self._masses[panels[~fast]]).sum(axis=1)
        if envelope:
            shares = np.where(sizes[rows, panels] > np.pi, np.abs(shares + mass) - mass, shares)
        total = (total + self._inner) * p * p
        np.add.at(total, rows, shares - q * mean)
        return total

    def _filon(self, p: Any, panels: Any) -> Any:
        """∫ exp(pz) ν(dz) over a panel for each p. Upwards, iₖ₊₁ = iₖ₋₁ − (2k + 1) iₖ / w."""
        centres, halves = self._centres[panels], self._halves[panels]
        right, left = np.exp(p * (centres + halves)), np.exp(p * (centres - halves))
        inverse = 1 / (p * halves)
        previous, bessel, total = (right + left) * inverse, (right - left) * inverse, 0.0
        for k in range(_DEGREE + 1):
            total += self._series[panels, k] * bessel
            previous, bessel = bessel, previous - (2 * k + 1) * inverse * bessel
        return halves * total
