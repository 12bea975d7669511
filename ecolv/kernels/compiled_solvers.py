"""Compiled deterministic solvers for type I dynamics.

Continuous time uses the Rosenbrock method RODAS (Hairer and Wanner 1996) on log abundance, with a
sparse LU factorisation. Discrete time iterates the Ricker map ``N' = N exp(r + A N)``.
"""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecobase.compiling import compiler
from ecolv.kernels.growth import Growth
from ecolv.kernels.integration import LOG_CEILING, Trajectory, unbounded_growth_error

kernel = compiler(error_model="numpy", fastmath={"contract", "reassoc"})

_GAMMA = 0.25
_A = np.array([
    [0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1],
])  # fmt: skip
_C = np.array([
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
])  # fmt: skip
_OVERSHOOT = 1e-3  # of log abundance, below the floor


class _Pattern(NamedTuple):
    """The sparsity of the LU factors: row k has entries at ``later[starts[k]:starts[k + 1]]``."""

    starts: Ints
    later: Ints


def integrate_rosenbrock(
    growth: Growth, start: Floats, time: float, floor: Floats, max_steps: int, tolerance: float
) -> Trajectory:
    """Integrate from ``start`` to one ``time``. The arguments are those of `integrate`."""
    n = np.where(start > floor, start, 0.0)
    extinct_at, now, steps, step = np.where(n > 0, np.inf, 0.0), 0.0, 0, 0.0
    ceiling = np.log(max(n.max(), 1e-300)) + LOG_CEILING
    while now < time and steps < max_steps and n.any():
        alive = np.flatnonzero(n)
        alive = alive[np.argsort(np.count_nonzero(growth.matrix, axis=0)[alive], kind="stable")]
        logs, log_floor = np.log(n[alive]), np.log(np.maximum(floor[alive], 1e-300))
        own = dense(growth.matrix[alive][:, alive]), dense(growth.rates[alive])
        now, step, taken = _step_until_extinction(
            *own, logs, log_floor, ceiling, (now, time, step), max_steps - steps, tolerance
        )
        if taken < 0:
            raise unbounded_growth_error(now)
        lost, steps = alive[logs <= log_floor], steps + taken
        n[alive] = np.exp(logs)
        n[lost], extinct_at[lost] = 0.0, now
    return Trajectory(n[None], extinct_at, n, steps)


