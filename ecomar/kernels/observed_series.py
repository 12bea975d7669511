"""The Gibbs step for what is observed of the stocks: each series' error variance and scale."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Floats, Ints
from ecomar.kernels.joint_gibbs import NOISE_PRIOR_SHAPE
from ecomar.kernels.kalman import DIFFUSE
from ecomar.kernels.small import kernel

LEAST_VARIANCE = 1e-12
"""Added to a series' variance where its weight is needed, so that an exact one has a finite weight."""


class SeriesPosition(NamedTuple):
    """The series of `model.observation.Series`, and where a chain stands on them.

    Attributes:
        logs: Centred, shape (rows, series), with NaN for gaps.
        fixed: The known part of each variance, same shape.
        stock: That of each series, shape (series,), as are the rest.
        groups: Series with the same number share a variance, whose prior has a scale in ``scales``.
        offset_means: Of the prior of each offset; NaN where the offset is zero.
        variances: The estimated part. It changes in place, as do the ``offsets``.
    """

    logs: Floats
    fixed: Floats
    stock: Ints
    groups: Ints
    scales: Floats
    offset_means: Floats
    variances: Floats
    offsets: Floats


@kernel
def _log_density(variance: float, group: int, states: Floats, series: SeriesPosition) -> float:
    """Compute the conditional log density of the log of a group's variance."""
    density = -NOISE_PRIOR_SHAPE * np.log(variance) - series.scales[group] / variance
    for j in range(len(series.stock)):
        for t in range(len(states) if series.groups[j] == group else 0):
            error = series.logs[t, j] - series.offsets[j] - states[t, series.stock[j]]
            if not np.isnan(error):
                total = variance + series.fixed[t, j]
                density -= 0.5 * (np.log(total) + error**2 / total)
    return density


@kernel
def _draw_variance(group: int, states: Floats, series: SeriesPosition, rng: Generator) -> float:
    """Draw a group's variance: from its inverse-gamma, or by Metropolis if it adds to a known part."""
    shape, scale, variance, known = NOISE_PRIOR_SHAPE, series.scales[group], 0.0, 0.0
    for t in range(len(states)):
        for j in range(len(series.stock)):
            if series.groups[j] == group and not np.isnan(series.logs[t, j]):
                error = series.logs[t, j] - series.offsets[j] - states[t, series.stock[j]]
                shape, scale = shape + 0.5, scale + 0.5 * error**2
                variance, known = series.variances[j], known + series.fixed[t, j]
    if known == 0:
        return scale / rng.standard_gamma(shape)
    proposed = variance * np.exp(3 / np.sqrt(shape) * rng.standard_normal())
    loss = _log_density(variance, group, states, series) - _log_density(
        proposed, group, states, series
    )
    return proposed if loss < rng.standard_exponential() else variance


@kernel
def draw_series(states: Floats, series: SeriesPosition, rng: Generator) -> None:
    """Draw the variances and then the offsets, given true log biomass of shape (rows, stocks)."""
    for group in range(len(series.scales)):
        variance = _draw_variance(group, states, series, rng)
        for j in range(len(series.stock)):
            if series.groups[j] == group:
                series.variances[j] = variance
    for j, mean in enumerate(series.offset_means):
        if np.isnan(mean):
            continue
        precision, linear = 1 / DIFFUSE, mean / DIFFUSE
        for t in range(len(states)):
            if not np.isnan(series.logs[t, j]):
                weight = 1 / (series.fixed[t, j] + series.variances[j] + LEAST_VARIANCE)
                precision += weight
                linear += weight * (series.logs[t, j] - states[t, series.stock[j]])
        series.offsets[j] = linear / precision + rng.standard_normal() / np.sqrt(precision)


@kernel
def shift_terms(i: int, states: Floats, series: SeriesPosition) -> tuple[float, float]:
    """Give the precision, and that times the mean, of a rise in stock i that its offsets take back."""
    precision, linear = 0.0, 0.0
    for j, mean in enumerate(series.offset_means):
        if series.stock[j] == i and not np.isnan(mean):
            precision += 1 / DIFFUSE
            linear += (series.offsets[j] - mean) / DIFFUSE
        elif series.stock[j] == i:
            for t in range(len(states)):
                if not np.isnan(series.logs[t, j]):
                    weight = 1 / (series.fixed[t, j] + series.variances[j] + LEAST_VARIANCE)
                    precision += weight
                    linear += weight * (series.logs[t, j] - states[t, i])
    return precision, linear


@kernel
def pool_series(observed: Floats, noise: Floats, series: SeriesPosition) -> None:
    """Write each stock's weighted mean of its series, and that mean's variance; both (rows, stocks)."""
    total = np.zeros(observed.shape[1])
    for t in range(len(observed)):
        total[:] = 0.0
        for j, i in enumerate(series.stock):
            if np.isnan(series.logs[t, j]):
                continue
            value = series.logs[t, j] - series.offsets[j]
            variance = series.fixed[t, j] + series.variances[j]
            weight = 1 / (variance + LEAST_VARIANCE)
            if total[i] == 0:
                observed[t, i], noise[t, i] = value, variance
            else:
                observed[t, i] += weight / (total[i] + weight) * (value - observed[t, i])
                noise[t, i] = 1 / (total[i] + weight)
            total[i] += weight
