"""A Gibbs sweep that takes one stock's equation at a time, so that its cost grows as S^4, not S^6.

Given the other stocks' shocks, an equation is a regression with white noise and its own drift. Its
variances and coefficients are drawn with that drift integrated out, and the drift after them. With a
footprint, D is not among the coefficients, and is drawn with its fading.

An equation is fitted to the steps that its stock has. At the others its shocks are drawn given the other
stocks', so that Sigma and the other equations see no gaps.

Throughout, ``response`` and ``shocks`` have shape (stocks, steps), and ``regressors`` (regressors, steps).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Bools, Floats, Ints
from ecomar.kernels.drift import ABSENT, draw_drift, log_likelihood, step_count, whitened
from ecomar.kernels.footprint import (
    Footprints,
    accumulated_pressure,
    draw_footprint,
    subtract_footprints,
)
from ecomar.kernels.joint_gibbs import draw_sigma, normal_below
from ecomar.kernels.small import assign, cholesky, inlined, kernel, outer

FREE, PERSISTENCE, MOMENTUM, NONPOSITIVE = 0, 1, 2, 3
"""How a coefficient is bounded."""

UNCONSTRAINED, INDEPENDENT, EQUAL = 0, 1, 2
"""The structures of Sigma, whose priors `model.restrictions.variance_shape` states."""

_VARIANCE_MOVES, _BOUNDED_PASSES, _SIZE_PASSES = 3, 2, 4


class Equations(NamedTuple):
    """The free coefficients, by equation, with the bounded ones last in each.

    Attributes:
        starts: Where each equation's coefficients start, and where the last ones end; shape (stocks + 1,).
        column: Each coefficient's regressor, shape (coefficients,), as are the rest.
        bound: `FREE`, `PERSISTENCE`, `MOMENTUM` or `NONPOSITIVE`.
        mean: Of its normal prior.
        precision: Of that prior; for one that is ``shrunk``, at a link size of 1.
    """

    starts: Ints
    column: Ints
    bound: Ints
    mean: Floats
    precision: Floats
    shrunk: Bools


class Priors(NamedTuple):
    """The priors of all but the coefficients.

    Attributes:
        scale: The diagonal of the scale of Sigma's inverse-Wishart prior, which has ``df``; shape (stocks,).
        drift: The median of each drift's sd, whose log has the sd ``drift_spread``; empty without drift.
        memory: The drift's autocorrelation into each step, or `ABSENT`; shape (stocks, steps). See
            `kernels.drift`, also for ``drift_start``.
        link_scale: Of the half-Cauchy prior of the links' size; 0 if they are not shrunk.
        structure: Of Sigma: `UNCONSTRAINED`, `INDEPENDENT` or `EQUAL`.
    """

    scale: Floats
    df: float
    drift: Floats
    drift_spread: float
    memory: Floats
    drift_start: float
    link_scale: float
    structure: int = UNCONSTRAINED


class Position(NamedTuple):
    """The values at which a chain stands. The sweep changes them in place.

    Attributes:
        precision: The inverse of ``sigma``, shape (stocks, stocks).
        drifts: Shape (stocks, steps). At a step that a stock lacks, this keeps its shock.
        link_size: The scale of the shrunk links, as an array of one element.
        footprints: Those of fishing.
    """

    coefficients: Floats
    sigma: Floats
    precision: Floats
    drift_sd: Floats
    drifts: Floats
    link_size: Floats
    footprints: Footprints
    predation: Footprints


@inlined
def residuals(
    response: Floats, regressors: Floats, equations: Equations, position: Position
) -> Floats:
    """Subtract the regressors' and the footprints' parts from the response, shape (stocks, steps)."""
    residual, coefficients = response.copy(), position.coefficients
    subtract_footprints(residual, position.footprints, coefficients)
    subtract_footprints(residual, position.predation, coefficients)
    for i in range(len(residual)):
        for k in range(equations.starts[i], equations.starts[i + 1]):
            for t in range(residual.shape[1]):
                residual[i, t] -= coefficients[k] * regressors[equations.column[k], t]
    return residual


@inlined
def present_shocks(
    response: Floats, regressors: Floats, equations: Equations, memory: Floats, position: Position
) -> Floats:
    """Compute the shocks at which the chain stands, shape (stocks, steps)."""
    shocks, drifts = residuals(response, regressors, equations, position), position.drifts
    for i in range(len(shocks)):
        for t in range(shocks.shape[1]):
            shocks[i, t] = drifts[i, t] if memory[i, t] == ABSENT else shocks[i, t] - drifts[i, t]
    return shocks


@kernel
def _lower_products(rows: Floats) -> Floats:
    """Compute the lower triangle of ``rows @ rows.T``."""
    products = np.zeros((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0.0
            for t in range(rows.shape[1]):
                total += rows[i, t] * rows[j, t]
            products[i, j] = total
    return products


@kernel
def _plain_products(series: Floats, columns: Ints, gram: Floats, noise: float) -> Floats:
    """Compute an equation's cross-products over the noise variance, in a model without drift.

    Those of the regressors are the same in every equation, and are looked up in ``gram``.
    """
    size = len(columns)
    products = np.zeros((size + 1, size + 1))
    for k in range(size):
        for j in range(k + 1):
            products[k, j] = gram[columns[k], columns[j]] / noise
        total = 0.0
        for t in range(series.shape[1]):
            total += series[k, t] * series[size, t]
        products[size, k] = total / noise
    return products


@kernel
def _normal_between(
    mean: float, sd: float, low: float, high: float, now: float, rng: Generator
) -> float:
    """Draw from a normal distribution between two bounds, or else stay at ``now``.

    The draw is truncated at the nearer bound, and rejected at the other.
    """
    for _ in range(100):
        if high - mean < mean - low:
            draw = min(mean + sd * normal_below((high - mean) / sd, rng), high)
        else:
            draw = mean - sd * normal_below((mean - low) / sd, rng)
        if low < draw < high:
            return draw
    return now


@kernel
def _bounds(bound: Ints, values: Floats, k: int) -> tuple[float, float]:
    """Find the range of coefficient k. A stock is stable if ``b < 1``, ``|m| < 1`` and ``b + 2 m > -1``."""
    if bound[k] == NONPOSITIVE:
        return -np.inf, 0.0
    b, m = 0.0, 0.0
    for j in range(len(bound)):
        b = values[j] if bound[j] == PERSISTENCE else b
        m = values[j] if bound[j] == MOMENTUM else m
    return (-1 - 2 * m if bound[k] == PERSISTENCE else (-1 - b) / 2), 1.0


@kernel
def _draw_coefficients(
    values: Floats, products: Floats, mean: Floats, precision: Floats, bound: Ints, rng: Generator
) -> None:
    """Draw one equation's coefficients into ``values``, under a normal prior and their bounds.

    The bounded ones are updated in turn with the others integrated out, and the others then follow.

    Args:
        products: The lower triangle of the regressors' and then the response's cross-products, scaled
            to noise of unit variance.
    """
    size = len(values)
    for k in range(size):
        products[k, k] += precision[k]
        products[size, k] += precision[k] * mean[k]
    factor = cholesky(products)  # its last row is the whitened linear term
    first = size
    while first and bound[first - 1] != FREE:
        first -= 1
    for _ in range(_BOUNDED_PASSES):
        for i in range(first, size):
            linear, own = 0.0, 0.0
            for k in range(first, i + 1):
                gap = factor[size, k]
                for j in range(k, size):
                    if j != i:
                        gap -= factor[j, k] * values[j]
                linear += factor[i, k] * gap
                own += factor[i, k] ** 2
            low, high = _bounds(bound, values, i)
            values[i] = _normal_between(linear / own, 1 / np.sqrt(own), low, high, values[i], rng)
    for i in range(first - 1, -1, -1):
        rest = factor[size, i] + rng.standard_normal()
        for j in range(i + 1, size):
            rest -= factor[j, i] * values[j]
        values[i] = rest / factor[i, i]


@kernel
def _draw_variances(
    residual: Floats, i: int, precision: Floats, drift_sd: Floats, priors: Priors, rng: Generator
) -> None:
    """Update stock i's drift sd, and its noise given the other stocks' shocks, by Metropolis moves.

    Under the inverse-Wishart prior, that noise given its slopes on the others is inverse-gamma.
    ``residual`` is its noise plus its drift, shape (steps,). ``precision`` and ``drift_sd`` change in place.
    """
    count = len(precision)
    slopes, scale = np.zeros(count), 0.0
    for j in range(count):
        slopes[j] = precision[j, i] / precision[i, i]
        scale += priors.scale[j] * slopes[j] ** 2
    noise, sd, density = 1 / precision[i, i], drift_sd[i], -np.inf
    memory = priors.memory[i]
    steps = step_count(memory)
    noise_reach = 2.7 / np.sqrt(steps + priors.df)
    if priors.structure == EQUAL:  # the noise is not this stock's own
        noise_reach = 0.0
    df = priors.df + (count - 1 if priors.structure == UNCONSTRAINED else 1 - count)
    sd_reach = min(1.7 / steps**0.25, 1.5 * priors.drift_spread)
    for move in range(_VARIANCE_MOVES + 1):  # the first only finds the present density
        new_noise = noise * np.exp(noise_reach * rng.standard_normal()) if move else noise
        new_sd = sd * np.exp(sd_reach * rng.standard_normal()) if move else sd
        new_density = (
            log_likelihood(residual, new_noise, new_sd**2, memory, priors.drift_start)
            - 0.5 * (df * np.log(new_noise) + scale / new_noise)
            - 0.5 * (np.log(new_sd / priors.drift[i]) / priors.drift_spread) ** 2
        )
        if density - new_density < rng.standard_exponential():
            noise, sd, density = new_noise, new_sd, new_density
    drift_sd[i], change = sd, 1 / noise - precision[i, i]
    for j in range(count):
        for k in range(count):
            precision[j, k] += change * slopes[j] * slopes[k]


@kernel
def _without_footprint(series: Floats, i: int, first: int, footprints: Footprints) -> None:
    """Subtract stock i's footprint from its response and from its own past, in place.

    ``series`` holds the equation's regressors, from coefficient ``first`` on, and then its response.
    """
    h, effect = accumulated_pressure(footprints, i, footprints.fading[i]), footprints.effect[i]
    for t in range(series.shape[1]):
        series[-1, t] -= effect * h[0, t]
        if footprints.persistence[i] >= 0:
            series[footprints.persistence[i] - first, t] -= effect * h[1, t]
        if footprints.momentum[i] >= 0:
            series[footprints.momentum[i] - first, t] -= effect * h[2, t]


@inlined
def _draw_equation(
    i: int,
    shocks: Floats,
    response: Floats,
    regressors: Floats,
    gram: Floats,
    equations: Equations,
    priors: Priors,
    position: Position,
    rng: Generator,
) -> None:
    """Draw stock i's variances, footprints, coefficients and drift, and update its ``shocks``."""
    first, last, steps = equations.starts[i], equations.starts[i + 1], response.shape[1]
    size, drifting = last - first, len(priors.drift) > 0
    memory, start = priors.memory[i], priors.drift_start
    lacking = step_count(memory) < steps
    series, residual, expected = np.zeros((size + 1, steps)), np.zeros(steps), np.zeros(steps)
    for j in range(len(shocks)):
        slope = 0.0 if j == i else -position.precision[i, j] / position.precision[i, i]
        for t in range(steps):
            expected[t] += slope * shocks[j, t]
    for t in range(steps):
        series[size, t] = response[i, t] - expected[t]
        residual[t] = shocks[i, t] + position.drifts[i, t] - expected[t]
    if drifting:
        _draw_variances(residual, i, position.precision, position.drift_sd, priors, rng)
    noise, drift, precision = (
        1 / position.precision[i, i],
        position.drift_sd[i] ** 2,
        np.zeros(size),
    )
    for k in range(size):
        precision[k] = equations.precision[first + k] / (
            position.link_size[0] ** 2 if equations.shrunk[first + k] else 1
        )
        for t in range(steps):
            series[k, t] = regressors[equations.column[first + k], t]
    values, removed = position.coefficients[first:last], False
    for footprints in (position.footprints, position.predation):
        if footprints.precision[i] > 0:
            removed = True
            draw_footprint(
                residual, i, footprints, position.coefficients, noise, drift, memory, start, rng
            )
            _without_footprint(series, i, first, footprints)
    if drifting or removed or lacking:
        products = _lower_products(whitened(series, noise, drift, memory, start))
    else:
        products = _plain_products(series, equations.column[first:last], gram, noise)
    _draw_coefficients(
        values, products, equations.mean[first:last], precision, equations.bound[first:last], rng
    )
    for t in range(steps):
        residual[t] = series[size, t]
    for k in range(size):
        for t in range(steps):
            residual[t] -= values[k] * series[k, t]
    if drifting or lacking:
        path = draw_drift(residual, noise, drift, memory, start, rng)
        for t in range(steps):
            position.drifts[i, t] = path[t]
    for t in range(steps):
        shocks[i, t] = residual[t] + expected[t] - position.drifts[i, t]
    for t in range(steps if lacking else 0):
        if memory[t] == ABSENT:
            position.drifts[i, t] = shocks[i, t]


