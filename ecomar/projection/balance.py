"""Standard normal series that are spread more evenly over the runs than chance would have them."""

from itertools import count, islice
from math import isqrt

import numpy as np
from scipy.fft import idct
from scipy.special import ndtri

from ecobase.arrays import Floats

_EVEN_WAVES = 8  # the slowest of each series


def balanced_series(rng: np.random.Generator, keys: Floats, kinds: int, steps: int) -> Floats:
    """By run, kind, step and stock. In any one run, all are independent.

    The slow waves of a series decide most of a risk. They follow a randomly shifted Richtmyer sequence,
    along the runs in the order of each stock's ``keys``. scipy's Sobol points take longer to import than
    a small advice takes to run.
    """
    (runs, stocks), slow = keys.shape, min(steps, _EVEN_WAVES)
    primes = (n for n in count(2) if all(n % k for k in range(2, isqrt(n) + 1)))
    strides = np.sqrt(list(islice(primes, slow * kinds))).reshape(slow, kinds, 1) * np.arange(runs)
    series = np.empty((runs, kinds, steps, stocks), np.float32)
    for stock in range(stocks):
        folded = np.abs(2 * ((strides + rng.random((slow, kinds, 1))) % 1) - 1)
        waves = np.vstack(
            [ndtri(folded).clip(-8, 8), rng.standard_normal((steps - slow, kinds, runs))]
        )
        order = np.lexsort(np.array([rng.random(runs), keys[:, stock]]))
        series[order, :, :, stock] = idct(waves, norm="ortho", axis=0).T
    return series  # type: ignore[return-value]
