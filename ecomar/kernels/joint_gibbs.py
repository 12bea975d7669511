"""The Gibbs chains that draw all coefficients at once, as seemingly unrelated regressions.

``zz`` is the regressors' cross-products, shape (regressors, regressors), and ``yz`` those of the stocks
with them, shape (stocks, regressors). ``free`` holds the equation and the regressor of each coefficient.
"""

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Bools, Floats, Ints
from ecomar.kernels.kalman import DIFFUSE, run_filter, sample_states
from ecomar.kernels.small import assign, cholesky, invert_lower, kernel, outer, product

NormalPrior = tuple[Floats, Floats, int]
"""Means, precisions, and how many coefficients at the end stay at or below zero."""


@kernel
def normal_below(bound: float, rng: Generator) -> float:
    """Draw a standard normal number below ``bound``, with an exponential proposal far in the tail."""
    if not bound < -0.5:
        while True:
            draw = rng.standard_normal()
            if not draw > bound:
                return draw
    rate = (np.sqrt(bound**2 + 4) - bound) / 2
    while True:
        draw = rng.standard_exponential() / rate - bound
        if not rng.standard_exponential() < (draw - rate) ** 2 / 2:
            return -draw


@kernel
def draw_sigma(scale: Floats, df: float, rng: Generator) -> tuple[Floats, Floats]:
    """Draw an inverse-Wishart matrix by Bartlett's decomposition, and return it with its inverse."""
    size = len(scale)
    bartlett = np.zeros((size, size))
    for i in range(size):
        bartlett[i, i] = np.sqrt(2 * rng.standard_gamma((df - i) / 2))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    factor = cholesky(scale)
    root, inverse_root = (
        outer(factor, invert_lower(bartlett)),
        product(invert_lower(factor).T, bartlett),
    )
    return outer(root, root), outer(inverse_root, inverse_root)


@kernel
def update_coefficients(
    coefficients: Floats,
    noise_precision: Floats,
    zz: Floats,
    yz: Floats,
    free: tuple[Ints, Ints],
    prior: NormalPrior,
    rng: Generator,
) -> None:
    """Draw the coefficients given Sigma, in place. The last ``bounded`` stay at or below zero.

    Those are updated one at a time with the others integrated out, and the others then follow in
    one block. No joint draw is ever rejected, so the cost does not grow with the constraints.
    """
    size, (equation, column), (prior_mean, prior_precision, bounded) = (
        len(coefficients),
        free,
        prior,
    )
    weighted = product(noise_precision, yz)
    precision = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            precision[i, j] = noise_precision[equation[i], equation[j]] * zz[column[i], column[j]]
        precision[i, i] += prior_precision[i]
    factor = cholesky(precision)
    whitened = np.zeros(size)
    for i in range(size):
        rest = weighted[equation[i], column[i]] + prior_precision[i] * prior_mean[i]
        for j in range(i):
            rest -= factor[i, j] * whitened[j]
        whitened[i] = rest / factor[i, i]
    first = size - bounded
    for i in range(first, size):
        linear, own = 0.0, 0.0
        for k in range(first, i + 1):
            gap = whitened[k]
            for j in range(k, size):
                if j != i:
                    gap -= factor[j, k] * coefficients[j]
            linear += factor[i, k] * gap
            own += factor[i, k] ** 2
        sd = 1 / np.sqrt(own)
        coefficients[i] = min(linear / own + sd * normal_below(-linear * sd, rng), 0.0)
    for i in range(size - 1, -1, -1):
        if i < first:
            coefficients[i] = (whitened[i] + rng.standard_normal()) / factor[i, i]
        for j in range(i):
            whitened[j] -= factor[i, j] * coefficients[i]


@kernel
def scatter(weights: Floats, zz: Floats, yz: Floats, base: Floats) -> Floats:
    """Compute the residuals' sums of squares and products, given ``base = Y'Y + prior scale``."""
    total, cross = outer(product(weights, zz), weights), outer(weights, yz)
    for i in range(len(total)):
        for j in range(len(total)):
            total[i, j] += base[i, j] - cross[i, j] - cross[j, i]
    return total


