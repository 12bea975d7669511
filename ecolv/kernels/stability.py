"""Local and global stability."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.kernels.growth import Growth


def relative_jacobian(growth: Growth, n: Floats) -> Floats:
    """``G diag(N)``: it has the eigenvalues of ``diag(N) G``, and is free of the species' units."""
    return growth.gradient(n) * n


def exponents(eigenvalues: Any, discrete: bool) -> Any:
    """Growth rate and frequency of each mode, from the eigenvalues of ``diag(N) G``."""
    if not discrete:
        return eigenvalues
    factor = 1 + eigenvalues.astype(complex)
    return np.log(np.maximum(np.abs(factor), 1e-300)) + 1j * np.angle(factor)


def resilience(growth: Growth, n: Floats, discrete: bool) -> float:
    """Minus the growth rate of the slowest mode; exactly zero if that is rounding error."""
    eigenvalues = np.linalg.eigvals(relative_jacobian(growth, n))
    value = float(-exponents(eigenvalues, discrete).real.max())
    if discrete and value > 30:  # the spectral radius is rounding error
        return np.inf
    return value if abs(value) > 1e-14 * np.abs(eigenvalues).max() else 0.0


def may_be_unstable(growth: Growth, states: Sequence[Floats], discrete: bool) -> Bools:
    """For each state, whether some mode fails to decay. NumPy frees the GIL only for a stack of matrices."""
    eigenvalues = np.linalg.eigvals([relative_jacobian(growth, n) for n in states])
    return np.asarray(exponents(eigenvalues, discrete).real.max(axis=1) > 0)


def balancing(matrix: Floats) -> Floats:
    """The log of a scale for each species, in which the two effects in each pair are most alike in size."""
    paired = (matrix != 0) & (matrix.T != 0)
    imbalance = np.log(np.abs(np.where(paired, matrix.T, 1) / np.where(paired, matrix, 1)))
    return np.linalg.lstsq(np.diag(paired.sum(axis=1)) - paired, imbalance.sum(axis=1) / 2)[0]


def diagonally_stable(matrix: Floats) -> bool:
    """Whether a positive diagonal D was found that makes ``D A + A' D`` negative definite.

    Then every subset of the species has one attractor, a point, whatever the growth rates
    (Takeuchi and Adachi 1980). False means only that no such D was found.
    """
    from scipy.optimize import minimize

    own = -np.diag(matrix)
    if (own <= 0).any():
        return False
    unit = matrix / np.sqrt(np.outer(own, own))

    def largest(log_scale: Floats) -> tuple[float, Floats]:
        scaled = unit * np.exp(np.clip(log_scale[:, None] - log_scale, -200, 200))
        values, vectors = np.linalg.eigh(scaled + scaled.T)
        if values[-1] < -1e-9:
            raise StopIteration
        weights = np.exp(30 * (values - values[-1]))  # of a smooth maximum
        pull = 2 * scaled * ((vectors * weights / weights.sum()) @ vectors.T)
        return values[-1] + np.log(weights.sum()) / 30, pull.sum(axis=1) - pull.sum(axis=0)

    try:
        minimize(largest, balancing(unit), jac=True, method="L-BFGS-B", options={"maxfun": 60})
    except StopIteration:
        return True
    return False
