"""Contracts on the path as claims: in one more variable, or in one that stands in for the spot."""

from fempricing.contracts import Asian, Lookback
from fempricing.forms.paths import augmented, reduction
from fempricing.forms.paths.embedding import Embedding
from fempricing.models.sde import SDE
from fempricing.support import checks
from fempricing.support.arrays import Array

REDUCTION, CHARACTERISTICS, REFLECTION = "reduction", "characteristics", "reflection"


def embed(sde: SDE, contract: Asian | Lookback, states: Array, method: str | None) -> Embedding:
    """By the given method, or else by the reduction wherever that applies."""
    kind, whole = (
        type(contract).__name__,
        CHARACTERISTICS if isinstance(contract, Asian) else REFLECTION,
    )
    if method is not None:
        checks.choice(f"{kind} method", method, (REDUCTION, whole))
    if sde.prices and sde.prices[0] and not states[0].all():
        raise ValueError(f"a state has {sde.variables[0]} = 0, and {kind} needs a positive price")
    if not sde.has_spot:
        raise ValueError(f"{kind} needs a model of one asset, and this has {sde.assets}")
    if sde.jumps and isinstance(contract, Lookback):
        raise ValueError(
            "finite elements do not price a Lookback with jumps, which move the extreme with the "
            "spot; use monte_carlo"
        )
    fault = reduction.fault(sde, contract, states[:, 0])
    if method == REDUCTION and fault:
        raise ValueError(f"method={REDUCTION!r} needs {fault}; use method={whole!r}")
    if not fault and method != whole:
        return reduction.reduced(sde, contract, states[:, 0], REDUCTION)
    if sde.dimension > 2:
        raise ValueError(
            f"the model has {sde.dimension} variables and {kind} adds one, but finite elements go "
            "up to 3; monte_carlo takes any number"
        )
    build = augmented.with_average if isinstance(contract, Asian) else augmented.with_extreme
    return build(sde, contract, states[:, 0], whole)  # type: ignore[arg-type]
