"""A given number of paths: the choice of the steps, the price, and its bias from coupled paths."""

import math
from dataclasses import replace

import numpy as np

from fempricing.montecarlo.doubts import doubt, guarded_stderr, resolution
from fempricing.montecarlo.exercise import FULL, POORER
from fempricing.montecarlo.result import Estimate, Level
from fempricing.montecarlo.simulation import BIAS, PRICE, SEARCH, Grid, Simulation
from fempricing.support.arrays import Indices

_FEWEST_STEPS, _MOST_STEPS = 16, 1024
_BIAS_SHARE = 1 / 3
"""Of the standard error, which the chosen steps aim to leave as bias."""
_RECORDED = 2**26
"""The most numbers that a fit keeps by default: 256 MB."""
_SURE = 4.0
"""So many standard errors below the payoff, waiting is ruled out."""


def chosen_steps(simulation: Simulation, paths: int) -> int:
    product, sampling = simulation.product, simulation.sampling
    if (simulation.exact_steps and product.exact) or not product.maturity:
        return 1
    if product.exercisable:  # each trial would need a policy of its own
        return 16 * int(np.clip(round(math.sqrt(paths / 6250)), 2, 16))
    steps, trial = _FEWEST_STEPS, sampling.rounded(_part(paths, 16))
    grid = Grid(_even(product.timeline.counts(steps), 2))
    simulation.run_pilot(grid, _pilot_paths(paths))
    stderr = simulation.tally((SEARCH, 0), trial, grid).extend(trial).stderr
    target = _BIAS_SHARE * stderr * (trial / paths) ** (0.75 if sampling.sobol else 0.5)
    target, needed = max(target, 1e-9 * abs(simulation.pilot.mean), 1e-300), float(_MOST_STEPS)
    # By its order, each trial bounds the steps that will do. A finer one may lower the bound.
    while True:
        counts = _even(product.timeline.counts(steps), 2)
        bias, error = _bias(simulation, (SEARCH, steps), trial, Grid(counts))
        steps = max(steps, int(counts.sum()) // 2)
        excess = min((abs(bias) + error) / target, _MOST_STEPS)
        needed = min(needed, steps * excess ** (1 / math.log2(simulation.ratio(counts))))
        if needed <= 4 * steps:
            return max(steps, math.ceil(needed))
        steps *= 4


def estimate(
    simulation: Simulation,
    paths: int,
    steps: int,
    chosen: bool,
    fit_paths: int | None,
) -> Estimate:
    """Steps that were `chosen` for the user may be rounded up, to make the bias cheap."""
    product = simulation.product
    counts = product.timeline.counts(steps)
    stepped = not (simulation.exact_steps and product.exact) and product.maturity > 0
    if stepped and (chosen or product.exercisable):
        counts = _even(counts, 1 if product.exercisable else 2)
    if not product.exercisable:
        return _sampled(simulation, paths, stepped, Grid(counts))
    # The rival has half of the steps, and a poorer policy.
    fit, fewer = fit_paths or _fit_paths(simulation, paths, counts), counts // (1 + stepped)
    best, poorer = (
        simulation.fit(counts, fit, FULL),
        simulation.fit(fewer, max(fit // 4, 2), POORER),
    )
    found = _sampled(simulation, paths, stepped, Grid(counts, best), Grid(fewer, poorer))
    pilot = simulation.pilot
    certain = pilot.random and math.sqrt(pilot.variance) <= 1e-12 * abs(pilot.mean)
    if product.american and certain and not product.is_settled(simulation.state):
        grids = Grid(counts, best.patient()), Grid(fewer, poorer.patient())
        found = _beside_waiting(found, _sampled(simulation, paths, stepped, *grids))
        simulation.pilot = pilot
    return found


def _beside_waiting(now: Estimate, waiting: Estimate) -> Estimate:
    """Exercise today shows no bias, though waiting may be worth more than the policies get."""
    gain = waiting.value - waiting.bias - now.value
    error = math.hypot(waiting.stderr, waiting.bias_stderr) + min(gain, 0.0) / _SURE
    return replace(now, bias=min(now.bias, -gain), bias_stderr=max(now.bias_stderr, error))


def _sampled(
    simulation: Simulation, paths: int, stepped: bool, grid: Grid, rival: Grid | None = None
) -> Estimate:
    simulation.run_pilot(grid, _pilot_paths(paths))
    tally = simulation.tally((PRICE,), paths, grid).extend(paths)
    bias = error = 0.0
    if stepped or rival:
        part = simulation.sampling.rounded(_part(paths, 4 if rival else 8))
        bias, error = _bias(simulation, (BIAS,), part, grid, rival)
    stderr, count = guarded_stderr(simulation, tally), int(grid.counts.sum())
    level = Level(count, paths, tally.mean, stderr, count * paths)
    rare = max(resolution(tally), simulation.unseen_jumps(paths))
    trust = tally.independent, rare, doubt(simulation, tally)
    return Estimate((level,), stderr, bias, error, *trust)


def _bias(
    simulation: Simulation,
    stream: tuple[int, ...],
    paths: int,
    grid: Grid,
    rival: Grid | None = None,
) -> tuple[float, float]:
    """And its standard error, by Richardson's rule on paths that share their Brownian motion."""
    fine, coarse = grid, rival or Grid(grid.counts // 2)
    if doubled := rival is None and np.any(grid.counts % 2):
        fine, coarse = Grid(2 * grid.counts), grid
    ratio = simulation.ratio(fine.counts)
    factor = (ratio if doubled else 1) / (ratio - 1)
    tally = simulation.tally(stream, paths, fine, coarse).extend(paths)
    return -factor * tally.mean + 0.0, factor * tally.stderr


def _even(counts: Indices, least: int) -> Indices:
    """Unless they are all below the `least`."""
    return counts + counts % 2 if counts.max() >= least else counts


def _part(paths: int, divisor: int) -> int:
    return min(paths, max(paths // divisor, 2**14))


def _pilot_paths(paths: int) -> int:
    return 512 * int(np.clip(paths // 8192, 4, 64))


def _fit_paths(simulation: Simulation, paths: int, counts: Indices) -> int:
    product = simulation.product
    rights = counts.sum() + len(counts) if product.american else len(counts) + 1
    fits = _RECORDED // (rights * (8 + 2 * product.dynamics.dimension))
    return 2 * (int(max(min(max(paths // 2, 2**14), 2**17, fits), 2**11)) // 2)
