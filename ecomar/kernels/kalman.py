"""Kalman filter, smoother, score and state sampler for ``x[t] = B x[t-1] + c[t] + e``, ``y = x + v``.

Observations enter one at a time (Koopman and Durbin 2000), so gaps and exact observations need no
special algebra. Where ``restart`` is set the state starts afresh from ``N(c[t], initial)``; an exact
observation of such a state is conditioned on, as in a regression, and adds nothing to the
likelihood. Time and memory are linear in the length of the series.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecobase.arrays import Bools, Floats
from ecomar.kernels.small import assign, cholesky, kernel

DIFFUSE = 10.0
"""The variance of log biomass where the state starts afresh."""


class Filtered(NamedTuple):
    """The forward pass, by step.

    Attributes:
        loglik: Of each step's observations, given all earlier ones; shape (steps,).
        mean: Of the state given the observations so far, shape (steps, state); with its ``covariance``.
        innovations: Each observation less its prediction, shape (steps, state); with their ``variances``.
        gains: What each innovation does to the state, shape (steps, state, state).
    """

    loglik: Floats
    mean: Floats
    covariance: Floats
    innovations: Floats
    variances: Floats
    gains: Floats


@kernel
def _multiply(out: Floats, left: Floats, right: Floats) -> None:
    """Write ``left @ right`` of square matrices into ``out``."""
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@kernel
def _predict(
    out: Floats, half: Floats, transition: Floats, covariance: Floats, sigma: Floats
) -> None:
    """Write ``B P`` into ``half``, and ``B P B' + Sigma`` into ``out``."""
    _multiply(half, transition, covariance)
    for i in range(len(out)):
        for j in range(i + 1):
            total = sigma[i, j]
            for k in range(len(out)):
                total += half[i, k] * transition[j, k]
            out[i, j] = out[j, i] = total


@kernel
def _by_state(restart: Bools, size: int) -> Bools:
    """Spread ``restart`` over the state, unless it already is; shape (steps, state)."""
    given, fresh = restart.reshape(len(restart), -1), np.empty((len(restart), size), np.bool_)
    for t in range(len(restart)):
        for i in range(size):
            fresh[t, i] = given[t, min(i, given.shape[1] - 1)]
    return fresh


@kernel
def run_filter(
    y: Floats,
    noise: Floats,
    restart: Bools,
    forcing: Floats,
    transition: Floats,
    sigma: Floats,
    initial: Floats,
) -> Filtered:
    """Run the Kalman filter.

    Args:
        y: The observations, shape (steps, state), with NaN for gaps.
        noise: The variance of each, and ``forcing`` is c; both of that shape.
        restart: Shape (steps,); or (steps, state), where parts of the state start afresh by themselves.
    """
    steps, size = y.shape
    fresh = _by_state(restart, size)
    loglik, mean, covariance = (
        np.zeros(steps),
        np.zeros((steps, size)),
        np.zeros((steps, size, size)),
    )
    innovations, variances = np.zeros((steps, size)), np.zeros((steps, size))
    gains, half = np.zeros((steps, size, size)), np.zeros((size, size))
    for t in range(steps):
        m, p = mean[t], covariance[t]
        for i in range(size):
            m[i] = forcing[t, i]
            for j in range(0 if fresh[t, i] else size):
                m[i] += transition[i, j] * mean[t - 1, j]
        if t:
            _predict(p, half, transition, covariance[t - 1], sigma)
        for i in range(size):
            for j in range(size if fresh[t, i] else 0):
                p[i, j] = p[j, i] = initial[i, j] if fresh[t, j] else 0.0
        for i in range(size):
            if np.isnan(y[t, i]):
                continue
            variance, innovation = max(p[i, i] + noise[t, i], 1e-100), y[t, i] - m[i]
            innovations[t, i], variances[t, i] = innovation, variance
            if noise[t, i] > 0 or not fresh[t, i]:
                loglik[t] -= 0.5 * (np.log(2 * np.pi * variance) + innovation**2 / variance)
            for j in range(size):
                gains[t, i, j] = p[j, i] / variance
                m[j] += gains[t, i, j] * innovation
            for j in range(size):
                for k in range(size):
                    exact = noise[t, i] == 0 and (j == i or k == i)
                    p[j, k] = 0.0 if exact else p[j, k] - gains[t, i, j] * gains[t, i, k] * variance
    return Filtered(loglik, mean, covariance, innovations, variances, gains)


class Smoothed(NamedTuple):
    """The state's mean and variance given all data, shape (steps, state), and the likelihood's gradient."""

    mean: Floats
    variance: Floats
    # The derivatives of the log-likelihood.
    by_forcing: Floats
    by_transition: Floats
    by_sigma: Floats
    by_noise: Floats
    by_observation: Floats
    by_start: Floats  # by the mean where the state starts afresh, summed; and by its covariance
    by_initial: Floats


