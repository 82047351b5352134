"""The Fokker–Planck equation of a stochastic volatility, integrated twice in the price.

If the coefficients of log S and of the second factor y do not depend on S, a double primitive w of
the density solves equation (21) of Pironneau (2007), and ∫ w(K, y, T) dy is the option's price.
Take w = ∫ (K − S)⁺ p dS, for a put. Then w / K is the density convolved in log K, and so solves the
density's own equation, from (1 − S / K)⁺ times a Dirac mass in y. Calls follow by parity.
"""

from typing import Any

import numpy as np

from fempricing.contracts import Basket, Call, Put
from fempricing.forms.survey import OPEN
from fempricing.forms.translation import Choices
from fempricing.forward.equation import Equation
from fempricing.forward.marginal import Marginal, MarginalValues
from fempricing.forward.readouts import PointSums, Readout, panels
from fempricing.forward.request import Request, require
from fempricing.forward.spot import reach
from fempricing.meshing.tensor import TensorMesh
from fempricing.solvers.space import Space
from fempricing.solvers.system import System


def stochastic_vol_equation(request: Request) -> Equation:
    sde, family, state = request.sde, request.family, request.state
    assert family is not None
    require(
        {
            "calls or puts with no barrier, under a stochastic volatility": (
                family.kind in (Call, Put) and family.on == Basket([1.0]) and not request.barrier
            ),
            "no dated dividends, under a stochastic volatility": not sde.dividends,
            "a volatility that is not lognormal": not (sde.prices and sde.prices[1]),
            "positive strikes": family.strikes.min() > 0,
        }
    )
    growth = request.growth(request.maturities)[0]
    ends = np.outer(
        [family.strikes.min(), family.strikes.max()], [1 / growth.max(), 1 / growth.min()]
    )
    others = np.array([[ends.min(), ends.max()], [state[1, 0]] * 2])
    region = reach(request, Choices("log"), grows=False, others=others)
    frame, start, layout = region.frame, region.start, region.translation.layout
    cut_off = set(region.problem.domain.axes[0].names) == {OPEN}
    require({"a noise in proportion to the spot": layout.survey.invariant[0] and cut_off})

    def source(space: Space) -> Readout:
        assert isinstance(space.mesh, TensorMesh)
        x, lengths, owners = panels(space.mesh.axes[0][None], space.degree + 4)
        points, put = np.array([x, start[1] + 0 * x]), np.maximum(-np.expm1(start[0] - x), 0)
        return PointSums(space, points, lengths * put, owners)

    def readout(system: System, _: Any, k: int) -> Readout:
        t, strikes = float(request.maturities[k]), family.strikes
        marginal = Marginal(system.assembler, 0, system.capacity)
        found = MarginalValues(marginal, region.places(t), np.exp(-frame.rate * t) * strikes)
        parity = request.discount(t) * (state[0] * growth[k] - strikes)
        found.offset = parity * (family.kind is Call)
        found.gain = strikes / layout.kink_width(0, t / request.horizon)
        return found

    return Equation(
        region.problem, request.maturities, lambda *_: readout, start, source, 0.0, frame
    )
