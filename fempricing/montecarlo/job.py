"""A call of `monte_carlo` once its arguments are checked: a simulation for each state."""

import time
from dataclasses import dataclass

import numpy as np

from fempricing.contracts import Contract
from fempricing.models.sde import Model
from fempricing.montecarlo import multilevel, single_level
from fempricing.montecarlo.doubts import lacking_moment
from fempricing.montecarlo.dynamics import dynamics_of
from fempricing.montecarlo.dynamics.base import GENERAL_SCHEMES
from fempricing.montecarlo.kernels.device import Device
from fempricing.montecarlo.noise import Sampling
from fempricing.montecarlo.products import product_of
from fempricing.montecarlo.products.base import Product
from fempricing.montecarlo.result import Estimate, MonteCarloResult
from fempricing.montecarlo.simulation import Simulation
from fempricing.support import checks
from fempricing.support.arrays import Array
from fempricing.support.warnings import ConvergenceWarning, warn


@dataclass(frozen=True)
class Request:
    seed: int
    antithetic: bool
    control: bool
    sobol: bool
    paths: int
    steps: int | None
    scheme: str | None
    target_error: float | None
    fit_paths: int | None
    started: float
    max_seconds: float


def run(
    model: Model, contract: Contract, states: Array, request: Request, device: Device
) -> MonteCarloResult:
    product = product_of(contract, dynamics_of(model, states, contract.maturity), states)
    _check_exercise(product, request)
    scheme = _scheme(model, product, request)
    sampling = Sampling(request.seed, request.antithetic, request.sobol, request.control)
    simulations = [Simulation(product, scheme, state, sampling, device) for state in states.T]
    for simulation in simulations:
        if reason := lacking_moment(simulation, 1):
            raise ValueError(f"there is no price: {reason}")
    found = _estimates(simulations, request)
    names = {"proxy": product.proxy or "", "delta": "delta hedge"}
    used = [name for simulation in simulations for name in simulation.pilot.weights]
    levels = [level for estimate in found for level in estimate.levels]
    return MonteCarloResult(
        at=states.T,
        variables=product.dynamics.sde.variables,
        value=np.array([estimate.value for estimate in found]),
        stderr=np.array([estimate.stderr for estimate in found]),
        bias=np.array([estimate.bias for estimate in found]),
        bias_stderr=np.array([estimate.bias_stderr for estimate in found]),
        converged=_trusted(found),
        paths=max(level.paths for level in levels),
        steps=max(level.steps for level in levels),
        scheme=scheme,
        controls=tuple(dict.fromkeys(names.get(name, "assets") for name in used)),
        levels=tuple(estimate.levels for estimate in found),
        device=device.name,
        seed=request.seed,
        seconds=time.perf_counter() - request.started,
        _independent=min(estimate.independent for estimate in found),
        _resolution=np.array([estimate.resolution for estimate in found]),
    )


def _check_exercise(product: Product, request: Request) -> None:
    if request.fit_paths is not None and not product.exercisable:
        raise ValueError(f"fit_paths={request.fit_paths} is for a contract with early exercise")
    if request.target_error is not None and product.exercisable:
        raise ValueError(
            "target_error cannot be met with early exercise, because more levels do not remove the "
            "bias of a fitted policy; give paths"
        )


def _scheme(model: Model, product: Product, request: Request) -> str:
    own = product.dynamics.scheme
    if request.scheme is not None:
        valid = dict.fromkeys([own, *GENERAL_SCHEMES])
        return checks.choice(f"{type(model).__name__} scheme", request.scheme, valid)
    # In one dimension Milstein's strong order is 1, which is what makes the finer levels cheap.
    improves = request.target_error is not None and product.dynamics.dimension == 1
    return "milstein" if improves and own != "exact" else own


def _estimates(simulations: list[Simulation], request: Request) -> list[Estimate]:
    if request.target_error is None:
        paths, chosen = simulations[0].sampling.rounded(request.paths), request.steps is None
        steps = request.steps or max(single_level.chosen_steps(s, paths) for s in simulations)
        return [
            single_level.estimate(simulation, paths, steps, chosen, request.fit_paths)
            for simulation in simulations
        ]
    end, found = request.started + request.max_seconds, []
    for k, simulation in enumerate(simulations):  # each gets its share of the time that is left
        now = time.perf_counter()
        deadline = now + (end - now) / (len(simulations) - k)
        found.append(multilevel.estimate(simulation, request.target_error, request.steps, deadline))
    return found


def _trusted(found: list[Estimate]) -> bool:
    if doubted := [k for k, estimate in enumerate(found) if estimate.doubt]:
        where = f" at {len(doubted)} of the states, first at[{doubted[0]}]" * (len(found) > 1)
        reason = found[doubted[0]].doubt
        warn(f"Monte Carlo has not converged{where}: {reason}", ConvergenceWarning)
    return not doubted
