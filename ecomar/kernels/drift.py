"""A series that is white noise plus an AR(1) drift: whitening, likelihood and drawing the drift.

``memory`` holds the drift's autocorrelation into each step. Where it is NaN the drift starts afresh,
with ``start`` times its long-run standard deviation. ``noise`` and ``drift`` are variances. Where it is
`ABSENT` the series has no such step: it counts for nothing, and all but its noise is put down to the drift.
"""

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Floats
from ecomar.kernels.linear import transposed
from ecomar.kernels.small import kernel

ABSENT = -1.0


@kernel
def step_count(memory: Floats) -> int:
    """Count the steps that are not `ABSENT`."""
    count = 0
    for carried in memory:
        count += carried != ABSENT
    return count


@kernel
def _gains(ratio: float, memory: Floats, start: float) -> Floats:
    """Compute the Kalman gain of each step: the share of its error that is put down to the drift.

    ``ratio`` is the drift's variance over the noise's. The predicted variance over the noise is kept as a
    fraction, so that no step waits for a division.
    """
    gains, top, bottom = np.empty(len(memory)), 0.0, 1.0
    for t, carried in enumerate(memory):
        if carried == ABSENT:
            gains[t] = 1.0
            continue
        if np.isnan(carried):
            top, bottom = start**2 * ratio, 1.0
        else:
            bottom += top
            top = carried**2 * top + (1 - carried**2) * ratio * bottom
        if bottom > 1e100:
            top, bottom = top / bottom, 1.0
        gains[t] = top / (top + bottom)
    return gains


@kernel
def _autocorrelation_or_zero(memory: float) -> float:
    """Return the drift's autocorrelation into a step, or 0 where NaN marks the start of a series."""
    return 0.0 if np.isnan(memory) else memory


@kernel
def whitened(series: Floats, noise: float, drift: float, memory: Floats, start: float) -> Floats:
    """Standardise each row's one-step errors, shape (rows, steps), so that least squares on them is GLS."""
    white, level = np.empty(series.shape), np.zeros(len(series))
    for t, gain in enumerate(_gains(drift / noise, memory, start)):
        carried, scale = _autocorrelation_or_zero(memory[t]), np.sqrt((1 - gain) / noise)
        for row in range(len(series)):
            error = series[row, t] - carried * level[row]
            white[row, t] = error * scale
            level[row] = carried * level[row] + gain * error
    return white


@kernel
def log_likelihood(
    series: Floats, noise: float, drift: float, memory: Floats, start: float
) -> float:
    """Compute the log likelihood of a series, shape (steps,), up to a constant."""
    level, squares, logs, product = 0.0, 0.0, -step_count(memory) * np.log(noise), 1.0
    for t, gain in enumerate(_gains(drift / noise, memory, start)):
        if memory[t] == ABSENT:
            continue
        carried = _autocorrelation_or_zero(memory[t])
        squares += (series[t] - carried * level) ** 2 * (1 - gain)
        level = (1 - gain) * carried * level + gain * series[t]
        product *= 1 - gain
        if product < 1e-100:  # a log costs more than all the rest
            logs, product = logs + np.log(product), 1.0
    return 0.5 * (logs + np.log(product) - squares / noise)


@kernel
def draw_drift(
    series: Floats, noise: float, drift: float, memory: Floats, start: float, rng: Generator
) -> Floats:
    """Draw the drift given the series, shape (steps,), by filtering forwards and sampling backwards."""
    steps, gains = len(series), _gains(drift / noise, memory, start)
    path = np.zeros(steps)
    for t, gain in enumerate(gains):
        path[t] = (1 - gain) * _autocorrelation_or_zero(memory[t]) * path[t - 1] + gain * series[t]
    for t in range(steps - 1, -1, -1):
        variance = gains[t] * noise
        if t < steps - 1 and drift > 0 and memory[t + 1] != ABSENT:
            carried = _autocorrelation_or_zero(memory[t + 1])
            back = carried * variance / (carried**2 * variance + (1 - carried**2) * drift)
            path[t] += back * (path[t + 1] - carried * path[t])
            variance *= 1 - back * carried
        path[t] += np.sqrt(variance) * rng.standard_normal()
    return path


