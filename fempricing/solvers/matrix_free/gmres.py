"""The generalised minimal residual method."""

from collections.abc import Callable

import numpy as np

from fempricing.support.arrays import Array

_RESTART = 50
_MOST_CYCLES = 20
_LOOSEST, _TIGHTEST = 1e-2, 1e-14


def within_reason(tolerance: float, guess: Array) -> float:
    """The tolerance, kept above rounding and well below the size of the solution."""
    size = float(np.linalg.norm(guess))
    return min(max(tolerance, _TIGHTEST * size), _LOOSEST * size)


def gmres(apply: Callable[[Array], Array], b: Array, tolerance: float) -> tuple[Array, float]:
    """The x with apply(x) = b, and the Euclidean norm of its residual.

    It stops short of the tolerance once a whole cycle gains little.
    """
    x, residual, size = np.zeros_like(b), b, float(np.linalg.norm(b))
    basis = np.empty((_RESTART + 1, len(b)), b.dtype)
    for _ in range(_MOST_CYCLES):
        if not size > tolerance:
            break
        basis[0], before = residual / size, size
        hessenberg = np.zeros((_RESTART + 1, _RESTART), b.dtype)
        # The residual is along the vector that the Hessenberg matrix's columns are orthogonal to.
        normal = np.ones(_RESTART + 1, b.dtype)
        for j in range(1, _RESTART + 1):
            vector, column = apply(basis[j - 1]), hessenberg[: j + 1, j - 1]
            vector -= basis[j - 1]  # the operator is near the identity, so this keeps the digits
            column[:j] = (basis[:j] @ vector.conj()).conj()
            vector -= column[:j] @ basis[:j]
            column[j - 1] += 1
            column[j] = length = np.linalg.norm(vector)
            normal[j] = -(normal[:j] @ column[:j]) / max(float(length), 1e-100)
            if not (size := before / float(np.linalg.norm(normal[: j + 1]))) > tolerance:
                break
            basis[j] = vector / length
        if not np.isfinite(size):
            break
        x += np.linalg.lstsq(hessenberg[: j + 1, :j], before * np.eye(j + 1)[0])[0] @ basis[:j]
        if size > tolerance:
            residual = b - apply(x)
            if (size := float(np.linalg.norm(residual))) > 0.8 * before:
                break
    return x, size
