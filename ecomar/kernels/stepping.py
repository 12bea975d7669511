"""One step of many linear systems that share a pattern of zeros."""

import numpy as np

from ecobase.arrays import Floats, Ints
from ecomar.kernels.small import kernel


@kernel
def sparse_step(
    pushes: Floats, values: Floats, rows: Ints, columns: Ints, inputs: Floats
) -> Floats:
    """``pushes + matrix inputs`` by run, where each run's matrix has ``values`` at these places."""
    result = np.empty_like(pushes)
    for run in range(len(result)):
        for i in range(result.shape[1]):
            result[run, i] = pushes[run, i]
        for k in range(len(rows)):
            result[run, rows[k]] += values[run, k] * inputs[run, columns[k]]
    return result
