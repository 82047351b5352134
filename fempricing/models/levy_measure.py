"""A Lévy measure ν in numbers: Gauss panels that resolve it, and the integrals that follow.

The panels double in width away from zero, where the density may be as singular as |z|⁻³. Jumps
below the first panel are summed up by their variance, which is most of it when Y is near 2.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import logsumexp

from fempricing.support.arrays import Array

SMALLEST = 2.0**-46
_NODES, _WEIGHTS = legendre.leggauss(16)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_NEAR_ENDS = np.array([-1 + 1e-9, 1 - 1e-9])
_OWN, _OVERALL = 1e-8, 1e-14
"""A panel's interpolant may miss by this part of its own mass, or by this part of all."""
_MOST_PANELS = 6000
_NEGLIGIBLE = 1e-17
_LARGEST_EXPONENT = 640


@dataclass(frozen=True, eq=False)
class Measure:
    """exp(tilt·z) ν(dz), for the jumps z in a logarithm: those that the numeraire S^tilt sees."""

    edges: Array
    """Of the panels, rising. Zero is one, and so is each atom."""
    log_density: Array
    """Of ν, at each panel's Gauss nodes."""
    atoms: tuple[tuple[float, float], ...]
    """Sizes that have a rate of their own, with that rate."""
    dust: float
    """The variance of the jumps below `SMALLEST`."""
    tilt: float = 0.0

    def tilted(self, tilt: float) -> "Measure":
        """The panels must resolve that power."""
        return replace(self, tilt=tilt)

    @cached_property
    def sizes(self) -> Array:
        """With `rates`, a quadrature rule for the measure."""
        nodes = _points(self.edges[:-1], self.edges[1:], _NODES).ravel()
        return np.concatenate([nodes, [size for size, _ in self.atoms]])

    @cached_property
    def _log_rates(self) -> Array:
        panels = self.log_density + np.log(np.diff(self.edges)[:, None] * _WEIGHTS / 2)
        return np.concatenate([panels.ravel(), np.log([rate for _, rate in self.atoms])])

    @cached_property
    def rates(self) -> Array:
        return np.exp(self._log_rates + self.tilt * self.sizes)

    @cached_property
    def variance(self) -> float:
        return float(self.rates @ self.sizes**2) + self.dust

    def _gain(self, power: float) -> Array:
        """(exp(power·z) − 1 − power·z) ν(dz), with neither cancellation nor overflow."""
        x, rates = power * self.sizes, np.exp(self._log_rates)
        series = np.polyval([1 / math.factorial(n) for n in range(12, 1, -1)], x) * x * x
        direct = np.exp(self._log_rates + x) - rates * (1 + x)
        return np.where(np.abs(x) < 0.2, rates * series, direct)

    @cached_property
    def _compensator(self) -> float:
        return float(self._gain(1.0).sum()) + self.dust / 2

    @cached_property
    def growth(self) -> float:
        """Ψ(tilt), where Ψ(p) = ∫ (exp(pz) − 1 − p (eᶻ − 1)) ν(dz) is the rate of E Sᵖ."""
        own = float(self._gain(self.tilt).sum()) + self.dust * self.tilt**2 / 2
        return own - self.tilt * self._compensator

    @cached_property
    def drift(self) -> float:
        """Ψ′(tilt): the mean rate of the logarithm, once the price is a martingale."""
        pull = self._gain(self.tilt) + self.tilt * self.sizes * np.exp(self._log_rates)
        return float(pull @ self.sizes) + self.tilt * self.dust - self._compensator

    def threshold(self, rate: float) -> float:
        """The least size such that larger jumps come at no more than this rate."""
        order = np.argsort(-np.abs(self.sizes))
        count = np.searchsorted(np.cumsum(self.rates[order]), rate, side="right")
        return float(abs(self.sizes[order[count]])) if count < len(order) else 0.0

    def split(self, size: float) -> tuple[float, float, float]:
        """The rate of jumps above a size, the drift between them, and the variance of the rest."""
        large = np.abs(self.sizes) > size
        return (
            float(self.rates @ large),
            self.drift - float(self.rates @ (large * self.sizes)),
            self.dust + float(self.rates @ (~large * self.sizes**2)),
        )

    def echo(self, frequencies: Array) -> Array:
        """|∫ exp(iωz) ν(dz)| over the jumps that are longer than most of a wave.

        It is small beside their rate, unless their sizes gather so that they keep the wave in step.
        """
        count, widths = len(_NODES), np.diff(self.edges)
        middles = np.abs(self.edges[:-1] + widths / 2)
        # A panel that holds many waves adds nothing, and its rule would alias them.
        seen = (np.outer(frequencies, middles) > 4) & (np.outer(frequencies, widths) < count)
        (wave, panel), total = np.nonzero(seen), np.zeros(len(frequencies), complex)
        nodes = count * panel[:, None] + np.arange(count)
        terms = self.rates[nodes] * np.exp(1j * frequencies[wave, None] * self.sizes[nodes])
        np.add.at(total, wave, terms.sum(axis=1))
        for size, rate in self.atoms:
            weight = rate * math.exp(self.tilt * size) * (frequencies * abs(size) > 4)
            total += weight * np.exp(1j * frequencies * size)
        return np.abs(total)

    def distance(self, sign: int, times: Array, exponents: Array) -> Array:
        """How far the logarithm passes its mean with a chance below exp(−exponent), by Chernoff.

        That is the least (exponent + t ∫ (exp(pz) − 1 − pz) ν(dz)) / p over p.
        """
        powers, gains = self._cumulants[sign > 0]
        return ((exponents[..., None] + times[..., None] * gains) / powers).min(axis=-1)

    @cached_property
    def _cumulants(self) -> list[tuple[Array, Array]]:
        """For each sign, some powers and the integrals that go with them."""
        powers = np.geomspace(3e-3, 3e3 / min(math.sqrt(self.variance), 1), 90)
        small = np.abs(self.sizes) * powers[-1] < 0.01
        variance = self.dust + self.rates[small] @ self.sizes[small] ** 2
        kept = ~small & (self.rates * self.sizes**2 > 1e-30 * self.variance)
        found: list[tuple[Array, Array]] = []
        for sign in (-1, 1):
            x = np.minimum(np.outer(sign * powers, self.sizes[kept]), 500)
            found.append((powers, (np.expm1(x) - x) @ self.rates[kept] + variance * powers**2 / 2))
        return found

    @cached_property
    def double_tail(self) -> tuple[Array, Array]:
        """k(z) = ∫ |y − z| ν(dy) over the y beyond z, as edges and a Legendre series between them.

        Then ∫ (u(x + z) − u(x) − z u′(x)) ν(dz) = ∫ k(z) u″(x + z) dz, apart from the dust.
        """
        return self._tail(0.0)

    @cached_property
    def exponential_double_tail(self) -> tuple[Array, Array]:
        """ψ(z) = ∫ |eʸ − eᶻ| ν(dy) over the y beyond z, in the same form."""
        return self._tail(1.0)

    def _tail(self, power: float) -> tuple[Array, Array]:
        edges, zero = self.edges, int(np.searchsorted(self.edges, 0.0))
        nodes = _points(edges[:-1], edges[1:], _NODES)
        density = np.exp(self.log_density + (self.tilt + power) * nodes)
        if power:
            edges, density = _narrowed(edges, density)
            density *= np.exp(-power * _points(edges[:-1], edges[1:], _NODES))
        atoms = np.zeros(len(edges))
        for size, rate in self.atoms:
            atoms[np.searchsorted(edges, size)] += rate * math.exp(self.tilt * size)
        up = _integrated(edges[zero:], density[zero:], atoms[zero:], power)
        down = _integrated(-edges[zero::-1], density[zero - 1 :: -1, ::-1], atoms[zero::-1], -power)
        series = np.vstack([down[::-1] * (-1) ** np.arange(down.shape[1]), up])
        held = np.flatnonzero(np.abs(series[:, 0]) * np.diff(edges) > _NEGLIGIBLE * self.variance)
        first, last = min([*held[:1], zero - 1]), max([*held[-1:], zero]) + 1
        return edges[first : last + 1], np.ascontiguousarray(series[first:last])


