"""`forward_prices` and `basket_prices`: whole tables of European prices from one solve."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fempricing.adaptation import ErrorShares, Iteration
from fempricing.contracts import (
    Asian,
    Basket,
    Call,
    DigitalCall,
    DigitalPut,
    European,
    KnockIn,
    KnockOut,
    Lookback,
    Option,
    Put,
)
from fempricing.contracts.option import check_exercise
from fempricing.contracts.payoffs import StrikePayoff
from fempricing.contracts.underlyings import Underlying
from fempricing.forms.option_claims import read_payoff
from fempricing.forward import contracts
from fempricing.forward.density import density_equation
from fempricing.forward.distribution import distribution_equation
from fempricing.forward.dupire import dupire_equation
from fempricing.forward.equation import Equation
from fempricing.forward.projection import APPROXIMATION, projected
from fempricing.forward.request import InapplicableError, NoEquationError, Request, require
from fempricing.forward.result import ForwardPrices, warn_unless_converged
from fempricing.forward.semimartingale import Effective, semimartingale_prices
from fempricing.forward.solving import Sheet, chosen_options, numbers
from fempricing.forward.stochastic_vol import stochastic_vol_equation
from fempricing.forward.weights import weights_equation
from fempricing.models.sde import Model, check_model
from fempricing.support import checks
from fempricing.support.arrays import Array
from fempricing.support.runtime import small_arrays

DENSITY, DUPIRE, WEIGHTS, PROJECTION = METHODS = "density", "dupire", "weights", "projection"
_KINDS = (Call, Put, DigitalCall, DigitalPut)


@small_arrays()
def forward_prices(
    model: Model | Effective,
    spot: Any,
    strikes: Any,
    maturities: Any,
    rtol: float = 1e-4,
    atol: float | None = None,
    *,
    payoff: type[StrikePayoff] = Call,
    on: Underlying | None = None,
    barrier: KnockOut | KnockIn | None = None,
    exercise: Any = None,
    method: str | None = None,
    degree: int | None = None,
    cells: int | Sequence[int] | None = None,
    scheme: str | None = None,
    steps: int | None = None,
    max_dofs: int | None = None,
    max_seconds: float = 60.0,
    progress: Callable[[Iteration], object] | None = None,
) -> ForwardPrices:
    """European prices, `value[maturity, strike]`, each to within atol + rtol·|value|.

    Args:
        model: any model; or a `Semimartingale` or a `TimeChangedLevy`.
        spot: today's state, in the model's variables.
        atol: by default rtol / 1000 times each strike, or for a digital, times 1.
        payoff: `Call`, `Put`, `DigitalCall` or `DigitalPut` itself, with no strike.
        on, barrier: as in an `Option`. A barrier's dates after a maturity do not count for it.
        exercise: only `European()`. Early exercise has no forward equation, and is refused.
        method: "dupire", the equation in the strike; "density", the transposed backward march;
            "weights", the equation in a basket's weights; or "projection", which approximates an
            index of any number of assets by one variable, and is never chosen for you.

    The other arguments are those of `price`.
    """
    started = time.perf_counter()
    _check_contract(payoff, barrier, exercise)
    if method is not None:
        checks.choice("method", method, METHODS)
    levels, times = numbers("strikes", strikes), numbers("maturities", maturities, at_least=0)
    payoffs = [payoff(strike, on) for strike in levels.tolist()]
    options = chosen_options(degree, cells, scheme, steps, max_dofs, max_seconds, progress)
    if isinstance(model, Effective):
        if on or barrier or payoff not in (Call, Put) or method not in (None, DUPIRE):
            raise ValueError(
                f"a {type(model).__name__} gives the law of the spot at each maturity alone: it "
                "takes calls and puts, with no `on`, no barrier and no other method"
            )
        today = checks.positive("spot", spot)
        sheet = Sheet(times, levels, _scales(payoffs, today), rtol, atol, options, started)
        return semimartingale_prices(model, today, payoffs, sheet)
    check_model(model)
    state = contracts.one_state(model.sde(), "spot", spot)
    sheet = Sheet(
        times, levels, _scales(payoffs, np.abs(state).max()), rtol, atol, options, started
    )
    return warn_unless_converged(*_priced(model, state, payoffs, barrier, method, sheet))


@small_arrays()
def basket_prices(
    model: Model,
    spot: Any,
    weights: Any,
    strike: float,
    maturities: Any,
    rtol: float = 1e-4,
    atol: float | None = None,
    *,
    payoff: type[StrikePayoff] = Call,
    degree: int | None = None,
    cells: int | Sequence[int] | None = None,
    scheme: str | None = None,
    steps: int | None = None,
    max_dofs: int | None = None,
    max_seconds: float = 60.0,
    progress: Callable[[Iteration], object] | None = None,
) -> ForwardPrices:
    """European prices `value[maturity, basket]` for the baskets that are the rows of `weights`.

    The model is a `MultiAsset` whose volatilities depend on time alone. One solve serves all the
    baskets whose weights have the same signs, and each holds up to three of the assets. The other
    arguments are those of `forward_prices`.
    """
    started = time.perf_counter()
    _check_contract(payoff, None, None)
    check_model(model)
    rows = checks.sequence("weights", weights)
    baskets = [Basket(row) for row in (rows if np.iterable(rows[0]) else [rows])]
    payoffs, state = (
        [payoff(strike, on) for on in baskets],
        contracts.one_state(model.sde(), "spot", spot),
    )
    for each in payoffs:
        read_payoff(model.sde(), each)
    options = chosen_options(degree, cells, scheme, steps, max_dofs, max_seconds, progress)
    times, scales = numbers("maturities", maturities, at_least=0), _scales(payoffs, state.max())
    sheet = Sheet(times, None, scales, rtol, atol, options, started)
    groups = np.unique(np.sign([on.weights for on in baskets]), axis=0, return_inverse=True)[1]
    columns = [np.flatnonzero(groups == n) for n in range(groups.max() + 1)]
    parts, obstacles = zip(
        *(
            _priced(
                model,
                state,
                [payoffs[j] for j in own],
                None,
                WEIGHTS,
                replace(sheet, scales=scales[own]),
            )
            for own in columns
        ),
        strict=True,
    )
    order = np.argsort(np.concatenate(columns))

    def joined(tables: Sequence[Array]) -> Array:
        return np.hstack(tables)[:, order]

    shares = ErrorShares(
        *map(joined, zip(*([s for _, s in p.shares.items()] for p in parts), strict=True))
    )
    whole, largest = (
        sheet.known(joined([p.value for p in parts]), shares),
        max(parts, key=lambda p: p.dofs),
    )
    own = {name: getattr(largest, name) for name in ("method", "history", "settings", "dofs")}
    return warn_unless_converged(replace(whole, **own), max(obstacles))


def _check_contract(payoff: Any, barrier: Any, exercise: Any) -> None:
    kind = payoff if isinstance(payoff, type) else type(payoff)
    if issubclass(kind, Asian | Lookback):
        raise ValueError(
            f"there is no forward equation for {kind.__name__} contracts: they depend on the path, "
            "and on it in a way that changes with the maturity, which the law of the spot does "
            "not tell. Use `price`"
        )
    exercise = payoff.exercise if isinstance(payoff, Option) else exercise
    if not isinstance(exercise, European | None):
        check_exercise(exercise, np.inf)
        raise ValueError(
            f"there is no forward equation for {type(exercise).__name__} exercise: the price is "
            "not linear in the payoff, as each strike and maturity has its own exercise region. "
            "Use `price`"
        )
    if not (isinstance(payoff, type) and payoff in _KINDS):
        valid = ", ".join(kind.__name__ for kind in _KINDS)
        raise TypeError(
            f"payoff must be one of the classes {valid}, got {payoff!r}; `state_prices` takes any"
        )
    if not isinstance(barrier, KnockOut | KnockIn | None):
        raise TypeError(f"barrier must be a KnockOut or a KnockIn, got {barrier!r}")


def _scales(payoffs: Sequence[StrikePayoff], spot: float) -> Array:
    return np.array([payoff.scale or spot or 1.0 for payoff in payoffs])


def _priced(
    model: Model,
    state: Array,
    payoffs: Sequence[StrikePayoff],
    barrier: contracts.Barrier,
    method: str | None,
    sheet: Sheet,
) -> tuple[ForwardPrices, str]:
    """And why the refinement stopped, if it did not converge."""
    sde = model.sde()
    read_payoff(sde, payoffs[0])
    try:
        requests = contracts.requests(sde, state, payoffs, barrier, sheet)
        name, equations = _equations(model, requests, method)
    except NoEquationError:
        return contracts.settled(model, state, payoffs, barrier, sheet), ""
    outcome = sheet.solve(equations, contracts.values_today(model, state, payoffs, barrier, sheet))
    note = APPROXIMATION if name == PROJECTION else None
    return replace(sheet.result(outcome, name), approximation=note), outcome.obstacle


def _equations(
    model: Model, requests: list[Request], method: str | None
) -> tuple[str, list[Equation]]:
    """By the given method, or else by the first that applies, from the fastest on."""
    sde, family = requests[0].sde, requests[0].family
    if sde.dimension > 3 and method != PROJECTION and method != WEIGHTS:
        raise ValueError(
            f"the model has {sde.dimension} variables, and finite elements go up to 3. "
            f"method={WEIGHTS!r} takes a basket that holds three of them at most, and "
            f"method={PROJECTION!r} approximates an index of any number, as monte_carlo prices it"
        )
    order = [DENSITY, DUPIRE]
    if family and family.kind in (Call, Put) and sde.dimension == 1 and not requests[-1].barrier:
        order.reverse()
    elif family and isinstance(family.on, Basket) and sde.assets == 3:
        order.insert(0, WEIGHTS)
    faults = []
    for name in [method] if method else order:
        try:
            return name, [_equation(name, model, request) for request in requests]
        except InapplicableError as need:
            faults.append(f"the {name!r} method needs {need}")
    raise ValueError("; ".join(faults[-2:]))


def _equation(method: str, model: Model, request: Request) -> Equation:
    if method == DENSITY:
        return density_equation(request)[0]
    if method == WEIGHTS:
        return weights_equation(request)
    if method == PROJECTION:
        request = projected(model, request)
    sde, family = request.sde, request.family
    assert family is not None
    require(
        {
            "a built-in model whose rate is not random": request.has_prices,
            "at most two variables": sde.dimension <= 2,
            "positive prices": request.state[: sde.assets].all(),
        }
    )
    if sde.dimension > sde.assets:
        return stochastic_vol_equation(request)
    if family.on == Basket([1.0]) and family.kind in (Call, Put) and not request.barrier:
        return dupire_equation(request)
    return density_equation(request)[0] if method == PROJECTION else distribution_equation(request)