@kernel
def _draw_link_size(
    size: float,
    coefficients: Floats,
    shocks: Floats,
    regressors: Floats,
    precision: Floats,
    equations: Equations,
    scale: float,
    memory: Floats,
    rng: Generator,
) -> float:
    """Draw the scale of the shrunk links, and return it. The links and ``shocks`` change with it.

    It is drawn given the links, and then given their ratios to it, so that it mixes when small and when
    large. The second step takes the half-Cauchy prior as a normal one with an inverse-gamma variance.
    """
    starts, column, _, mean, prior_precision, shrunk = equations
    links, squares = 0, 0.0
    for k in range(len(shrunk)):
        if shrunk[k]:
            links += 1
            squares += prior_precision[k] * (coefficients[k] - mean[k]) ** 2
    proposed = np.sqrt(squares / 2 / rng.standard_gamma(links / 2))
    ratio = proposed * (scale**2 + size**2) / (size * (scale**2 + proposed**2))
    if -np.log(ratio) < rng.standard_exponential():
        size = proposed
    effects = np.zeros(shocks.shape)
    for i in range(len(shocks)):
        for k in range(starts[i], starts[i + 1]):
            for t in range(shocks.shape[1] if shrunk[k] else 0):
                effects[i, t] += (coefficients[k] - mean[k]) / size * regressors[column[k], t]
        for t in range(shocks.shape[1]):
            if memory[i, t] == ABSENT:
                effects[i, t] = 0.0
    own, cross, information, linear = outer(effects, effects), outer(effects, shocks), 0.0, 0.0
    for i in range(len(shocks)):
        for j in range(len(shocks)):
            information += precision[i, j] * own[i, j]
            linear += precision[i, j] * (cross[i, j] + size * own[i, j])
    signed = size
    for _ in range(_SIZE_PASSES):
        total = information + 2 * rng.standard_exponential() / (scale**2 + signed**2)
        signed = linear / total + rng.standard_normal() / np.sqrt(total)
    for k in range(len(shrunk)):
        if shrunk[k]:
            coefficients[k] = mean[k] + (coefficients[k] - mean[k]) * signed / size
    for i in range(len(shocks)):
        for t in range(shocks.shape[1]):
            shocks[i, t] += (size - signed) * effects[i, t]
    return abs(signed)


