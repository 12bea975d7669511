"""The stockwise chain for a state-space model: draw the biomass that is not known exactly, and sweep.

Given the drift, a log biomass is tied only to those within two steps, so their precision is banded.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Bools, Floats, Ints
from ecomar.kernels.drift import ABSENT, step_count
from ecomar.kernels.kalman import DIFFUSE
from ecomar.kernels.observed_series import SeriesPosition, draw_series, pool_series, shift_terms
from ecomar.kernels.small import kernel, product
from ecomar.kernels.stockwise import Equations, Position, Priors, present_shocks, stockwise_chain


class Hidden(NamedTuple):
    """The biomass that a state-space model does not know exactly, and its observations.

    The first four have shape (rows, stocks). Each stretch of the series has one more row before its first,
    for the change into it. Where the stocks have their own stretches, ``openings`` has those changes.

    Attributes:
        logs: True log biomass, centred. It changes in place, as do the next two.
        observed: The pooled observation of log biomass, with NaN in gaps.
        noise: The variance of each observation.
        place: The number of each unknown value, in order, and -1 for a known one.
        steps: The rows that a transition leads into.
        firsts: Marks the first row of each stretch, shape (rows, stocks).
        openings: The change before each stock's first transitions, and NaN elsewhere; shape (stocks,
            steps), or empty. It changes in place.
        change: The prior standard deviation of the change into that row; empty without momentum.
        fixed_b: The elements of B that are fixed, with zeros for the rest.
        series: What is observed.
    """

    logs: Floats
    observed: Floats
    noise: Floats
    place: Ints
    steps: Ints
    firsts: Bools
    openings: Floats
    change: Floats
    fixed_b: Floats
    series: SeriesPosition


@kernel
def _fill_regression(response: Floats, regressors: Floats, hidden: Hidden) -> None:
    """Copy the present true log biomass into the response and the lagged regressors."""
    count, logs = len(response), hidden.logs
    for t, row in enumerate(hidden.steps):
        for i in range(count):
            response[i, t], regressors[1 + i, t] = logs[row, i], logs[row - 1, i]
            for j in range(count):
                response[i, t] -= hidden.fixed_b[i, j] * logs[row - 1, j]
            if len(hidden.change):
                regressors[1 + count + i, t] = logs[row - 1, i] - logs[row - 2, i]
    for i in range(len(hidden.openings)):
        for t in range(len(hidden.steps)):
            if not np.isnan(hidden.openings[i, t]):
                regressors[1 + count + i, t] = hidden.openings[i, t]


@kernel
def _slopes(
    equations: Equations, coefficients: Floats, hidden: Hidden, memory: Floats, t: int
) -> Floats:
    """Differentiate step t's shocks by log biomass two steps back, one back and now; (stocks, 3 stocks)."""
    count = len(equations.starts) - 1
    slopes = np.zeros((count, 3 * count))
    for i in range(count):
        if memory[i, t] == ABSENT:
            continue
        momentum = len(hidden.change) > 0 and (
            not len(hidden.openings) or np.isnan(hidden.openings[i, t])
        )
        slopes[i, 2 * count + i] = 1.0
        for k in range(equations.starts[i], equations.starts[i + 1]):
            if 1 <= equations.column[k] <= count:
                slopes[i, count + equations.column[k] - 1] -= coefficients[k]
            elif momentum and equations.column[k] == 1 + count + i:
                slopes[i, count + i] -= coefficients[k]
                slopes[i, i] += coefficients[k]
        for j in range(count):
            slopes[i, count + j] -= hidden.fixed_b[i, j]
    return slopes


