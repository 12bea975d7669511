"""Batched linear algebra for first-order autoregressions."""

import numpy as np

from ecobase.arrays import Floats


def transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, -1, -2)


def spectral_radius(matrices: Floats) -> Floats:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def lyapunov(transition: Floats, noise: Floats) -> Floats:
    """Solve ``V = B V B' + Q`` for stable B, without a Kronecker product.

    Each pass doubles the terms of ``sum B^k Q B'^k`` that are included (Smith's iteration).
    """
    power, total = transition, noise
    for _ in range(64):
        total = total + power @ total @ transposed(power)
        power = power @ power
        if np.abs(power).max(initial=0.0) < 1e-12:
            break
    return (total + transposed(total)) / 2


def normal_logpdf(residuals: Floats, covariance: Floats) -> Floats:
    """The log density of each row of ``residuals`` under ``N(0, covariance)``."""
    factor = np.linalg.cholesky(covariance)
    whitened = residuals @ transposed(np.linalg.inv(factor))
    half_logdet = np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)
    constant = half_logdet + residuals.shape[-1] / 2 * np.log(2 * np.pi)
    return -0.5 * (whitened**2).sum(axis=-1) - np.asarray(constant)[..., None]


def root(covariance: Floats) -> Floats:
    """``R`` with ``R R' = covariance``, which may be singular."""
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 1e-300))[..., None]
    values, vectors = np.linalg.eigh(covariance / sd / transposed(sd))
    return sd * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ transposed(vectors)


def driven_covariance(transition: Floats, loading: Floats, memory: Floats, noise: Floats) -> Floats:
    """The long-run covariance of ``x[t] = B x[t-1] + loading z[t]``, where ``z`` is a VAR(1).

    ``memory`` and ``noise`` are that VAR's matrices. It is solved for the stacked state.
    """
    draws, size, extra = loading.shape
    if not memory.any():
        return lyapunov(transition, loading @ noise @ transposed(loading))
    reach = np.concatenate([loading, np.broadcast_to(np.eye(extra), (draws, extra, extra))], axis=1)
    stacked = np.concatenate(
        [np.pad(transition, ((0, 0), (0, extra), (0, 0))), reach @ memory], axis=2
    )
    return lyapunov(stacked, reach @ noise @ transposed(reach))[:, :size, :size]
