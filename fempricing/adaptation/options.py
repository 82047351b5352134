"""The choices that a solve makes by itself unless they are given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from fempricing.adaptation.records import Iteration
from fempricing.meshing.domain import MESH_KINDS
from fempricing.meshing.mesh import Mesh
from fempricing.solvers.assembly import ASSEMBLERS
from fempricing.solvers.backends import BACKENDS
from fempricing.solvers.matrix_free.algebra import ITERATIVE
from fempricing.solvers.obstacles import METHODS
from fempricing.solvers.schemes import SCHEMES
from fempricing.support import checks

ADAPTATIONS = ("goal", "uniform", "none")
ESTIMATORS = ("dual-weighted",)
HIGHEST_DEGREE = 8


@dataclass(frozen=True)
class Options:
    """Checked arguments of `solve` and `price`; None leaves a choice to the solver."""

    degree: int | None = None
    mesh: Any = None
    cells: Any = None
    adaptation: str | None = None
    estimator: str | None = None
    scheme: str | None = None
    steps: int | None = None
    obstacle_method: str | None = None
    linear_solver: str | None = None
    assembler: str | None = None
    max_dofs: int | None = None
    max_seconds: float = 60.0
    progress: Callable[[Iteration], object] | None = None

    def __post_init__(self) -> None:
        choices = {
            "adaptation": ADAPTATIONS,
            "estimator": ESTIMATORS,
            "scheme": SCHEMES,
            "obstacle_method": METHODS,
            "linear_solver": (*BACKENDS, ITERATIVE),
            "assembler": ASSEMBLERS,
        }
        for name, valid in choices.items():
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), valid)
        if isinstance(self.mesh, str):
            checks.choice("mesh", self.mesh, MESH_KINDS)
        elif not isinstance(self.mesh, Mesh | skfem.Mesh | None):
            raise TypeError(
                f"mesh must be one of {', '.join(MESH_KINDS)}, or a mesh, got {self.mesh!r}; "
                "`cells` sets the number of cells"
            )
        for name in ("degree", "steps", "max_dofs"):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checks.count(name, getattr(self, name))})
        if self.degree is not None:
            checks.number("degree", self.degree, at_least=1, at_most=HIGHEST_DEGREE)
        if self.cells is not None:
            counts = self.cells if np.iterable(self.cells) else [self.cells]
            checks.store(self, cells=tuple(checks.count("cells", count) for count in counts))
        if self.max_seconds != np.inf:
            checks.positive("max_seconds", self.max_seconds)
        if self.progress is not None:
            checks.function("progress", self.progress, "of an Iteration")
