"""Time schemes, one a file."""

from fempricing.solvers.schemes.base import Scheme
from fempricing.solvers.schemes.bdf import BDF, IMEX
from fempricing.solvers.schemes.characteristics import Characteristics
from fempricing.solvers.schemes.crank_nicolson import CrankNicolson
from fempricing.solvers.schemes.implicit_euler import ImplicitEuler
from fempricing.solvers.schemes.krylov import Krylov
from fempricing.solvers.schemes.radau import Radau

SCHEMES: dict[str, Scheme] = {
    scheme.name: scheme
    for scheme in (
        Krylov(),
        Radau(),
        BDF(4),
        BDF(3),
        BDF(2),
        IMEX(),
        CrankNicolson(),
        ImplicitEuler(),
        *map(Characteristics, (2, 3, 4)),
    )
}
