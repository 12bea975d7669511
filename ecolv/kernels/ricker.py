"""The discrete Ricker map ``N' = N exp(r + A N)``."""

import numpy as np

from ecobase.arrays import Floats, dense
from ecobase.compiling import compiler
from ecolv.kernels.growth import Growth
from ecolv.kernels.integration import Trajectory, explosion


def iterate(growth: Growth, start: Floats, times: Floats, floor: Floats) -> Trajectory:
    n = np.where(start > floor, start, 0.0)
    rows, extinct_at = _iterate(
        dense(growth.rates), dense(growth.matrix), n, dense(times), dense(floor)
    )
    if not np.isfinite(rows).all():
        raise explosion(times[np.isfinite(rows).all(axis=1).argmin()])
    return Trajectory(rows, extinct_at, rows[-1], int(times[-1]))


@compiler()
def _iterate(
    rates: Floats, matrix: Floats, n: Floats, times: Floats, floor: Floats
) -> tuple[Floats, Floats]:
    size, time = len(n), 0
    rows, extinct_at, growth = np.zeros((len(times), size)), np.zeros(size), np.zeros(size)
    for i in range(size):
        extinct_at[i] = np.inf if n[i] > 0 else 0.0
    for row in range(len(times)):
        while time < times[row]:
            time += 1
            for i in range(size):
                growth[i] = rates[i]
                for j in range(size):
                    growth[i] += matrix[i, j] * n[j]
            for i in range(size):
                if n[i] > 0:
                    n[i] *= np.exp(growth[i])
                    if n[i] == np.inf:
                        rows[row, i] = np.inf
                        return rows, extinct_at
                    if n[i] <= floor[i]:
                        n[i], extinct_at[i] = 0.0, time
        for i in range(size):
            rows[row, i] = n[i]
    return rows, extinct_at
