"""Several correlated assets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fempricing.models.parameters import TermStructure, Volatility, local_volatility, term_structure
from fempricing.models.sde import SDE, Model
from fempricing.support import checks
from fempricing.support.arrays import Array

_ROUNDING = 1e-12


@dataclass(frozen=True)
class MultiAsset(Model):
    """dSᵢ = (rate − dividend_yields[i]) Sᵢ dt + vols[i] Sᵢ dWᵢ, with dWᵢ dWⱼ = corr[i][j] dt.

    A vol is a number or vol(S, t) of its own asset. One number for `corr` is the correlation of
    every pair.
    """

    vols: Sequence[Volatility]
    corr: Any
    rate: TermStructure = 0.0
    dividend_yields: Sequence[TermStructure] | None = None

    def __post_init__(self) -> None:
        vols = tuple(
            checks.number_or_function(f"vols[{i}]", vol, at_least=0)
            for i, vol in enumerate(checks.sequence("vols", self.vols))
        )
        given = (0.0,) * len(vols) if self.dividend_yields is None else self.dividend_yields
        yields = tuple(
            checks.number_or_function(f"dividend_yields[{i}]", item)
            for i, item in enumerate(checks.sequence("dividend_yields", given))
        )
        if len(yields) != len(vols):
            raise ValueError(f"dividend_yields has {len(yields)} values for {len(vols)} assets")
        checks.store(
            self,
            vols=vols,
            corr=_correlation(self.corr, len(vols)),
            rate=checks.number_or_function("rate", self.rate),
            dividend_yields=yields,
        )

    def sde(self) -> SDE:
        d = len(self.vols)
        return SDE(
            tuple(f"S{i + 1}" for i in range(d)),
            ((0.0, math.inf),) * d,
            self._drift,
            self._covariance,
            self._discount,
            assets=d,
            has_spot=d == 1,
            prices=(True,) * d,
            smooth=not any(map(callable, self.vols)),
        )

    def _drift(self, x: Array, t: Any) -> Array:
        rate = term_structure("rate", self.rate, t)
        return np.stack(
            [
                (rate - term_structure(f"dividend_yields[{i}]", item, t)) * x[i]
                for i, item in enumerate(self.dividend_yields or ())
            ]
        )

    def _covariance(self, x: Array, t: Any) -> Array:
        noise = np.stack(
            [local_volatility(f"vols[{i}]", vol, x[i], t) * x[i] for i, vol in enumerate(self.vols)]
        )
        corr = np.reshape(self.corr, (len(x), len(x)) + (1,) * (x.ndim - 1))
        return corr * noise[:, None] * noise

    def _discount(self, x: Array, t: Any) -> Array:
        return np.full(x.shape[1:], term_structure("rate", self.rate, t))


def _correlation(corr: Any, d: int) -> tuple[tuple[float, ...], ...]:
    if isinstance(corr, str) or not np.iterable(corr):
        pair = checks.number("corr", corr, at_least=-1, at_most=1)
        corr = np.where(np.eye(d, dtype=bool), 1.0, pair)
    rows = [checks.vector(f"corr[{i}]", row) for i, row in enumerate(checks.sequence("corr", corr))]
    if len(rows) != d or any(len(row) != d for row in rows):
        raise ValueError(f"corr must be {d} × {d} for {d} assets, got {[list(r) for r in rows]}")
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise ValueError(f"corr must be symmetric, got {matrix.tolist()}")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise ValueError(f"corr must have ones on its diagonal, got {np.diag(matrix).tolist()}")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise ValueError(
            f"corr is not positive semidefinite: {matrix.tolist()} has the "
            f"eigenvalue {smallest:.3g}"
        )
    return tuple(rows)