def _points(lower: Array, upper: Array, reference: Array) -> Array:
    return lower[:, None] + (upper - lower)[:, None] * (reference + 1) / 2


def _narrowed(edges: Array, values: Array) -> tuple[Array, Array]:
    """On upward panels so narrow that a factor eᶻ does not blow up a series' rounding errors."""
    if edges[-1] > _LARGEST_EXPONENT:
        raise ValueError(
            f"the upward jumps reach {edges[-1]:.0f} in the logarithm, so their exponential double "
            "tail overflows"
        )
    finer = np.union1d(edges, np.arange(2.0, edges[-1] - 0.1, 2.0) + 0.01)
    owners = np.searchsorted(edges, finer[:-1], side="right") - 1
    nodes = _points(finer[:-1], finer[1:], _NODES) - edges[owners, None]
    terms = legendre.legvander(2 * nodes / np.diff(edges)[owners, None] - 1, len(_NODES) - 1)
    return finer, np.einsum("pqa,pa->pq", terms, (values @ _TO_SERIES.T)[owners])


def _integrated(edges: Array, density: Array, atoms: Array, power: float) -> Array:
    """The series of the tail of exp(power·z) times the tail, on panels outwards from zero."""
    half = np.diff(edges)[:, None] / 2

    def tail(series: Array, extra: Array) -> Array:
        totals = 2 * half[:, 0] * series[:, 0]
        series = -half * legendre.legint(series, lbnd=1, axis=1)
        series[:, 0] += np.cumsum((extra + np.append(totals[1:], 0))[::-1])[::-1]
        return series

    once = tail(density @ _TO_SERIES.T, atoms[1:])
    if power:
        weights = np.exp(power * _points(edges[:-1], edges[1:], _NODES))
        once = weights * legendre.legval(_NODES, once.T) @ _TO_SERIES.T
    return tail(once, 0 * atoms[1:])


