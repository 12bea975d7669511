"""Rank-normalised R-hat and bulk effective sample size (Vehtari et al. 2021).

They equal ArviZ's, whose import would take longer than a default fit.
"""

import numpy as np
from scipy.special import ndtri

from ecobase.arrays import Floats


def convergence(values: Floats) -> tuple[Floats, Floats]:
    """Compute each quantity's R-hat and effective size, from draws of shape (chains, draws, quantities)."""
    half = values.shape[1] // 2
    split = np.concatenate([values[:, :half], values[:, -half:]])
    found = np.full((2, values.shape[2]), np.nan)
    for k in np.flatnonzero(np.isfinite(split).all(axis=(0, 1))):
        chains = split[:, :, k]
        bulk, tail = _normal_scores(chains), _normal_scores(np.abs(chains - np.median(chains)))
        found[:, k] = np.maximum(_r_hat(bulk), _r_hat(tail)), _effective_size(bulk)
    return found[0], found[1]


def _normal_scores(chains: Floats) -> Floats:
    """Replace draws by the normal quantiles of their ranks. Ties share their mean rank."""
    _, which, counts = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[which].reshape(chains.shape)


def _r_hat(chains: Floats) -> float:
    """Compute R-hat from draws of shape (chains, draws)."""
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between / within + 1 - 1 / chains.shape[1]))


def _effective_size(chains: Floats) -> float:
    """Estimate the effective sample size of draws of shape (chains, draws).

    Pairs of autocorrelations are summed while they are positive, and made to fall (Geyer 1992).
    """
    length, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    if np.ptp(chains) == 0:
        return chains.size
    power = np.abs(np.fft.rfft(chains - means, 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    within, overall = covariance[0] * length / (length - 1), covariance[0] + means.var(ddof=1)
    correlation = np.r_[1, 1 - (within - covariance[1:]) / overall]
    pairs = correlation[: 2 * ((length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.r_[pairs[:-1] <= 0, True]))
    rest = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() + rest - 1
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
