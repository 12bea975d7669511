"""One step of many linear systems that share a pattern of zeros."""

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecomar.kernels.small import kernel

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
