"""Compiled operations on matrices so small that a call to LAPACK costs more than the work."""

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecobase.compiling import compiler

kernel = compiler(error_model="numpy", fastmath={"reassoc", "contract"})
inlined = compiler(error_model="numpy", fastmath={"reassoc", "contract"}, inline="always")
"""For a large step of a kernel. Numba optimises a function again in each caller, but this only there."""


@kernel
def cholesky(matrix: Floats) -> Floats:
    """Compute the lower Cholesky factor. A direction without variance gets a column of zeros."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for j in range(size):  # by column, as the sums within a column do not wait for each other
        rest = matrix[j, j]
        for k in range(j):
            rest -= factor[j, k] ** 2
        if not (rest > 1e-14 * matrix[j, j] and rest > 0):
            continue
        factor[j, j] = np.sqrt(rest)
        inverse = 1 / factor[j, j]
        for i in range(j + 1, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest * inverse
    return factor


@kernel
def invert_lower(factor: Floats) -> Floats:
    """Invert a lower triangular matrix."""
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
    """Compute ``left @ right``."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            for j in range(right.shape[1]):
                result[i, j] += left[i, k] * right[k, j]
    return result


@kernel
def outer(left: Floats, right: Floats) -> Floats:
    """Compute ``left @ right.T``."""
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
    """Copy one matrix into another. Numba takes seconds to compile ``target[:] = source``."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


_BLOCK = 1024  # runs, whose states stay in the cache


def sparse_step(
    base: Floats, coefficients: Floats, rows: Ints, columns: Ints, state: Floats, inputs: Floats
) -> Floats:
    """Add to ``base`` each run's sparse matrix times its state and inputs, one after the other.

    It is quickest for arrays laid out as by `empty_by_run`, as its result is.

    Args:
        base: Shape (runs, size).
        coefficients: The matrices' entries, shape (runs, entries).
        rows: Where each entry stands, shape (entries,); and likewise ``columns``.
        state: Shape (runs, state).
        inputs: Shape (runs, inputs).
    """
    result = base.T.copy()
    _add_products(result, dense(coefficients.T), rows, columns, dense(state.T), dense(inputs.T))
    return result.T


@kernel
def _add_products(
    result: Floats, coefficients: Floats, rows: Ints, columns: Ints, state: Floats, inputs: Floats
) -> None:
    """Do the work of `sparse_step` in place, on arrays whose last axis is the runs."""
    size = len(state)
    for first in range(0, result.shape[1], _BLOCK):
        last = first + _BLOCK
        for k in range(len(rows)):
            source = state[columns[k]] if columns[k] < size else inputs[columns[k] - size]
            into, factors, values = (
                result[rows[k], first:last],
                coefficients[k, first:last],
                source[first:last],
            )
            for run in range(len(into)):
                into[run] += factors[run] * values[run]


def add_to_columns(state: Floats, columns: Ints, values: Floats) -> None:
    """Do ``state[:, columns] += values`` in place, without the copies that numpy would make."""
    for k, column in enumerate(columns.tolist()):
        state[:, column] += values[:, k]


def empty_by_run(runs: int, *shape: int) -> Floats:
    """Make an empty array of shape (runs, *shape) whose runs lie next to each other in memory."""
    return np.moveaxis(np.empty((*shape, runs)), -1, 0)