@kernel
def draw_restricted_sigma(
    scatter: Floats, df: float, structure: int, rng: Generator
) -> tuple[Floats, Floats]:
    """Draw a Sigma of this structure and its inverse, given an inverse-Wishart's scale and ``df``."""
    if structure == UNCONSTRAINED:
        return draw_sigma(scatter, df, rng)
    count, shared = len(scatter), 0.0
    sigma, precision = np.zeros((count, count)), np.zeros((count, count))
    if structure == EQUAL:
        for i in range(count):
            shared += scatter[i, i] / 2
        shared /= rng.standard_gamma(1 + count * (df - count - 1) / 2)
    for i in range(count):
        sigma[i, i] = shared or scatter[i, i] / 2 / rng.standard_gamma((df - count + 1) / 2)
        precision[i, i] = 1 / sigma[i, i]
    return sigma, precision


@inlined
def record(row: Floats, position: Position, memory: Floats) -> None:
    """Copy into ``row`` the coefficients, Sigma, the drift's sd and last value, footprints and link size."""
    first, count = len(position.coefficients), len(position.sigma)
    for k in range(first):
        row[k] = position.coefficients[k]
    for i in range(count):
        for j in range(count):
            row[first + i * count + j] = position.sigma[i, j]
        row[first + count**2 + i] = position.drift_sd[i]
        last = memory.shape[1] - 1
        while memory[i, last] == ABSENT:
            last -= 1
        row[first + count**2 + count + i] = position.drifts[i, last]
        row[first + count**2 + 2 * count + i] = position.footprints.effect[i]
        row[first + count**2 + 3 * count + i] = position.footprints.fading[i]
        row[first + count**2 + 4 * count + i] = position.predation.effect[i]
        row[first + count**2 + 5 * count + i] = position.predation.fading[i]
    row[first + count**2 + 6 * count] = position.link_size[0]


