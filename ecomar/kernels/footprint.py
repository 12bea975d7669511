"""A footprint, of fishing or of predation, in the stockwise sweep.

A stock's own persistence and momentum act on its log biomass less the footprint ``D h``. So fishing
enters its equation as D times ``h[t] - b h[t-1] - m (h[t-1] - h[t-2])``, called the imprint here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Floats, Ints
from ecomar.kernels.drift import whitened
from ecomar.kernels.joint_gibbs import normal_below
from ecomar.kernels.small import kernel

_REACHES = (1.6, 0.5)  # of the Metropolis moves, in standard deviations of the prior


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
def track(prints: Footprints, i: int, fading: float) -> Floats:
    """``h[t]``, ``h[t-1]`` and ``h[t-1] - h[t-2]``, by transition."""
    pressure = prints.pressure[i]
    h, found = np.empty(len(pressure) + 1), np.empty((3, len(prints.rows)))
    h[0] = pressure[0] / (1 - fading)
    for step in range(len(pressure)):
        h[step + 1] = fading * h[step] + pressure[step]
    for t, row in enumerate(prints.rows):
        found[0, t], found[1, t], found[2, t] = h[row + 1], h[row], h[row] - h[row - 1]
    return found


@kernel
def imprint(prints: Footprints, i: int, fading: float, coefficients: Floats) -> Floats:
    b = coefficients[prints.persistence[i]] if prints.persistence[i] >= 0 else 0.0
    m = coefficients[prints.momentum[i]] if prints.momentum[i] >= 0 else 0.0
    h, found = track(prints, i, fading), np.empty(len(prints.rows))
    for t in range(len(found)):
        found[t] = h[0, t] - b * h[1, t] - m * h[2, t]
    return found


@kernel
def remove_imprints(left: Floats, prints: Footprints, coefficients: Floats) -> None:
    """From residuals by stock and transition."""
    for i in range(len(left)):
        if prints.precision[i] > 0:
            own = imprint(prints, i, prints.fading[i], coefficients)
            for t in range(len(own)):
                left[i, t] -= prints.effect[i] * own[t]


@kernel
def draw_footprint(
    left: Floats,
    i: int,
    prints: Footprints,
    coefficients: Floats,
    noise: float,
    drift: float,
    memory: Floats,
    start: float,
    rng: Generator,
) -> None:
    """Metropolis moves of stock i's fading with its D and drift integrated out, and then D.

    ``left`` is its residuals at the present D and fading, and then at the new ones.
    """
    series, own = np.empty((2, len(left))), imprint(prints, i, prints.fading[i], coefficients)
    for t in range(len(left)):
        series[1, t] = left[t] + prints.effect[i] * own[t]
    now = np.log(prints.fading[i] / (1 - prints.fading[i]))
    density, mean, sd = -np.inf, 0.0, 1.0
    for move in range(len(_REACHES) + 1):  # the first only finds the present density
        new = now
        if move:
            new += _REACHES[move - 1] * prints.fading_sd[i] * rng.standard_normal()
            own = imprint(prints, i, 1 / (1 + np.exp(-new)), coefficients)
        for t in range(len(left)):
            series[0, t] = own[t]
        white = whitened(series, noise, drift, memory, start)
        precision, pull = prints.precision[i], prints.precision[i] * prints.mean[i]
        for t in range(len(left)):
            precision += white[0, t] ** 2
            pull += white[0, t] * white[1, t]
        new_mean, new_sd = pull / precision, 1 / np.sqrt(precision)
        new_density = (
            0.5 * pull * new_mean
            + np.log(new_sd)
            + _log_below((prints.ceiling - new_mean) / new_sd)
            - 0.5 * ((new - prints.fading_mean[i]) / prints.fading_sd[i]) ** 2
        )
        if density - new_density < rng.standard_exponential():
            now, density, mean, sd = new, new_density, new_mean, new_sd
    prints.fading[i] = 1 / (1 + np.exp(-now))
    prints.effect[i] = min(
        mean + sd * normal_below((prints.ceiling - mean) / sd, rng), prints.ceiling
    )
    own = imprint(prints, i, prints.fading[i], coefficients)
    for t in range(len(left)):
        left[t] = series[1, t] - prints.effect[i] * own[t]


@kernel
def _log_below(z: float) -> float:
    """The log of the standard normal distribution function."""
    if z < -30:
        return -0.5 * z**2 - np.log(-z * np.sqrt(2 * np.pi))
    return np.log(0.5 * math.erfc(-z / np.sqrt(2.0)))
