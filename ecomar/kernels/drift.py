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
def _predicted(filtered: float, drift: float, memory: float, start: float) -> tuple[float, float]:
    """The drift's variance before the next observation, and how much of its mean carries over."""
    if np.isnan(memory):
        return start**2 * drift, 0.0
    return memory**2 * filtered + (1 - memory**2) * drift, memory


@kernel
def whitened(series: Floats, noise: float, drift: float, memory: Floats, start: float) -> Floats:
    """Each row's standardised one-step errors, so that least squares on them is GLS."""
    white, level, filtered = np.zeros(series.shape), np.zeros(len(series)), 0.0
    for t in range(series.shape[1]):
        variance, carried = _predicted(filtered, drift, memory[t], start)
        gain, scale = variance / (variance + noise), 1 / np.sqrt(variance + noise)
        for row in range(len(series)):
            error = series[row, t] - carried * level[row]
            white[row, t] = error * scale
            level[row] = carried * level[row] + gain * error
        filtered = gain * noise
    return white


@kernel
def log_likelihood(
    series: Floats, noise: float, drift: float, memory: Floats, start: float
) -> float:
    """Up to a constant."""
    level, filtered, squares, logs, product = 0.0, 0.0, 0.0, 0.0, 1.0
    for t in range(len(series)):
        variance, carried = _predicted(filtered, drift, memory[t], start)
        error, precision = series[t] - carried * level, 1 / (variance + noise)
        squares += error**2 * precision
        level = carried * level + variance * precision * error
        filtered = variance * precision * noise
        product *= precision
        if t % 8 == 7:  # a log costs more than all the rest
            logs, product = logs + np.log(product), 1.0
    return 0.5 * (logs + np.log(product) - squares)


@kernel
def draw_drift(
    series: Floats, noise: float, drift: float, memory: Floats, start: float, rng: Generator
) -> Floats:
    """Filter forwards, and sample backwards."""
    steps = len(series)
    path, filtered = np.zeros(steps), np.zeros(steps)
    for t in range(steps):
        variance, carried = _predicted(filtered[t - 1], drift, memory[t], start)
        gain = variance / (variance + noise)
        path[t] = (1 - gain) * carried * path[t - 1] + gain * series[t]
        filtered[t] = gain * noise
    for t in range(steps - 1, -1, -1):
        spread = filtered[t]
        if t < steps - 1:
            variance, carried = _predicted(filtered[t], drift, memory[t + 1], start)
            gain = carried * filtered[t] / variance
            path[t] += gain * (path[t + 1] - carried * path[t])
            spread *= 1 - gain * carried
        path[t] += np.sqrt(spread) * rng.standard_normal()
    return path


def drifting_logpdf(
    residuals: Floats, sigma: Floats, drift_sd: Floats, memory: Floats, start: float
) -> Floats:
    """By draw and step, the log density of the residuals given those before.

    One rotation makes both Sigma and the drifts' covariance diagonal, which leaves scalar filters.
    """
    inverse = np.linalg.inv(np.linalg.cholesky(sigma))
    reach = inverse * drift_sd[:, None, :]
    drift, vectors = np.linalg.eigh(reach @ transposed(reach))
    series = np.ascontiguousarray((residuals @ transposed(inverse) @ vectors).swapaxes(0, 1))
    level, filtered, terms = np.zeros(drift.shape), np.zeros(drift.shape), []
    for values, carried in zip(series, memory, strict=True):
        if np.isnan(carried):
            level, variance = 0 * level, start**2 * drift
        else:
            level, variance = carried * level, carried**2 * filtered + (1 - carried**2) * drift
        errors, filtered = values - level, variance / (variance + 1)
        terms.append((np.log(2 * np.pi * (variance + 1)) + errors**2 / (variance + 1)).sum(axis=1))
        level = level + filtered * errors
    return (
        np.log(np.diagonal(inverse, axis1=1, axis2=2)).sum(axis=1)[:, None] - np.array(terms).T / 2
    )
