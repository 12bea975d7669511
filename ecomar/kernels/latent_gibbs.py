"""The Gibbs chain for a state-space model: states, then Sigma, coefficients and observation noise."""

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Bools, Floats, Ints
from ecomar.kernels.conjugate import NormalPrior, draw_sigma, scatter, update_coefficients
from ecomar.kernels.kalman import DIFFUSE, run_filter, sample_states
from ecomar.kernels.small import assign, kernel, outer, product

NOISE_PRIOR_SHAPE = 1.0
"""Of the inverse-gamma prior on an observation variance: it is worth two observations."""


@kernel
def draw_noise(
    noise: Floats, y: Floats, states: Floats, groups: Ints, prior_scale: Floats, rng: Generator
) -> None:
    """Stocks with the same number in ``groups`` share one variance. ``noise`` changes in place."""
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
    """Advance the first three arguments in place, and return them after every ``thin`` sweeps."""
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