def resolve(
    log_density: Callable[[Array], Array],
    support: tuple[float, float],
    powers: Sequence[float],
    *,
    marks: Sequence[float] = (),
    atoms: Sequence[tuple[float, float]] = (),
    scan: Array | None = None,
) -> Measure:
    """Panels for exp(power·z) ν(dz) with each power, on a support beyond which all are negligible.

    They start with edges at the `marks`, and are halved until they interpolate the density at their
    ends and at the `scan`.
    """
    ladder = SMALLEST * 2.0 ** np.arange(70)
    # The double tail kinks at an atom, and narrow panels say that it is not smooth there.
    around = [size * (1 + gap) for size, _ in atoms for gap in (-1e-9, 0, 1e-9)]
    lower, upper = min(support[0], -8 * SMALLEST), max(support[1], 8 * SMALLEST)
    edges = np.union1d(np.clip([*-ladder, 0, *ladder, *marks], lower, upper), around)

    def sampled(z: Array) -> Array:
        inside = (np.abs(z) > SMALLEST) & (z > support[0]) & (z < support[1])
        logs = np.full(z.shape, -np.inf)
        logs[inside] = log_density(z[inside])
        return logs

    probes = np.zeros(0) if scan is None else scan[(scan > lower) & (scan < upper)]
    known = sampled(probes)
    while True:
        low, high = edges[:-1], edges[1:]
        nodes, ends = _points(low, high, _NODES), _points(low, high, _NEAR_ENDS).ravel()
        logs = sampled(nodes)
        checked = np.concatenate([ends, probes]), np.concatenate([sampled(ends), known])
        rough = np.any([_is_rough(edges, logs, *checked, power) for power in powers], axis=0)
        rough &= high - low > 1e-13 * np.abs(high)
        if not rough.any():
            return Measure(edges, logs, tuple(atoms), _dust(edges, nodes, logs))
        edges = np.union1d(edges, (low + high)[rough] / 2)
        if len(edges) > _MOST_PANELS:
            raise ValueError(
                f"the Lévy density is too rough to integrate near z = {np.median(low[rough]):.6g}"
            )


def _is_rough(edges: Array, logs: Array, z: Array, exact: Array, power: float) -> Array:
    """Whether each panel misses the values at z, weighted as a price weighs the jumps."""
    low, widths = edges[:-1], np.diff(edges)
    logs = logs + power * _points(low, edges[1:], _NODES)
    if np.isneginf(top := max(logs.max(), (exact + power * z).max())):
        return np.zeros(len(low), dtype=bool)
    series, errors = np.exp(logs - top) @ _TO_SERIES.T, np.zeros(len(low))
    panel = np.clip(np.searchsorted(edges, z) - 1, 0, len(low) - 1)
    found = legendre.legval(2 * (z - low[panel]) / widths[panel] - 1, series[panel].T, tensor=False)
    np.maximum.at(errors, panel, np.abs(found - np.exp(exact + power * z - top)))
    weights = widths * np.minimum((low + widths / 2) ** 2, 1)
    total = series[:, 0] @ weights
    return (errors > _OWN * series[:, 0]) & (errors * weights > _OVERALL * total)


def _dust(edges: Array, nodes: Array, logs: Array) -> float:
    """Under a power law, the variances of the octaves are in geometric progression."""
    total = 0.0
    with np.errstate(divide="ignore"):
        terms = logs + np.log(np.diff(edges)[:, None] * _WEIGHTS / 2 * nodes**2)
        for sign in (-1, 1):
            first, second = (
                logsumexp(terms[(sign * nodes > n * SMALLEST) & (sign * nodes < 2 * n * SMALLEST)])
                for n in (1, 2)
            )
            if first == -np.inf:
                continue
            if second - first < 1e-6:
                raise ValueError(
                    "the Lévy density grows like |z|⁻³ or faster towards z = 0, "
                    "so the small jumps have an infinite variance"
                )
            total += math.exp(first) / math.expm1(second - first)
    return total
