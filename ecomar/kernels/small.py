"""Compiled operations on matrices so small that a call to LAPACK costs more than the work."""

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecobase.compiling import compiler

kernel = compiler(error_model="numpy", fastmath={"reassoc", "contract"})
inlined = compiler(error_model="numpy", fastmath={"reassoc", "contract"}, inline="always")


@kernel
def cholesky(matrix: Floats) -> Floats:
    """The lower factor. A direction without variance gets a column of zeros."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j:
                factor[i, i] = np.sqrt(rest) if rest > 1e-14 * matrix[i, i] and rest > 0 else 0.0
            elif factor[j, j] > 0:
                factor[i, j] = rest / factor[j, j]
    return factor


@kernel
def invert_lower(factor: Floats) -> Floats:
    size = len(factor)
    inverse = np.zeros((size, size))
    for j in range(size):
        inverse[j, j] = 1 / factor[j, j]
        for i in range(j + 1, size):
            total = 0.0
            for k in range(j, i):
                total += factor[i, k] * inverse[k, j]
            inverse[i, j] = -total / factor[i, i]
    return inverse


@kernel
def product(left: Floats, right: Floats) -> Floats:
    """``left @ right``."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            for j in range(right.shape[1]):
                result[i, j] += left[i, k] * right[k, j]
    return result


@kernel
def outer(left: Floats, right: Floats) -> Floats:
    """``left @ right.T``."""
    result = np.zeros((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            result[i, j] = total
    return result


@kernel
def assign(target: Floats, source: Floats) -> None:
    """``target[:] = source`` for matrices, which numba takes seconds to compile when so written."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


_BLOCK = 1024  # runs, whose states stay in the cache


def sparse_step(
    pushes: Floats, values: Floats, rows: Ints, columns: Ints, state: Floats, more: Floats
) -> Floats:
    """``pushes + matrix (state, more)`` by run, where each run's matrix has ``values`` at these places.

    It is quickest for arrays whose runs lie next to each other in memory, as those of its result do.
    """
    result = pushes.T.copy()
    _add_products(result, dense(values.T), rows, columns, dense(state.T), dense(more.T))
    return result.T


@kernel
def _add_products(
    result: Floats, values: Floats, rows: Ints, columns: Ints, state: Floats, more: Floats
) -> None:
    size = len(state)
    for first in range(0, result.shape[1], _BLOCK):
        last = first + _BLOCK
        for k in range(len(rows)):
            source = state[columns[k]] if columns[k] < size else more[columns[k] - size]
            into, factors, inputs = (
                result[rows[k], first:last],
                values[k, first:last],
                source[first:last],
            )
            for run in range(len(into)):
                into[run] += factors[run] * inputs[run]


def by_runs(steps: int, runs: int, *shape: int) -> Floats:
    """An empty array of this shape, laid out for `sparse_step`."""
    return np.moveaxis(np.empty((steps, *shape, runs)), -1, 1)
