"""A series that is white noise plus an AR(1) drift: whitening, likelihood and drawing the drift.

``memory`` holds the drift's autocorrelation into each step. Where it is NaN the drift starts afresh,
with ``start`` times its long-run standard deviation. ``noise`` and ``drift`` are variances.
"""

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Floats
from ecomar.kernels.linear import transposed
from ecomar.kernels.small import kernel


@kernel
def _gains(ratio: float, memory: Floats, start: float) -> Floats:
    """Compute the Kalman gain of each step: the share of its error that is put down to the drift.

    ``ratio`` is the drift's variance over the noise's. The predicted variance over the noise is kept as a
    fraction, so that no step waits for a division.
    """
    gains, top, bottom = np.empty(len(memory)), 0.0, 1.0
    for t, carried in enumerate(memory):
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
    level, squares, logs, product = 0.0, 0.0, -len(series) * np.log(noise), 1.0
    for t, gain in enumerate(_gains(drift / noise, memory, start)):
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
        if t < steps - 1:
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
