"""What the remeshers need to know of a metric, given as a tensor (n, d, d) at each vertex."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fempricing.meshing.mesh import Mesh
from fempricing.support.arrays import Array, Indices

MOST_VERTICES = 2_000_000


def spectral(function: Callable[[Array], Array], tensors: Array) -> Array:
    """A function of symmetric matrices: it acts on their eigenvalues."""
    values, vectors = np.linalg.eigh(tensors)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def checked(mesh: Mesh, tensors: Any, used: Indices) -> Array:
    """The tensors at the `used` vertices, if they are a metric."""
    tensors, (d, count) = np.asarray(tensors), mesh.points.shape
    if tensors.shape != (count, d, d) or tensors.dtype.kind not in "iuf":
        raise ValueError(
            f"the metric must be a real {d} × {d} tensor at each of the {count} vertices, got "
            f"{tensors.dtype} of shape {tensors.shape}"
        )
    tensors = tensors[used].astype(float)

    def refuse(wrong: Any, fault: str) -> None:
        if wrong.any():
            place, tensor = mesh.points[:, used[wrong.argmax()]], tensors[wrong.argmax()]
            raise ValueError(f"the metric is not {fault} at {place.tolist()}: {tensor.tolist()}")

    refuse(~np.isfinite(tensors).all(axis=(1, 2)), "finite")
    diagonal = np.diagonal(tensors, axis1=1, axis2=2)
    refuse((diagonal <= 0).any(axis=1), "positive definite")
    # With a unit diagonal, the axes' scales do not swamp the small eigenvalues.
    root = np.sqrt(diagonal)
    unit = tensors / root[:, :, None] / root[:, None]
    refuse((np.abs(unit - unit.swapaxes(1, 2)) > 1e-6).any(axis=(1, 2)), "symmetric")
    refuse(np.linalg.eigvalsh(unit)[:, 0] <= 4 * np.finfo(float).eps, "positive definite")
    return tensors / 2 + tensors.swapaxes(1, 2) / 2


def expected_vertices(points: Array, tensors: Array, *families: Indices) -> float:
    """About how many vertices fill these simplices, of any dimensions. Too many are refused."""
    total = 0.0
    for simplices in families:
        edges = np.moveaxis(points[:, simplices[:, 1:]] - points[:, simplices[:, :1]], 0, 1)
        k = edges.shape[2]
        with np.errstate(all="ignore"):
            logs = [
                np.linalg.slogdet(edges.swapaxes(1, 2) @ tensors[corner] @ edges)[1]
                for corner in simplices.T
            ]
            # A lattice of regular simplices with unit edges has 2^(k/2)/√(k + 1) vertices a volume.
            density = math.sqrt(2**k / (k + 1)) / math.factorial(k)
            total += density * np.exp(np.mean(logs, axis=0) / 2).sum()
    if not total <= MOST_VERTICES:
        asked = f"about {total:.2g}" if math.isfinite(total) else "countless"
        raise ValueError(f"the metric asks for {asked} vertices; the limit is {MOST_VERTICES:,}")
    return total
