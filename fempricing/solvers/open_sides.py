"""The boundary terms of an artificial side: A∇u·n = A∇u·n|along + a (∂g/∂n) − β (u − g)."""

from functools import cached_property

import numpy as np

from fempricing.forms.problem import OpenSide
from fempricing.solvers.assembly import FaceAssembler
from fempricing.support.arrays import Array

_RESOLVED = 8.0
"""Up to this cell Péclet number, diffusion carries the slope's condition by itself."""


class OpenSideTerms:
    """With a = n·An. β is the outward drift where that swamps diffusion: the solution flows in
    there, and without a value for it Galerkin's method is unstable."""

    def __init__(self, side: OpenSide, faces: FaceAssembler) -> None:
        self._side, self._faces = side, faces
        self._time: float | None = None

    @cached_property
    def _given(self) -> tuple[Array, Array]:
        value, gradient = self._side.profile(self._faces.x)
        return value, (gradient * self._faces.normals).sum(axis=0)

    def _coefficients(self, t: float) -> tuple[Array, Array, Array]:
        """An, a and β."""
        if t != self._time:
            faces = self._faces
            diffusion, drift = self._side.transport(faces.x, t)
            conormal = (diffusion * faces.normals).sum(axis=1)
            across, outward = ((v * faces.normals).sum(axis=0) for v in (conormal, drift))
            inflow = np.maximum(outward - _RESOLVED * across / faces.thickness, 0)
            self._time, self._kept = t, (conormal, across, inflow)
        return self._kept

    def add_to(self, local: Array, t: float) -> None:
        conormal, across, inflow = self._coefficients(t)
        if len(conormal) > 1 or inflow.any():
            self._faces.add_matrices(local, inflow, across * self._faces.normals - conormal)

    def load(self, t: float) -> Array:
        _, across, inflow = self._coefficients(t)
        value, slope = self._given
        return self._faces.load(across * slope + inflow * value)
