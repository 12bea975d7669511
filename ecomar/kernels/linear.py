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
