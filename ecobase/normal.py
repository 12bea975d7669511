"""The standard normal distribution without branches or library calls.

A loop that calls ``erfc`` runs one value at a time; one that inlines these runs on vector
registers, several times faster. The polynomials are fitted to scipy when the module loads.
"""

import math
from collections.abc import Callable

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx, ndtri_exp

from ecobase.arrays import Floats

inline = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})

_SMALLEST = 1e-30
_LN2, _ROOT2 = math.log(2), math.sqrt(2)
_SHIFTER = 2.0**52  # adding it leaves a whole number in the low bits


def _fit(function: Callable[[Floats], Floats], degree: int, *ends: float) -> tuple[float, ...]:
    """Fit a polynomial to a function between two ends, and return its coefficients, highest first."""
    fitted = Chebyshev.interpolate(function, degree, ends).convert(kind=Polynomial)
    return tuple(float(coefficient) for coefficient in fitted.coef[::-1])


_EXP = _fit(np.exp, 9, -_LN2 / 2, _LN2 / 2)
_ATANH = tuple(2 / k for k in range(11, 0, -2))
# tail(x) exp(x^2 / 2) / t, in t = 4 / (4 + x).
_TAIL = _fit(lambda t: erfcx((4 / t - 4) / _ROOT2) / (2 * t), 13, 0.09, 1.0)
# quantile(p) / w, in w^-1/2, where w = sqrt(-2 ln p) and p <= 1/2.
_QUANTILE = _fit(
    lambda v: ndtri_exp(-0.5 / v**4) * v**2,
    11,
    *((-2 * math.log(p)) ** -0.25 for p in (_SMALLEST, 0.5)),
)


@inline
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial whose highest coefficient comes first."""
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def exp(x: float) -> float:
    """Compute exp(x) for x <= 0. It stops at exp(-300), as subnormal products would be slow."""
    x = max(x, -300.0)
    power = np.floor(x * (1 / _LN2) + 0.5)
    bits = np.float64(power + (1023 + _SHIFTER)).view(np.int64) << 52
    return _horner(_EXP, x - power * _LN2) * np.int64(bits).view(np.float64)


@inline
def _log(x: float) -> float:
    """Compute the natural log of a positive number from its bits."""
    bits = np.float64(x).view(np.int64)
    power = np.int64((bits >> 52) | 0x4330000000000000).view(np.float64) - (1023 + _SHIFTER)
    mantissa = np.int64((bits & 0x000FFFFFFFFFFFFF) | 0x3FF0000000000000).view(np.float64)
    ratio = (mantissa - _ROOT2) / (mantissa + _ROOT2)
    return (power + 0.5) * _LN2 + ratio * _horner(_ATANH, ratio * ratio)


@inline
def cdf(x: float) -> float:
    """Compute the distribution function, to a relative 1e-9 in the lower tail."""
    t = 4 / (4 + abs(x))
    tail = exp(-0.5 * x * x) * t * _horner(_TAIL, t)
    return tail if x < 0 else 1 - tail


@inline
def quantile(p: float) -> float:
    """Compute the quantile to 1e-7, which is far below the error of the integration that uses it."""
    w = np.sqrt(-2 * _log(max(min(p, 1 - p), _SMALLEST)))
    lower = w * _horner(_QUANTILE, 1 / np.sqrt(w))
    return lower if p < 0.5 else -lower
