"""The single-species model behind the MVP: ``dN/dt = N (b eps(t) + alpha N - d)``.

It has the species' self-limitation ``alpha`` and equilibrium, so ``b = -alpha N*``, and d is the
extra mortality. All that the other species do to it is folded into the noise ``eps``, which is
estimated from a run of the community.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg
from statsmodels.stats.diagnostic import lilliefors

from ecobase.arrays import Floats
from ecolv.kernels.noisy_runs import RunSettings
from ecolv.kernels.noisy_steps import kernel


class NoiseEstimate(NamedTuple):
    """The AR(1) noise of a single-species model, and the p-value of Lilliefors' normality test."""

    mean: float
    sd: float
    autocorrelation: float
    normality_p: float
    """Of Lilliefors' test."""


NOISE_MEASURES = NoiseEstimate._fields


def estimate_noise(n: Floats, growth: Floats, alpha: float, equilibrium: float) -> NoiseEstimate:
    """Estimate the noise from a species' abundance and per-capita growth, each of shape (steps,).

    Only the steps before any extinction count.
    """
    series = ((growth - alpha * n) / (-alpha * equilibrium))[n > 0]
    if len(series) < 5 or series.std() < 1e-10:
        return NoiseEstimate(float(series.mean()), float(series.std()), 0.0, np.nan)
    return NoiseEstimate(
        series.mean(), series.std(ddof=1), burg(series, 1)[0][0], lilliefors(series)[1]
    )


def run_single_species(
    noise: NoiseEstimate,
    alpha: float,
    equilibrium: float,
    floor: float,
    mortalities: Floats,
    settings: RunSettings,
    rng: np.random.Generator,
) -> Floats:
    """Simulate the model under each of ``mortalities``, all with the same noise.

    The noise is autoregressive at whole steps, with a cubic spline between them.

    Returns:
        The mean abundance over the last fifth of the horizon, shape (mortalities,); zero where the
        species was lost.
    """
    shocks, kappa = rng.standard_normal(settings.horizon + 1), noise.autocorrelation
    shocks[1:] *= np.sqrt(1 - kappa**2)
    rate = -alpha * equilibrium * (noise.mean + noise.sd * lfilter([1], [1, -kappa], shocks))
    spline = np.ascontiguousarray(CubicSpline(np.arange(len(rate)), rate).c.T)
    substeps = int(np.abs(rate).max() + 0.5 * mortalities.max()) + 1
    return _integrate(
        spline,
        alpha,
        equilibrium,
        floor,
        np.array(mortalities),
        (settings.ramp, settings.late, substeps),
    )


@kernel
def _cubic(c: Floats, step: int, x: float) -> float:
    """Evaluate the spline with coefficients ``c``, shape (steps, 4), at the fraction ``x`` of a step."""
    return ((c[step, 0] * x + c[step, 1]) * x + c[step, 2]) * x + c[step, 3]


@kernel
def _integrate(
    spline: Floats,
    alpha: float,
    start: float,
    floor: float,
    mortalities: Floats,
    clock: tuple[int, int, int],
) -> Floats:
    """Integrate by Runge-Kutta under each mortality, and return the late mean abundances.

    Args:
        spline: The coefficients of the noisy intrinsic rate, shape (steps, 4).
        clock: The steps of the ramp, the step from which abundance is averaged, and the substeps.
    """
    ramp, late, substeps = clock
    n, late_mean, h = np.full(len(mortalities), start), np.zeros(len(mortalities)), 1 / substeps
    for step in range(len(spline)):
        ramped, weight = min(1.0, (step + 1) / (ramp + 1)), (step >= late) / (len(spline) - late)
        for substep in range(substeps):
            begin = _cubic(spline, step, substep * h)
            middle = _cubic(spline, step, (substep + 0.5) * h)
            end = _cubic(spline, step, (substep + 1) * h)
            for k in range(len(n)):
                x, d = n[k], ramped * mortalities[k]
                first = x * (begin - d + alpha * x)
                second = (x + h / 2 * first) * (middle - d + alpha * (x + h / 2 * first))
                third = (x + h / 2 * second) * (middle - d + alpha * (x + h / 2 * second))
                fourth = (x + h * third) * (end - d + alpha * (x + h * third))
                n[k] = x + h / 6 * (first + 2 * (second + third) + fourth)
        for k in range(len(n)):
            n[k] = n[k] if n[k] > floor else 0.0
            late_mean[k] = late_mean[k] + weight * n[k] if n[k] > 0 else 0.0
    return late_mean
