"""Meshes for a solution that starts sharp at one place, and is read as it spreads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fempricing.forms.layout import Layout
from fempricing.meshing.box import GradedBox
from fempricing.meshing.grading import Focus
from fempricing.support.arrays import Array

_TAIL = 3.0
"""Strikes beyond so many standard deviations are left to the mesh's growth."""
_WIDTH = {1: 1.0, 2: 1.5, 3: 1.5}
"""Of the foci, in standard deviations. In 1D a second solve costs more than a finer first one."""
_RATIO = 2.0


def spreading(
    layout: Layout, k: int, maturities: Array, centres: Array, places: Array | None
) -> list[Focus]:
    """Along an axis, given where the bulk is at each maturity, and where it is read then."""
    foci, last, width = [], 0.0, _WIDTH[len(layout.deviation)]
    for n, maturity in enumerate(maturities.tolist()):
        if maturity < _RATIO * last and n + 1 < len(maturities):
            continue
        share, centre, last = maturity / maturities[-1], float(centres[n]), maturity
        bulk = float(layout.deviation[k] * np.sqrt(share))
        ends = centre + _TAIL * bulk * np.array([-1, 1])
        if places is not None:
            ends = np.clip([min(places[n].min(), centre), max(places[n].max(), centre)], *ends)
        foci += [
            Focus(*ends, width * bulk),
            Focus(centre, centre, width * layout.kink_width(k, share)),
        ]
    return foci


def graded(
    domain: GradedBox,
    foci: Mapping[int, Sequence[Focus]],
    vertex: Array | None = None,
    unwanted: Sequence[float] = (),
) -> GradedBox:
    """With more foci, a `vertex` at a point, and none of its own at the `unwanted` positions."""
    axes = tuple(
        replace(
            axis,
            foci=(*axis.foci, *foci.get(k, ())),
            vertices=(
                *(x for x in axis.vertices if x not in unwanted),
                *(() if vertex is None else [float(vertex[k])]),
            ),
        )
        for k, axis in enumerate(domain.axes)
    )

    def wider() -> GradedBox | None:
        found = domain.improved()
        return found and graded(found, foci, vertex, unwanted)

    return replace(domain, axes=axes, wider=wider)
