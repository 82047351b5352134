"""`monte_carlo`: any model with any contract, by simulation."""

import numbers
import secrets
import time
from typing import Any

import numpy as np

from fempricing.contracts import Contract, check_contract
from fempricing.models.sde import Model, check_model
from fempricing.montecarlo import multilevel, single_level
from fempricing.montecarlo.dynamics import dynamics_of
from fempricing.montecarlo.dynamics.base import GENERAL_SCHEMES
from fempricing.montecarlo.kernels import choose_device
from fempricing.montecarlo.noise import Sampling
from fempricing.montecarlo.products import product_of
from fempricing.montecarlo.result import Estimate, MonteCarloResult
from fempricing.montecarlo.simulation import Simulation
from fempricing.support import checks
from fempricing.support.runtime import small_arrays
from fempricing.support.warnings import ConvergenceWarning, warn

_PATHS = 100_000
_LIMITS = {"paths": 2**34, "steps": 100_000, "fit_paths": 10**7, "threads": 1024, "chunk": 2**62}


@small_arrays()
def monte_carlo(
    model: Model,
    contract: Contract,
    at: Any,
    paths: int | None = None,
    seed: int | None = None,
    *,
    device: str = "auto",
    steps: int | None = None,
    scheme: str | None = None,
    antithetic: bool = True,
    control: bool = True,
    sobol: bool = False,
    target_error: float | None = None,
    max_seconds: float | None = None,
    fit_paths: int | None = None,
    threads: int | None = None,
    chunk: int | None = None,
) -> MonteCarloResult:
    """Price by simulation at each state of `at`, with a standard error and an estimate of the bias.

    Args:
        at: one state or many, as in `price`. Each has paths of its own, on the same random numbers.
        paths: by default 100,000, antithetic twins included.
        seed: a whole number. By default one is drawn, and the result tells it.
        device: "cpu"; "cuda"; or "auto", which takes a GPU if one works.
        steps: none is longer than maturity / steps, and each date ends one. By default, enough
            for a bias of about a third of the standard error.
        scheme: "euler", "milstein", or the model's own, which is the default: "exact", "qe",
            "log-euler" or "splitting".
        antithetic, control, sobol: whether to use antithetic paths, control variates, and
            scrambled Sobol points with a Brownian bridge.
        target_error: in place of `paths`, the root-mean-square error to reach by multilevel Monte
            Carlo, within `max_seconds`, by default 60. `steps` are then the coarsest level's.
        fit_paths: how many other paths an exercise policy is fitted on.
        threads, chunk: the CPU's threads, and the paths that one takes at a time. The result does
            not depend on either.
    """
    started = time.perf_counter()
    check_model(model)
    check_contract(contract)
    sde = model.sde()
    states = sde.states("at", at)
    paths, steps, fit_paths, threads, chunk = map(
        _count, _LIMITS, (paths, steps, fit_paths, threads, chunk)
    )
    for name, flag in {"antithetic": antithetic, "control": control, "sobol": sobol}.items():
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, got {flag!r}")
    sampling = Sampling(_seed(seed), bool(antithetic), bool(sobol))
    dynamics = dynamics_of(model, states, contract.maturity)
    product = product_of(contract, dynamics, states)
    if scheme is None:  # Milstein's strong order is what makes the levels cheap
        improved = target_error is not None and sde.dimension == 1 and not dynamics.exact
        scheme = "milstein" if improved and dynamics.scheme != "exact" else dynamics.scheme
    valid = dict.fromkeys([dynamics.scheme, *GENERAL_SCHEMES])
    checks.choice(f"scheme for {type(model).__name__},", scheme, valid)
    if fit_paths is not None and not product.exercisable:
        raise ValueError(f"fit_paths={fit_paths} is for a contract with early exercise")
    _check_target(target_error, max_seconds, paths, sampling, product.exercisable)
    runner = choose_device(device, threads, chunk)
    simulations = [Simulation(product, scheme, state, sampling, runner) for state in states.T]

    if target_error is None:
        paths = sampling.rounded(paths or _PATHS)
        count = steps or max(single_level.chosen_steps(s, paths, control) for s in simulations)
        found = [
            single_level.estimate(simulation, paths, count, steps is None, control, fit_paths)
            for simulation in simulations
        ]
    else:
        end, found = started + (max_seconds or 60.0), []
        for k, simulation in enumerate(simulations):
            now = time.perf_counter()
            deadline = now + (end - now) / (len(simulations) - k)
            found.append(multilevel.estimate(simulation, target_error, steps, control, deadline))

    used = {name for simulation in simulations for name in simulation.pilot.weights}
    controls = ["assets"] * bool(used - {"proxy"}) + [product.proxy or ""] * ("proxy" in used)
    levels = [level for estimate in found for level in estimate.levels]
    columns = np.array([(e.value, e.stderr, e.bias, e.bias_stderr) for e in found]).T
    value, stderr, bias, bias_stderr = np.ascontiguousarray(columns)
    return MonteCarloResult(
        states.T,
        sde.variables,
        value,
        stderr,
        bias,
        bias_stderr,
        converged=_trusted(found),
        paths=max(level.paths for level in levels),
        steps=max(level.steps for level in levels),
        scheme=scheme,
        controls=tuple(controls),
        levels=tuple(estimate.levels for estimate in found),
        device=runner.name,
        seed=sampling.seed,
        seconds=time.perf_counter() - started,
        _independent=min(estimate.independent for estimate in found),
    )


def _count(name: str, value: Any) -> int | None:
    if value is not None and (value := checks.count(name, value)) > _LIMITS[name]:
        raise ValueError(f"{name} must be at most {_LIMITS[name]:,}, got {value:,}")
    return value


def _seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(52)  # which a float in a JSON file still holds
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(f"seed must be a whole number, got {seed!r}")
    if int(seed) < 0:
        raise ValueError(f"seed must not be negative, got {seed}")
    return int(seed)


def _check_target(
    target: Any, max_seconds: Any, paths: int | None, sampling: Sampling, exercisable: bool
) -> None:
    if target is None:
        if max_seconds is not None:
            raise ValueError(f"max_seconds={max_seconds!r} is the budget of a target_error")
        return
    checks.positive("target_error", target)
    if max_seconds is not None:
        checks.positive("max_seconds", max_seconds)
    if paths is not None:
        raise ValueError(f"give paths or target_error, not both: got {paths} and {target}")
    if sampling.sobol:
        raise ValueError("target_error adds paths as it goes, which Sobol points do not allow")
    if exercisable:
        raise ValueError(
            "target_error cannot be met with early exercise, because more levels do not remove the "
            "bias of a fitted policy; give paths"
        )


def _trusted(found: list[Estimate]) -> bool:
    doubts = [(k, estimate.doubt) for k, estimate in enumerate(found) if estimate.doubt]
    if doubts:
        k, reason = doubts[0]
        where = f" at state {k}" * (len(found) > 1) + f" and {len(doubts) - 1} more" * (
            len(doubts) > 1
        )
        warn(f"Monte Carlo has not converged{where}: {reason}", ConvergenceWarning)
    return not doubts
