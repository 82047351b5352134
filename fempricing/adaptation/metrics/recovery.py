"""The Hessian at the vertices of a function that is known by its values there."""

from typing import Any

import numpy as np

from fempricing.adaptation.cell_rule import CellRule
from fempricing.adaptation.metrics.monomials import transformed
from fempricing.adaptation.metrics.patches import PatchFit
from fempricing.meshing.mesh import Mesh
from fempricing.meshing.sources import as_mesh
from fempricing.solvers.space import Space
from fempricing.support import checks
from fempricing.support.arrays import Array
from fempricing.support.functions import evaluate

RECOVERIES = ("patch", "projection")
_LEAST_RESPONSE = 0.1


def recover_hessian(mesh: Any, u: Any, method: str = "patch") -> Array:
    """The Hessian at each of `mesh.points`, shape (n, d, d), from u's values there alone.

    `u` is an array of those values, or a function of x. Both methods are exact for quadratics on
    any mesh, on its boundary too.

    Args:
        method: "patch" fits a quadratic by least squares around each vertex. "projection" projects
            the gradient in L² onto continuous functions, and then the gradient of that.
    """
    mesh = as_mesh(mesh)
    space = Space(mesh if mesh.order == 1 else mesh.with_order(1), 1)
    return hessians(space, nodal_values(space, u)[None], method)[0]


def nodal_values(space: Space, u: Any) -> Array:
    """From a function of x, or for degree 1 from the values at `mesh.points`."""
    if callable(u):
        return evaluate("u", u, space.nodes)
    if space.degree > 1:
        raise TypeError(f"for degree {space.degree}, u must be a function of x")
    values = np.empty(space.size)
    values[space.dofs] = at_vertices("u", u, space.mesh)[space.mesh.cells]
    return values


def at_vertices(name: str, given: Any, mesh: Mesh, shape: tuple[int, ...] = ()) -> Array:
    """A field of finite values, shape (n, *shape): from such an array, a constant, or f(x)."""
    n = mesh.points.shape[1]
    if callable(given):
        return np.moveaxis(evaluate(name, given, mesh.points, shape=shape), -1, 0)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of numbers or a function of x") from None
    if values.shape not in (shape, (n, *shape)):
        raise ValueError(
            f"{name} must have shape {(n, *shape)} for the mesh's {n} vertices, got {values.shape}"
        )
    values = np.array(np.broadcast_to(values, (n, *shape)))
    if not (finite := np.isfinite(values).reshape(n, -1).all(axis=1)).all():
        raise ValueError(f"{name} is not finite at {mesh.points[:, finite.argmin()].tolist()}")
    return values


def hessians(space: Space, states: Array, method: str) -> Array:
    """Of states (k, dofs) of degree 1, shape (k, vertices, d, d)."""
    if checks.choice("recovery", method, RECOVERIES) == "projection":
        return _by_projection(space, states)
    fit, d = PatchFit(space, states), space.mesh.dimension
    inverse = np.linalg.inv(fit.frames)
    return np.array([transformed(h, inverse, 2).reshape(-1, d, d) for h in fit.derivatives(2)])


def _by_projection(space: Space, states: Array) -> Array:
    """The double L² projection, calibrated.

    By itself it is wrong by a fixed fraction at a boundary and on an irregular mesh. But it is
    linear and gives zero for planes, so what it makes of the quadratics at a vertex can be undone.
    A vertex at which it hardly responds to one of them takes the patch's Hessian.
    """
    mesh, d = space.mesh, space.mesh.dimension
    i, j = np.triu_indices(d)
    y = space.nodes - space.nodes.mean(axis=1, keepdims=True)
    quadratics = y[i] * y[j] / np.where(i == j, 2, 1)[:, None]
    rule = CellRule(space, 3)
    first = _projected_gradients(rule, np.vstack([quadratics, states]))
    second = _projected_gradients(rule, first.reshape(-1, space.size))
    second = second.reshape(-1, d, d, space.size)
    found = ((second[:, i, j] + second[:, j, i]) / 2).T
    response, raw = found[..., : len(i)], found[..., len(i) :]
    weak = np.abs(np.linalg.eigvals(response)).min(axis=1) < _LEAST_RESPONSE
    response[weak] = np.eye(len(i))
    dofs = np.zeros(mesh.points.shape[1], dtype=int)
    dofs[mesh.cells] = space.dofs
    result = np.empty((len(states), len(dofs), d, d))
    result[..., i, j] = result[..., j, i] = np.moveaxis(np.linalg.solve(response, raw)[dofs], 2, 0)
    if weak.any():
        result[:, weak[dofs]] = hessians(space, states, "patch")[:, weak[dofs]]
    return result


def _projected_gradients(rule: CellRule, states: Array) -> Array:
    """Shape (k, d, dofs). Scaled by its diagonal, a mass matrix is well conditioned on any mesh."""
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import cg

    space, tested = rule.space, rule.basis * rule.dx[:, :, None]
    local = rule.basis.T @ tested
    rows, columns = np.broadcast_arrays(space.dofs[:, :, None], space.dofs[:, None])
    mass = csr_array((local.ravel(), (rows.ravel(), columns.ravel())))
    root = mass.diagonal() ** -0.5
    scaled = diags_array(root) @ mass @ diags_array(root)
    return np.array(
        [
            [
                root
                * cg(scaled, root * space.gather(slope[:, None] @ tested), rtol=1e-14, maxiter=200)[
                    0
                ]
                for slope in rule.gradient(u)
            ]
            for u in states
        ]
    )
