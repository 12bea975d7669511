"""Linear algebra for first-order autoregressions. Leading axes are a batch, such as the draws."""

from collections.abc import Sequence

import numpy as np

from ecobase.arrays import Bools, Floats

_SMALL = 32  # rows, up to which eigenvalues are the quickest way to a spectral radius


def transposed(matrices: Floats) -> Floats:
    """Transpose each matrix."""
    return np.swapaxes(matrices, -1, -2)


def spectral_radius(matrices: Floats) -> Floats:
    """Compute the largest modulus of each matrix's eigenvalues.

    For large matrices, the limit of ``|B^k|^(1/k)`` by squaring is quicker, and good to 1e-6.
    """
    if matrices.shape[-1] <= _SMALL:
        return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
    power, logs = matrices, np.zeros(matrices.shape[:-2])
    for doubling in range(0, 27, 3):
        size = np.sqrt(np.einsum("...ij,...ij->...", power, power)) + 1e-300
        logs = logs + np.log(size) / 2**doubling
        power = np.linalg.matrix_power(power / size[..., None, None], 8)
    return np.exp(logs)


def is_stable(matrices: Floats) -> Bools:
    """Mark the matrices, shape (draws, size, size), whose spectral radius is below 1.

    A power whose norm is below 1 proves that, so for most large ones a few squarings are enough.
    """
    if matrices.shape[-1] <= _SMALL:
        return spectral_radius(matrices) < 1
    stable = np.zeros(len(matrices), bool)
    undecided, power = np.arange(len(matrices)), matrices
    for _ in range(10):
        power = power @ power
        squared_norm = np.einsum("dij,dij->d", power, power)
        stable[undecided] = squared_norm < 1
        going_on = (squared_norm >= 1) & (squared_norm < 1e50)
        if not going_on.all():
            undecided, power = undecided[going_on], power[going_on]
    stable[~stable] = spectral_radius(matrices[~stable]) < 1
    return stable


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
    """Compute the log density of each row of ``residuals`` under ``N(0, covariance)``."""
    factor = np.linalg.cholesky(covariance)
    whitened = residuals @ transposed(np.linalg.inv(factor))
    half_logdet = np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)
    constant = half_logdet + residuals.shape[-1] / 2 * np.log(2 * np.pi)
    return -0.5 * (whitened**2).sum(axis=-1) - np.asarray(constant)[..., None]


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix by its own vector."""
    return (matrices @ vectors[..., None])[..., 0]


def diagonals(matrices: Floats) -> Floats:
    """Take the diagonal of each matrix."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def root(covariance: Floats) -> Floats:
    """Find ``R`` with ``R R' = covariance``, which may be singular.

    A variance that is only round-off beside the largest counts as zero, with its covariances.
    """
    variance = diagonals(covariance)
    real = variance > 1e-14 * variance.max(axis=-1, keepdims=True, initial=0.0)
    sd = np.sqrt(np.where(real, variance, 0.0))[..., None]
    if np.count_nonzero(covariance) == np.count_nonzero(variance):
        return sd * np.eye(variance.shape[-1])
    if not (used := real.reshape(-1, real.shape[-1]).any(axis=0)).all():
        (rows, columns), whole = np.ix_(used, used), np.zeros(covariance.shape)
        whole[..., rows, columns] = root(covariance[..., rows, columns]) if used.any() else 0.0
        return whole
    inverse = np.divide(1, sd, out=np.zeros(sd.shape), where=sd > 0)
    values, vectors = np.linalg.eigh(np.clip(covariance * inverse * transposed(inverse), -1, 1))
    return sd * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ transposed(vectors)


def periodic_mean(transition: Floats, forcing: Sequence[Floats]) -> list[Floats]:
    """Find the cycle that ``m[t] = B m[t-1] + forcing[t mod period]`` settles on, for each column."""
    from_zero = forcing[0]
    for added in forcing[1:]:
        from_zero = transition @ from_zero + added
    whole_cycle = np.linalg.matrix_power(transition, len(forcing))
    last = np.linalg.solve(np.eye(transition.shape[-1]) - whole_cycle, from_zero)
    cycle = [last]
    for added in forcing[:-1]:
        cycle.append(transition @ cycle[-1] + added)
    return [*cycle[1:], last]


def periodic_covariance(transitions: Sequence[Floats], noises: Sequence[Floats]) -> list[Floats]:
    """Find the cycle that ``V[t] = B[t] V[t-1] B[t]' + Q[t]`` settles on, for periodic B and Q."""
    whole_cycle, from_zero = transitions[0], noises[0]
    for transition, noise in zip(transitions[1:], noises[1:], strict=True):
        whole_cycle = transition @ whole_cycle
        from_zero = transition @ from_zero @ transposed(transition) + noise
    last = lyapunov(whole_cycle, from_zero)
    cycle = [last]
    for transition, noise in zip(transitions[:-1], noises[:-1], strict=True):
        cycle.append(transition @ cycle[-1] @ transposed(transition) + noise)
    return [*cycle[1:], last]