@kernel
def stockwise_chain(
    kept: Floats,
    thin: int,
    response: Floats,
    regressors: Floats,
    equations: Equations,
    priors: Priors,
    position: Position,
    rng: Generator,
) -> None:
    """Advance the chain, and `record` it in each row of ``kept`` after ``thin`` more sweeps."""
    scale = priors.scale
    gram = np.zeros((0, 0)) if len(priors.drift) else outer(regressors, regressors)
    for sweep in range(len(kept) * thin):
        shocks = present_shocks(response, regressors, equations, priors.memory, position)
        for i in range(len(shocks)):
            _draw_equation(i, shocks, response, regressors, gram, equations, priors, position, rng)
        if priors.link_scale > 0:
            position.link_size[0] = _draw_link_size(
                position.link_size[0],
                position.coefficients,
                shocks,
                regressors,
                position.precision,
                equations,
                priors.link_scale,
                priors.memory,
                rng,
            )
        scatter = outer(shocks, shocks)
        for i in range(len(scatter)):
            scatter[i, i] += scale[i]
        sigma, precision = draw_restricted_sigma(
            scatter, priors.df + shocks.shape[1], priors.structure, rng
        )
        assign(position.sigma, sigma)
        assign(position.precision, precision)
        if (sweep + 1) % thin == 0:
            record(kept[sweep // thin], position, priors.memory)
