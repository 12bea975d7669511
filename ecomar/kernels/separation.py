"""Exceedance of any number of correlated normal limits, by Genz's separation of variables.

The integration points are fixed Sobol points, so the result is smooth in the limits. Each draw
takes the next run of them: together the draws cover the cube evenly, and their mean is far more
accurate than any one of them.
"""

from functools import cache

import numpy as np

from ecobase.arrays import Floats, dense
from ecobase.normal import cdf, quantile
from ecomar.kernels.small import cholesky, kernel

_LANES = 128  # points that advance together on vector registers


@cache
def sobol(dimensions: int, count: int) -> Floats:
    """A row for each dimension."""
    from scipy.stats import qmc

    return dense(qmc.Sobol(dimensions, rng=np.random.default_rng(0)).random(count).T)


@kernel
def factors(correlation: Floats) -> Floats:
    """Cholesky factors, with the reciprocal on the diagonal."""
    result = np.zeros(correlation.shape)
    for draw in range(len(correlation)):
        factor = cholesky(correlation[draw])
        for i in range(len(factor)):
            for j in range(i):
                result[draw, i, j] = factor[i, j]
            result[draw, i, i] = 1 / max(factor[i, i], 1e-100)
    return result


@kernel
def exceedance(
    offset: Floats,
    slope: Floats,
    factor: Floats,
    controls: Floats,
    points: Floats,
    first: int,
    each: int,
) -> Floats:
    """By draw and column of ``controls``, with ``each`` points a draw from point ``first`` on."""
    (draws, size), width = offset.shape, controls.shape[1]
    risk, limits = np.zeros((draws, width)), np.zeros((draws, size, width))
    for draw in range(draws):
        for i in range(size):
            for c in range(width):
                limits[draw, i, c] = offset[draw, i]
                for j in range(len(controls)):
                    limits[draw, i, c] += slope[draw, i, j] * controls[j, c]
    owner, lower = np.full(_LANES, -1), np.zeros((size, size, _LANES))
    uniform, z = np.zeros((size, _LANES)), np.zeros((size, _LANES))
    bound, safe = np.zeros(_LANES), np.zeros(_LANES)
    for start in range(0, draws * each, _LANES):
        lanes = min(_LANES, draws * each - start)
        for p in range(lanes):
            draw, point = (start + p) // each, (first + start + p) % points.shape[1]
            for i in range(size):
                uniform[i, p] = points[min(i, size - 2), point]
                for j in range(i + 1 if draw != owner[p] else 0):
                    lower[i, j, p] = factor[draw, i, j]
            owner[p] = draw
        for c in range(width):
            for i in range(size):
                for p in range(lanes):
                    bound[p] = limits[owner[p], i, c]
                for j in range(i):
                    for p in range(lanes):
                        bound[p] -= lower[i, j, p] * z[j, p]
                for p in range(lanes):
                    bound[p] = cdf(bound[p] * lower[i, i, p])
                    safe[p] = safe[p] * bound[p] + 1e-100 if i else bound[p]
                for p in range(lanes if i < size - 1 else 0):
                    z[i, p] = quantile(bound[p] * uniform[i, p])
            for p in range(lanes):
                risk[owner[p], c] += (1 - safe[p]) / each
    return risk