@kernel
def smooth(filtered: Filtered, restart: Bools, transition: Floats) -> Smoothed:
    """Run the backward pass. ``r`` and ``n`` are the score and information of the predicted mean."""
    steps, size = filtered.mean.shape
    mean, variance, by_forcing = (
        np.zeros((steps, size)),
        np.zeros((steps, size)),
        np.zeros((steps, size)),
    )
    by_transition, by_sigma, by_noise = (
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros((steps, size)),
    )
    by_observation, by_start = np.zeros((steps, size)), np.zeros(size)
    by_initial = np.zeros((size, size))
    r, n, work = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    half, pulled, fresh = np.zeros((size, size)), np.zeros((size, size)), _by_state(restart, size)
    for t in range(steps - 1, -1, -1):
        # Here r and n belong to step t + 1, and are zero if that starts afresh.
        _multiply(half, transition, filtered.covariance[t])
        _multiply(pulled, n, half)
        for j in range(size):
            mean[t, j], variance[t, j], work[j] = (
                filtered.mean[t, j],
                filtered.covariance[t, j, j],
                0.0,
            )
            for i in range(size):
                mean[t, j] += half[i, j] * r[i]
                variance[t, j] -= half[i, j] * pulled[i, j]
                work[j] += transition[i, j] * r[i]
            for i in range(size):
                by_transition[i, j] += r[i] * mean[t, j] - pulled[i, j]
                by_sigma[i, j] += 0.5 * (r[i] * r[j] - n[i, j])
        _multiply(half, n, transition)
        for i in range(size):
            r[i] = work[i]
            for j in range(size):
                n[i, j] = 0.0
                for k in range(size):
                    n[i, j] += transition[k, i] * half[k, j]
        for i in range(size - 1, -1, -1):
            if filtered.variances[t, i] == 0:
                continue
            error, information = (
                filtered.innovations[t, i] / filtered.variances[t, i],
                1 / filtered.variances[t, i],
            )
            for j in range(size):
                work[j] = 0.0
                for k in range(size):
                    work[j] += n[j, k] * filtered.gains[t, i, k]
                error -= filtered.gains[t, i, j] * r[j]
                information += filtered.gains[t, i, j] * work[j]
            by_noise[t, i], by_observation[t, i] = 0.5 * (error**2 - information), -error
            r[i] += error
            for j in range(size):
                n[i, j] -= work[j]
                n[j, i] -= work[j]
            n[i, i] += information
        for i in range(size if fresh[t, 0] else 0):
            by_start[i] += r[i]
            for j in range(size):
                by_initial[i, j] += 0.5 * (r[i] * r[j] - n[i, j])
        for i in range(size):
            if fresh[t, i]:
                r[i] = 0.0
                for j in range(size):
                    n[i, j] = n[j, i] = 0.0
            by_forcing[t, i] = r[i]
    return Smoothed(
        mean,
        variance,
        by_forcing,
        by_transition,
        by_sigma,
        by_noise,
        by_observation,
        by_start,
        by_initial,
    )


@kernel
def sample_states(
    filtered: Filtered,
    restart: Bools,
    forcing: Floats,
    transition: Floats,
    sigma: Floats,
    rng: Generator,
) -> Floats:
    """Draw all states given all observations, shape (steps, state), by sampling backwards."""
    steps, size = filtered.mean.shape
    states, surprise = np.zeros((steps, size)), np.zeros(size)
    half, predicted, spread = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    for t in range(steps - 1, -1, -1):
        assign(spread, filtered.covariance[t])
        for i in range(size):
            states[t, i] = filtered.mean[t, i]
        if t < steps - 1 and not restart[t + 1]:
            _predict(predicted, half, transition, filtered.covariance[t], sigma)
            factor = cholesky(predicted)
            for i in range(
                size
            ):  # whiten the next state's surprise, and its covariance with this one
                surprise[i] = states[t + 1, i] - forcing[t + 1, i]
                for j in range(size):
                    surprise[i] -= transition[i, j] * filtered.mean[t, j]
                for k in range(i):
                    surprise[i] -= factor[i, k] * surprise[k]
                    for j in range(size):
                        half[i, j] -= factor[i, k] * half[k, j]
                surprise[i] /= factor[i, i]
                for j in range(size):
                    half[i, j] /= factor[i, i]
                    states[t, j] += half[i, j] * surprise[i]
                    for k in range(j + 1):
                        spread[j, k] -= half[i, j] * half[i, k]
        factor = cholesky(spread)
        for j in range(size):
            shock = rng.standard_normal()
            for i in range(j, size):
                states[t, i] += factor[i, j] * shock
    return states
