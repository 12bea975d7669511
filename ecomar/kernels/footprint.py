"""A footprint, of fishing or of predation, in the stockwise sweep.

A stock's own persistence and momentum act on its log biomass less the footprint ``D h``. So fishing
enters its equation as D times ``h[t] - b h[t-1] - m (h[t-1] - h[t-2])``: its regressor.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Floats, Ints
from ecomar.kernels.drift import whitened
from ecomar.kernels.joint_gibbs import normal_below
from ecomar.kernels.small import kernel

_PROPOSAL_SDS = (1.6, 0.5)  # of the Metropolis moves, in standard deviations of the prior


class Footprints(NamedTuple):
    """By stock. ``effect`` (D) and ``fading`` change in place, and stay zero where ``precision`` is.

    Attributes:
        pressure: Centred, by stock and time step of the data.
        rows: The time steps that the transitions lead into.
        persistence: Where the diagonal of B is among the coefficients; -1 if it is not.
        momentum: Likewise.
        mean: Of the normal prior of D, which has this ``precision`` and ends at ``ceiling``.
        fading_mean: Of the normal prior of the fading's logit.
    """

    pressure: Floats
    rows: Ints
    persistence: Ints
    momentum: Ints
    mean: Floats
    precision: Floats
    ceiling: float
    fading_mean: Floats
    fading_sd: Floats
    effect: Floats
    fading: Floats


@kernel
def accumulated_pressure(footprints: Footprints, i: int, fading: float) -> Floats:
    """Accumulate stock i's pressure as ``h``: ``h[t]``, ``h[t-1]`` and ``h[t-1] - h[t-2]``; (3, steps)."""
    pressure = footprints.pressure[i]
    h, found = np.empty(len(pressure) + 1), np.empty((3, len(footprints.rows)))
    h[0] = pressure[0] / (1 - fading)
    for step in range(len(pressure)):
        h[step + 1] = fading * h[step] + pressure[step]
    for t, row in enumerate(footprints.rows):
        found[0, t], found[1, t], found[2, t] = h[row + 1], h[row], h[row] - h[row - 1]
    return found


@kernel
def footprint_regressor(
    footprints: Footprints, i: int, fading: float, coefficients: Floats
) -> Floats:
    """Compute what D multiplies in stock i's equation, at this fading; shape (steps,)."""
    b = coefficients[footprints.persistence[i]] if footprints.persistence[i] >= 0 else 0.0
    m = coefficients[footprints.momentum[i]] if footprints.momentum[i] >= 0 else 0.0
    h, found = accumulated_pressure(footprints, i, fading), np.empty(len(footprints.rows))
    for t in range(len(found)):
        found[t] = h[0, t] - b * h[1, t] - m * h[2, t]
    return found


@kernel
def subtract_footprints(residual: Floats, footprints: Footprints, coefficients: Floats) -> None:
    """Subtract each stock's footprint term from its residuals, shape (stocks, steps), in place."""
    for i in range(len(residual)):
        if footprints.precision[i] > 0:
            own = footprint_regressor(footprints, i, footprints.fading[i], coefficients)
            for t in range(len(own)):
                residual[i, t] -= footprints.effect[i] * own[t]


@kernel
def draw_footprint(
    residual: Floats,
    i: int,
    footprints: Footprints,
    coefficients: Floats,
    noise: float,
    drift: float,
    memory: Floats,
    start: float,
    rng: Generator,
) -> None:
    """Update stock i's fading by Metropolis moves with its D and drift integrated out, and then draw D.

    Args:
        residual: At the present D and fading, shape (steps,); changed to that at the new ones.
        noise: The variance of its noise. This and the next three are as in `kernels.drift`.
    """
    series, own = (
        np.empty((2, len(residual))),
        footprint_regressor(footprints, i, footprints.fading[i], coefficients),
    )
    for t in range(len(residual)):
        series[1, t] = residual[t] + footprints.effect[i] * own[t]
    now = np.log(footprints.fading[i] / (1 - footprints.fading[i]))
    density, mean, sd = -np.inf, 0.0, 1.0
    for move in range(len(_PROPOSAL_SDS) + 1):  # the first only finds the present density
        new = now
        if move:
            new += _PROPOSAL_SDS[move - 1] * footprints.fading_sd[i] * rng.standard_normal()
            own = footprint_regressor(footprints, i, 1 / (1 + np.exp(-new)), coefficients)
        for t in range(len(residual)):
            series[0, t] = own[t]
        white = whitened(series, noise, drift, memory, start)
        precision, linear = footprints.precision[i], footprints.precision[i] * footprints.mean[i]
        for t in range(len(residual)):
            precision += white[0, t] ** 2
            linear += white[0, t] * white[1, t]
        new_mean, new_sd = linear / precision, 1 / np.sqrt(precision)
        new_density = (
            0.5 * linear * new_mean
            + np.log(new_sd)
            + _log_cdf((footprints.ceiling - new_mean) / new_sd)
            - 0.5 * ((new - footprints.fading_mean[i]) / footprints.fading_sd[i]) ** 2
        )
        if density - new_density < rng.standard_exponential():
            now, density, mean, sd = new, new_density, new_mean, new_sd
    footprints.fading[i] = 1 / (1 + np.exp(-now))
    footprints.effect[i] = min(
        mean + sd * normal_below((footprints.ceiling - mean) / sd, rng), footprints.ceiling
    )
    own = footprint_regressor(footprints, i, footprints.fading[i], coefficients)
    for t in range(len(residual)):
        residual[t] = series[1, t] - footprints.effect[i] * own[t]


@kernel
def _log_cdf(z: float) -> float:
    """Compute the log of the standard normal distribution function."""
    if z < -30:
        return -0.5 * z**2 - np.log(-z * np.sqrt(2 * np.pi))
    return np.log(0.5 * math.erfc(-z / np.sqrt(2.0)))