@kernel
def _add_priors(band: Floats, linear: Floats, hidden: Hidden) -> None:
    """Add the observations, and the prior at the start of each stretch, to the system of `_draw_banded`."""
    logs, place = hidden.logs, hidden.place
    for i in range(logs.shape[1]):
        for row in range(len(logs)):
            if place[row, i] >= 0 and not np.isnan(hidden.observed[row, i]):
                band[place[row, i], 0] += 1 / hidden.noise[row, i]
                linear[place[row, i]] += (hidden.observed[row, i] - logs[row, i]) / hidden.noise[
                    row, i
                ]
        for row in range(len(logs)):
            if not hidden.firsts[row, i]:
                continue
            now, before = place[row, i], place[row - 1, i]
            if now >= 0:
                band[now, 0] += 1 / DIFFUSE
                linear[now] -= logs[row, i] / DIFFUSE
            if before >= 0 and len(hidden.change) and not len(hidden.openings):
                weight, change = hidden.change[i] ** -2, logs[row, i] - logs[row - 1, i]
                band[before, 0] += weight
                linear[before] += weight * change
                if now >= 0:
                    band[now, 0] += weight
                    band[now, now - before] -= weight
                    linear[now] -= weight * change


@kernel
def _draw_banded(band: Floats, linear: Floats, rng: Generator) -> None:
    """Turn ``linear`` into a draw from ``N(P^-1 linear, P^-1)``, where ``band[i, d] = P[i, i - d]``."""
    size, width = band.shape
    for i in range(size):
        reach = min(i, width - 1)
        for d in range(reach, -1, -1):
            rest = band[i, d]
            for e in range(d + 1, reach + 1):
                rest -= band[i, e] * band[i - d, e - d]
            band[i, d] = rest / band[i - d, 0] if d else np.sqrt(rest)
        for d in range(1, reach + 1):
            linear[i] -= band[i, d] * linear[i - d]
        linear[i] /= band[i, 0]
    for i in range(size - 1, -1, -1):
        linear[i] = (linear[i] + rng.standard_normal()) / band[i, 0]
        for d in range(1, min(i, width - 1) + 1):
            linear[i - d] -= band[i, d] * linear[i]


@kernel
def _draw_log_biomass(
    shocks: Floats,
    hidden: Hidden,
    equations: Equations,
    memory: Floats,
    position: Position,
    unknown: int,
    rng: Generator,
) -> None:
    """Draw all ``unknown`` values at once, as a move from the present ones, which leave ``shocks``."""
    count, place, logs = len(shocks), hidden.place.ravel(), hidden.logs.ravel()
    weighted = curvature = np.zeros((0, 0))
    band, linear = np.zeros((unknown, 3 * count)), np.zeros(unknown)
    for t, row in enumerate(hidden.steps):
        changed = t == 0
        for i in range(count if t else 0):
            changed |= (memory[i, t] == ABSENT) != (memory[i, t - 1] == ABSENT)
            if len(hidden.openings):
                changed |= np.isnan(memory[i, t]) or np.isnan(memory[i, t - 1])
        if changed:
            slopes = _slopes(equations, position.coefficients, hidden, memory, t)
            weighted = product(slopes.T, position.precision)
            curvature = product(weighted, slopes)
        window = (row - 2) * count
        for a in range(3 * count):
            here = place[window + a]
            if here < 0:
                continue
            for i in range(count):
                linear[here] -= weighted[a, i] * shocks[i, t]
            for b in range(a + 1):
                if place[window + b] >= 0:
                    band[here, here - place[window + b]] += curvature[a, b]
    _add_priors(band, linear, hidden)
    _draw_banded(band, linear, rng)
    for k in range(len(place)):
        if place[k] >= 0:
            logs[k] += linear[place[k]]


