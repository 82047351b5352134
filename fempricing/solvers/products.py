"""Compiled products with matrices given cell by cell, and with a Krylov basis."""

import numpy as np

from fempricing.support.arrays import Array, Indices
from fempricing.support.compilation import compiled


@compiled
def multiply(shapes: Array, scales: Array, dofs: Indices, u: Array, transposed: bool) -> Array:
    """Σ scale·shape times u over the cells, with one shape for all of them or one for each."""
    cells, n = dofs.shape
    product, own, image = np.zeros(len(u)), np.empty(n), np.empty(n)
    for cell in range(cells):
        shape = shapes[cell % len(shapes)]
        for i in range(n):
            own[i], image[i] = scales[cell] * u[np.uint64(dofs[cell, i])], 0.0
        for i in range(n):
            if transposed:
                for j in range(n):
                    image[j] += shape[i, j] * own[i]
            else:
                total = 0.0
                for j in range(n):
                    total += shape[i, j] * own[j]
                image[i] = total
        for i in range(n):
            product[np.uint64(dofs[cell, i])] += image[i]
    return product


@compiled
def cube_values(u: Array, dofs: Indices, cells: Indices, reference: Array, line: Array) -> Array:
    """A tensor-product polynomial at one point in each cell, given its nodes on a `line`."""
    n, size = len(line), dofs.shape[1]
    values, basis, sums, weights = np.empty(len(cells)), np.empty(n), np.empty(size), np.ones(n)
    for i in range(n):
        for j in range(n):
            weights[i] /= line[i] - line[j] if i != j else 1.0
    for point in range(len(cells)):
        for i in range(size):
            sums[i] = u[np.uint64(dofs[cells[point], i])]
        left = size
        for axis in range(len(reference)):
            # Lagrange's products, from the factors before a node and those after it.
            before = after = 1.0
            for i in range(n):
                basis[i] = before * weights[i]
                before *= reference[axis, point] - line[i]
            for i in range(n - 1, -1, -1):
                basis[i] *= after
                after *= reference[axis, point] - line[i]
            left //= n
            for j in range(left):
                total = 0.0
                for i in range(n):
                    total += basis[i] * sums[np.uint64(i * left + j)]
                sums[j] = total
        values[point] = sums[0]
    return values


@compiled
def add_blocks(local: Array, cells: Indices, blocks: Array) -> None:
    """local[cells] += blocks, where a cell may be listed more than once."""
    for k in range(len(cells)):
        for i in range(blocks.shape[1]):
            for j in range(blocks.shape[2]):
                local[cells[k], i, j] += blocks[k, i, j]


@compiled
def orthogonalise(basis: Array, loads: Array, j: int, hessenberg: Array) -> None:
    """Modified Gram–Schmidt on row j of the basis, in the inner product that `loads` holds."""
    for i in range(j):
        overlap = 0.0
        for k in range(basis.shape[1]):
            overlap += loads[i, k] * basis[j, k]
        for k in range(basis.shape[1]):
            basis[j, k] -= overlap * basis[i, k]
        hessenberg[i, j - 1] += overlap
