"""The periodic grid of Fourier stepping: its weights, how far it reaches and what it resolves."""

import itertools
import math

import numpy as np

from fempricing.contracts import Cash, DigitalCall, DigitalPut, Product, Put
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.models.jumps import Jumps
from fempricing.reference import extent, jump_exponent
from fempricing.reference.characteristic import Increment
from fempricing.reference.events import Events
from fempricing.support.arrays import Array, Indices

_LARGEST_EXPONENT = 300
_SLOPES = np.geomspace(1e-2, 1e3, 121).tolist()
_UNSMOOTHED = 0.01
"""The share of the grid's fastest mode that a period of pure jumps may leave."""


def groups(x: Array, periods: list[Increment]) -> Indices:
    """A label for each state. Those within a few deviations of each other share a grid."""
    variances = np.diag(sum(period.covariance for period in periods))
    if (jumps := periods[0].jumps) is not None:
        variances = variances + sum(p.length for p in periods) * jump_exponent.variance(jumps)
    if not (x > 0).all() or not (variances > 1e-18).all():
        raise ValueError("Fourier stepping needs positive spots and vols")
    boxes = np.log(x / x.min(axis=1, keepdims=True)) // (4 * np.sqrt(variances[:, None]))
    return np.unique(boxes, axis=1, return_inverse=True)[1].ravel()


def powers(events: Events, x: Array) -> Array:
    """A row a for each term Sᵃ. Under jumps none is spare, as each has its own long tails."""
    rows = (sorted({0.0, *row}) for row in extent.powers(events, x))
    found, payoff = np.array(list(itertools.product(*rows))), events.contract.payoff
    if (jumps := events.sde.jumps) is None:
        return found
    if isinstance(payoff, Cash | DigitalCall | DigitalPut) or (
        isinstance(payoff, Put) and payoff.on is None
    ):
        return found[:1]
    if isinstance(payoff, StrikePayoff):
        degree = len(x) if isinstance(payoff.on, Product) else 1
        found = found[np.isin(found.sum(axis=1), (0, degree))]
    if not all(map(jumps.has_moment, found.sum(axis=1).tolist())):
        raise ValueError("the payoff grows too fast for the tails of the jumps")
    return found


def logs(
    jumps: Jumps | None, states: Array, periods: list[Increment], powers: Array, nodes: int
) -> list[Array]:
    """Even axes that hold the paths. Weighted by Sᵃ, their mean moves by covariance × a."""
    covariances = np.cumsum([period.covariance for period in periods], axis=0)
    means = np.cumsum([period.mean for period in periods], axis=0)[:, :, None]
    centres = means + covariances @ powers.T
    margin = extent.reach(nodes) * np.sqrt(np.diag(covariances[-1]))
    low = states.min(axis=1) + centres.min(axis=(0, 2), initial=0) - margin
    high = states.max(axis=1) + centres.max(axis=(0, 2), initial=0) + margin
    if jumps is not None:
        for (k, unit), power in itertools.product(enumerate(np.eye(len(states))), powers):
            low[k] = min(low[k], states[k].min() - _tail(jumps, periods, power, -unit, nodes))
            high[k] = max(high[k], states[k].max() + _tail(jumps, periods, power, unit, nodes))
    if np.abs(powers).max(axis=0, initial=1) @ np.maximum(-low, high) > _LARGEST_EXPONENT:
        raise ValueError("the prices spread too far for a grid")
    return list(np.linspace(low, high, nodes, axis=1))


def _tail(
    jumps: Jumps, periods: list[Increment], power: Array, direction: Array, nodes: int
) -> float:
    """How far X = direction · ln S goes, weighted by Sᵃ, but for a chance of 1 / nodes².

    By Doob's inequality, it passes b with a chance below exp(−sb) max E exp(sX), for any slope s.
    The chance falls as the grid's own error does, so refining also shows what wraps around.
    """
    degree, sign, exponent = float(power.sum()), float(direction.sum()), periods[0].jumps
    assert exponent is not None
    slopes = [0.0, *itertools.takewhile(lambda s: jumps.has_moment(degree + sign * s), _SLOPES)]
    p = power[:, None] + np.outer(direction, slopes)
    with np.errstate(over="ignore", invalid="ignore"):  # A steep slope is then of no use.
        rate = exponent(p.sum(axis=0)).real
        moments = np.array([period.exponent(list(p)) + period.length * rate for period in periods])
        largest = np.maximum(moments[:, 1:] - moments[:, :1], 0).sum(axis=0)
        distances = (largest + 2 * math.log(nodes)) / slopes[1:]
    return float(distances[np.isfinite(distances)].min(initial=np.inf))


def require_resolved(periods: list[Increment], powers: Array, spacings: Array, nodes: int) -> None:
    """A period must smooth over a cell in every direction, or a kink rings across the grid."""
    scaled = [period.covariance / np.outer(spacings, spacings) for period in periods]
    if not (rough := np.linalg.eigvalsh(np.array(scaled)).min(axis=1) < 0.25).any():
        return
    if len(spacings) > 1 or (jumps := periods[0].jumps) is None:
        raise ValueError(
            f"{nodes} nodes do not resolve the noise between two dates, in its weakest direction"
        )
    decay = (jumps(powers + 1j * math.pi / spacings, True) - jumps(powers)).real.max()
    shortest = min(period.length for period in itertools.compress(periods, rough))
    if decay * shortest > math.log(_UNSMOOTHED):
        raise ValueError(f"on {nodes} nodes, the jumps between two dates do not smooth over a cell")