@kernel
def _shift_level(
    i: int,
    shocks: Floats,
    hidden: Hidden,
    equations: Equations,
    memory: Floats,
    position: Position,
    rng: Generator,
) -> None:
    """Move stock i's whole course, with the offsets and constants that leave all else as it was.

    Only its first survey fixes its level. If that is short or noisy, the other steps move it slowly.
    Where it is absent it stays at its mean, so there the other stocks' ``shocks`` do change.
    """
    logs, series, count = hidden.logs, hidden.series, hidden.logs.shape[1]
    precision, linear = shift_terms(i, logs, series)
    for row in range(len(logs)):
        if hidden.firsts[row, i] and hidden.place[row, i] >= 0:
            precision += 1 / DIFFUSE
            linear -= logs[row, i] / DIFFUSE
    coefficients = position.coefficients
    slopes, moves = np.zeros(count), np.zeros(len(coefficients))
    for e in range(count):
        for k in range(equations.starts[e], equations.starts[e + 1]):
            if equations.column[k] == 1 + i:
                slopes[e] -= coefficients[k]
        slopes[e] += (e == i) - hidden.fixed_b[e, i]
        for k in range(equations.starts[e], equations.starts[e + 1]):
            if equations.column[k] == 0:
                moves[k] = slopes[e]
                precision += equations.precision[k] * moves[k] ** 2
                linear -= equations.precision[k] * moves[k] * (coefficients[k] - equations.mean[k])
    for t, row in enumerate(hidden.steps):
        for e in range(count if hidden.place[row - 1, i] < 0 else 0):
            for j in range(count if memory[e, t] != ABSENT else 0):
                weight = slopes[e] * position.precision[e, j]
                linear += weight * shocks[j, t]
                precision += weight * slopes[j] * (memory[j, t] != ABSENT)
    shift = linear / precision + rng.standard_normal() / np.sqrt(precision)
    for k in range(len(coefficients)):
        coefficients[k] += shift * moves[k]
    for row in range(len(logs)):
        logs[row, i] += shift * (hidden.place[row, i] >= 0)
    for j in range(len(series.stock)):
        if series.stock[j] == i and not np.isnan(series.offset_means[j]):
            series.offsets[j] -= shift


@kernel
def _draw_openings(
    shocks: Floats, hidden: Hidden, equations: Equations, position: Position, rng: Generator
) -> None:
    """Draw the ``openings``, each of which acts on one of the ``shocks``. Both change in place."""
    count = len(shocks)
    for i in range(len(hidden.openings)):
        momentum = 0.0
        for k in range(equations.starts[i], equations.starts[i + 1]):
            if equations.column[k] == 1 + count + i:
                momentum = position.coefficients[k]
        precision = hidden.change[i] ** -2 + momentum**2 * position.precision[i, i]
        for t, now in enumerate(hidden.openings[i]):
            if np.isnan(now):
                continue
            linear = -now / hidden.change[i] ** 2
            for j in range(count):
                linear += momentum * position.precision[i, j] * shocks[j, t]
            move = linear / precision + rng.standard_normal() / np.sqrt(precision)
            hidden.openings[i, t] += move
            shocks[i, t] -= momentum * move


@kernel
def hidden_chain(
    kept: Floats,
    thin: int,
    response: Floats,
    regressors: Floats,
    equations: Equations,
    priors: Priors,
    position: Position,
    hidden: Hidden,
    unknown: int,
    rng: Generator,
) -> None:
    """Run `stockwise_chain` with a draw of true biomass before each sweep.

    A row of ``kept`` ends with the series' variances, and then their offsets.
    """
    series, count = hidden.series, len(hidden.series.stock)
    partly_absent = step_count(priors.memory.ravel()) < priors.memory.size
    pool_series(hidden.observed, hidden.noise, series)
    _fill_regression(response, regressors, hidden)
    for step in range(len(kept)):
        for _ in range(thin):
            shocks = present_shocks(response, regressors, equations, priors.memory, position)
            _draw_openings(shocks, hidden, equations, position, rng)
            _draw_log_biomass(shocks, hidden, equations, priors.memory, position, unknown, rng)
            draw_series(hidden.logs, series, rng)
            for j in range(1, count):  # at each stock's second series
                if np.isnan(series.offset_means[j - 1]) and not np.isnan(series.offset_means[j]):
                    if partly_absent:
                        _fill_regression(response, regressors, hidden)
                        shocks = present_shocks(
                            response, regressors, equations, priors.memory, position
                        )
                    _shift_level(
                        series.stock[j], shocks, hidden, equations, priors.memory, position, rng
                    )
            pool_series(hidden.observed, hidden.noise, series)
            _fill_regression(response, regressors, hidden)
            stockwise_chain(
                kept[step : step + 1], 1, response, regressors, equations, priors, position, rng
            )
        for j in range(count):
            kept[step, j - 2 * count], kept[step, j - count] = (
                series.variances[j],
                series.offsets[j],
            )