@kernel
def _sparsity_pattern(matrix: Floats) -> _Pattern:
    """Find which entries Gaussian elimination of the matrix can make non-zero."""
    size = len(matrix)
    joined = np.empty((size, size), np.bool_)
    for i in range(size):
        for j in range(size):
            joined[i, j] = matrix[i, j] != 0 or matrix[j, i] != 0
    starts, later, count = np.zeros(size + 1, np.uint32), np.empty(size * size // 2, np.uint32), 0
    for k in range(size):
        for j in range(k + 1, size):
            if joined[k, j]:
                later[count] = j
                count += 1
                joined[later[starts[k]], j] = True  # the first of them inherits the others
        starts[k + 1] = count
    return _Pattern(starts, later)


@kernel
def _growth(g: Floats, n: Floats, logs: Floats, matrix: Floats, rates: Floats) -> None:
    """Write the abundances ``exp(logs)`` to ``n``, and their per-capita growth to ``g``."""
    for i in range(len(n)):
        n[i] = np.exp(logs[i])
    for i in range(len(n)):
        total = rates[i]
        for j in range(len(n)):
            total += matrix[i, j] * n[j]
        g[i] = total


@kernel
def _factor(lu: Floats, pattern: _Pattern) -> None:
    """Factorise ``lu`` in place, with the pivots inverted. A bad pivot only makes the step fail."""
    for k in range(len(lu)):
        lu[k, k] = 1 / lu[k, k]
        for p in range(pattern.starts[k], pattern.starts[k + 1]):
            i = pattern.later[p]
            factor = lu[i, k] = lu[i, k] * lu[k, k]
            target, source = lu[i, k + 1 :], lu[k, k + 1 :]
            for j in range(len(source)):
                target[j] -= factor * source[j]


@kernel
def _solve(x: Floats, lu: Floats, pattern: _Pattern) -> None:
    """Solve with the factors from `_factor`, overwriting the right-hand side ``x``."""
    starts, later = pattern
    for k in range(len(x)):
        known = x[k]
        for p in range(starts[k], starts[k + 1]):
            x[later[p]] -= lu[later[p], k] * known
    for k in range(len(x) - 1, -1, -1):
        total = x[k]
        for p in range(starts[k], starts[k + 1]):
            total -= lu[k, later[p]] * x[later[p]]
        x[k] = total * lu[k, k]


@kernel
def _try_step(
    new: Floats,
    logs: Floats,
    n: Floats,
    g: Floats,
    step: float,
    matrix: Floats,
    rates: Floats,
    pattern: _Pattern,
    lu: Floats,
    work: Floats,
) -> float:
    """Take one RODAS step from ``logs`` into ``new``, and return the largest error estimate."""
    size = len(n)
    for i in range(size):
        for j in range(size):
            lu[i, j] = -matrix[i, j] * n[j]
        lu[i, i] += 1 / (_GAMMA * step)
    _factor(lu, pattern)
    for stage in range(6):
        for i in range(size):
            new[i], work[stage, i] = logs[i], g[i]
        for earlier in range(stage):
            for i in range(size):
                new[i] += _A[stage, earlier] * work[earlier, i]
        if stage:
            _growth(work[stage], work[6], new, matrix, rates)
        for earlier in range(stage):
            for i in range(size):
                work[stage, i] += _C[stage, earlier] / step * work[earlier, i]
        _solve(work[stage], lu, pattern)
    error = 0.0
    for i in range(size):
        new[i] += work[5, i]
        error = max(error, abs(work[5, i])) if np.isfinite(new[i]) else np.inf
    return error


@kernel
def _step_until_extinction(
    matrix: Floats,
    rates: Floats,
    logs: Floats,
    floor: Floats,
    ceiling: float,
    clock: tuple[float, float, float],
    max_steps: int,
    tolerance: float,
) -> tuple[float, float, int]:
    """Advance ``logs`` in place until a species reaches its log ``floor`` or time runs out.

    Args:
        clock: The present time, the end time, and the step to try (0 to choose one).

    Returns:
        The time reached, the next step, and the number of steps taken (-1 after unbounded growth).
    """
    (now, end, step), size, pattern = clock, len(logs), _sparsity_pattern(matrix)
    lu, work = np.empty((size, size)), np.empty((7, size))
    n, g, new = np.empty(size), np.empty(size), np.empty(size)
    _growth(g, n, logs, matrix, rates)
    if not step:
        step = end - now
        for i in range(size):
            step = min(step, 0.03 / abs(g[i]))
    for taken in range(1, max_steps + 1):
        last, step = step >= end - now, min(step, end - now)
        error = _try_step(new, logs, n, g, step, matrix, rates, pattern, lu, work) / tolerance
        if not step > 1e-15 * now or logs.max() > ceiling:
            return now, step, -1
        share, lost = 1.0, False
        for i in range(size):
            lost |= new[i] <= floor[i]
            if new[i] < floor[i] - _OVERSHOOT:
                share = min(share, (logs[i] - floor[i] + _OVERSHOOT / 2) / (logs[i] - new[i]))
            elif (
                new[i] > floor[i]
                and logs[i] + step * g[i] / 4 < floor[i] - _OVERSHOOT < logs[i] < floor[i] + 1
            ):
                share = min(
                    share, 0.5
                )  # it could dip below its floor and come back within this step
        change = min(6.0, max(0.2, 0.9 * error**-0.25))
        if error > 1 or share < 1:
            step *= change if error > 1 else share
            continue
        for i in range(size):
            logs[i] = new[i]
        now, step = end if last else now + step, step * change
        if last or lost:
            return now, step, taken
        _growth(g, n, logs, matrix, rates)
    return now, step, max_steps


def iterate_ricker(growth: Growth, start: Floats, times: Floats, floor: Floats) -> Trajectory:
    """Iterate the Ricker map, and report the whole generations ``times``."""
    n = np.where(start > floor, start, 0.0)
    rows, extinct_at = _ricker_steps(
        dense(growth.rates), dense(growth.matrix), n, dense(times), dense(floor)
    )
    if not np.isfinite(rows).all():
        raise unbounded_growth_error(times[np.isfinite(rows).all(axis=1).argmin()])
    return Trajectory(rows, extinct_at, rows[-1], int(times[-1]))


@compiler()
def _ricker_steps(
    rates: Floats, matrix: Floats, n: Floats, times: Floats, floor: Floats
) -> tuple[Floats, Floats]:
    """Return abundances, shape (times, species), and extinction times, shape (species,)."""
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