@kernel
def gibbs_chain(
    coefficients: Floats,
    zz: Floats,
    yz: Floats,
    base: Floats,
    df: float,
    free: tuple[Ints, Ints],
    prior: NormalPrior,
    steps: int,
    rng: Generator,
) -> tuple[Floats, Floats]:
    """Advance ``coefficients`` in place, and return each step's coefficients and Sigma."""
    kept, sigmas = np.zeros((steps, len(coefficients))), np.zeros((steps, len(yz), len(yz)))
    weights = np.zeros(yz.shape)
    for step in range(steps):
        for i in range(len(coefficients)):
            weights[free[0][i], free[1][i]] = kept[step, i] = coefficients[i]
        sigma, precision = draw_sigma(scatter(weights, zz, yz, base), df, rng)
        assign(sigmas[step], sigma)
        update_coefficients(coefficients, precision, zz, yz, free, prior, rng)
    return kept, sigmas


NOISE_PRIOR_SHAPE = 1.0
"""Of the inverse-gamma prior on an observation variance: it is worth two observations."""


@kernel
def draw_noise(
    noise: Floats, y: Floats, states: Floats, groups: Ints, prior_scale: Floats, rng: Generator
) -> None:
    """Draw the observation variances into ``noise``, given the true ``states``; all (steps, stocks).

    Stocks with the same number in ``groups`` share one variance.
    """
    for group in range(len(prior_scale)):
        shape, scale = NOISE_PRIOR_SHAPE, prior_scale[group]
        for t in range(len(y)):
            for i in range(len(groups)):
                if groups[i] == group and not np.isnan(y[t, i]):
                    shape, scale = shape + 0.5, scale + 0.5 * (y[t, i] - states[t, i]) ** 2
        variance = scale / rng.standard_gamma(shape)
        for t in range(len(y)):
            for i in range(len(groups)):
                if groups[i] == group:
                    noise[t, i] = variance


@kernel
def latent_chain(
    coefficients: Floats,
    sigma: Floats,
    noise: Floats,
    series: tuple[Floats, Bools, Floats],
    free: tuple[Ints, Ints],
    prior: NormalPrior,
    sigma_prior: tuple[Floats, float],
    noise_prior: tuple[Ints, Floats],
    steps: int,
    thin: int,
    rng: Generator,
) -> tuple[Floats, Floats, Floats]:
    """Run the chain of a state-space model: true biomass, Sigma, observation noise, coefficients.

    The first three arguments advance in place, and are returned as they were after every ``thin`` sweeps.

    Args:
        series: The observations, where the state starts afresh, and the regressors, each by step.
    """
    (y, restart, drivers), (equation, column) = series, free
    prior_scale, df = sigma_prior
    size = len(sigma)
    kept, sigmas, noises = (
        np.zeros((steps, len(coefficients))),
        np.zeros((steps, size, size)),
        np.zeros((steps, size)),
    )
    weights, transition = np.zeros((size, drivers.shape[1])), np.zeros((size, size))
    regressors, response = drivers.copy(), np.zeros(y.shape)
    initial = np.zeros((size, size))
    for i in range(size):
        initial[i, i] = DIFFUSE
    for sweep in range(steps * thin):
        for k in range(len(coefficients)):
            weights[equation[k], column[k]] = kept[sweep // thin, k] = coefficients[k]
            if 1 <= column[k] <= size:
                transition[equation[k], column[k] - 1] = coefficients[k]
        forcing = outer(drivers, weights)
        states = sample_states(
            run_filter(y, noise, restart, forcing, transition, sigma, initial),
            restart,
            forcing,
            transition,
            sigma,
            rng,
        )
        for t in range(len(y)):
            for i in range(0 if restart[t] else size):
                response[t, i], regressors[t, 1 + i] = states[t, i], states[t - 1, i]
        zz, yz, base = (
            product(regressors.T, regressors),
            product(response.T, regressors),
            product(response.T, response),
        )
        for i in range(size):
            base[i, i] += prior_scale[i, i]
        drawn, precision = draw_sigma(scatter(weights, zz, yz, base), df, rng)
        draw_noise(noise, y, states, noise_prior[0], noise_prior[1], rng)
        assign(sigma, drawn)
        assign(sigmas[sweep // thin], drawn)
        for i in range(size):
            noises[sweep // thin, i] = noise[0, i]
        update_coefficients(coefficients, precision, zz, yz, free, prior, rng)
    return kept, sigmas, noises