def _innovations(
    residuals: Floats, sigma: Floats, drift_sd: Floats, memory: Floats, start: float
) -> tuple[Floats, Floats, Floats]:
    """Filter several stocks' residuals, in a rotation that makes Sigma and the drifts' covariance diagonal.

    Args:
        residuals: Shape (draws, steps, stocks); ``sigma`` is (draws, stocks, stocks), and ``drift_sd``
            (draws, stocks).

    Returns:
        The rotation, shaped as ``sigma``; and the one-step errors and their variances, as ``residuals``.
    """
    inverse = np.linalg.inv(np.linalg.cholesky(sigma))
    reach = inverse * drift_sd[:, None, :]
    drift, vectors = np.linalg.eigh(reach @ transposed(reach))
    rotation = transposed(inverse) @ vectors
    errors = np.ascontiguousarray((residuals @ rotation).swapaxes(0, 1))
    level, filtered, variances = (
        np.zeros(drift.shape),
        np.zeros(drift.shape),
        np.empty(errors.shape),
    )
    for t, carried in enumerate(memory):
        if np.isnan(carried):
            level, variance = 0 * level, start**2 * drift
        else:
            level, variance = carried * level, carried**2 * filtered + (1 - carried**2) * drift
        errors[t] -= level
        variances[t], filtered = variance + 1, variance / (variance + 1)
        level = level + filtered * errors[t]
    return rotation, errors.swapaxes(0, 1), variances.swapaxes(0, 1)


def drifting_logpdf(
    residuals: Floats, sigma: Floats, drift_sd: Floats, memory: Floats, start: float
) -> Floats:
    """Compute the log density of each step's residuals given those before, shape (draws, steps)."""
    _, errors, variances = _innovations(residuals, sigma, drift_sd, memory, start)
    terms = (np.log(2 * np.pi * variances) + errors**2 / variances).sum(axis=2)
    return -(np.linalg.slogdet(sigma)[1][:, None] + terms) / 2


@kernel
def uneven_logpdf(
    residuals: Floats, sigma: Floats, drift_sd: Floats, memory: Floats, start: float
) -> Floats:
    """Compute `drifting_logpdf` where each stock has its own ``memory``, shape (stocks, steps).

    No rotation then suits every step. So the residuals enter one at a time. ``joint`` has their
    covariance with each other, and below that with the drifts.
    """
    draws, steps, count = residuals.shape
    found, joint = np.zeros((draws, steps)), np.zeros((2 * count, count))
    level, errors, variance = np.zeros(count), np.zeros(count), np.zeros((count, count))
    for k in range(draws):
        for t in range(steps):
            for i in range(count):
                carried, has = (
                    max(_autocorrelation_or_zero(memory[i, t]), 0.0),
                    memory[i, t] != ABSENT,
                )
                level[i] *= carried
                errors[i] = residuals[k, t, i] - level[i] if has else 0.0
                for j in range(i + 1):
                    shared = (
                        variance[i, j] * carried * max(_autocorrelation_or_zero(memory[j, t]), 0.0)
                    )
                    if i == j and has:
                        shared += drift_sd[k, i] ** 2 * (1 - carried**2 if carried else start**2)
                    variance[i, j] = joint[count + i, j] = joint[count + j, i] = shared
                    joint[i, j] = shared + sigma[k, i, j] if has and memory[j, t] != ABSENT else 0.0
            for j in range(count):
                if memory[j, t] == ABSENT:
                    continue
                pivot = joint[j, j]
                found[k, t] -= 0.5 * (np.log(2 * np.pi * pivot) + errors[j] ** 2 / pivot)
                for i in range(j + 1, count):
                    slope = joint[i, j] / pivot
                    errors[i] -= slope * errors[j]
                    for m in range(j + 1, i + 1):
                        joint[i, m] -= slope * joint[m, j]
                for i in range(count):
                    gain = joint[count + i, j] / pivot
                    level[i] += gain * errors[j]
                    for m in range(j + 1, count):
                        joint[count + i, m] -= gain * joint[m, j]
                    for m in range(i + 1):
                        variance[i, m] -= gain * joint[count + m, j]
    return found


def drifting_draws(
    residuals: Floats,
    sigma: Floats,
    drift_sd: Floats,
    memory: Floats,
    start: float,
    normals: Floats,
) -> Floats:
    """Draw each step's residuals anew given those before, from ``normals`` (draws, steps, stocks)."""
    rotation, errors, variances = _innovations(residuals, sigma, drift_sd, memory, start)
    return residuals + (np.sqrt(variances) * normals - errors) @ np.linalg.inv(rotation)
