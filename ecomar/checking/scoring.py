"""Forecasts from an origin in the past, set against what then happened."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ecobase.arrays import Floats, Ints
from ecomar.dynamics.forecast import forecast
from ecomar.dynamics.revision import AssessmentError
from ecomar.fitting.fitted import Fitted
from ecomar.model.specification import Specification, changes_by_step

_PAIRINGS = 16


class Forecast(NamedTuple):
    """Log biomass as a mixture of normals, by draw, step ahead and stock."""

    mean: Floats
    variance: Floats

    def probability_below(self, logs: Floats) -> Floats:
        return ndtr((logs - self.mean) / np.sqrt(self.variance)).mean(axis=0)

    def quantile(self, level: float) -> Floats:
        """By bisection, between the lowest and the highest such point of any draw."""
        points = self.mean + ndtri(level) * np.sqrt(self.variance)
        low, high = points.min(axis=0), points.max(axis=0)
        for _ in range(24):
            middle = (low + high) / 2
            under = self.probability_below(middle) < level
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return (low + high) / 2

    def crps(self, logs: Floats) -> Floats:
        """``E|X - y| - E|X - X'| / 2``. For the second, each draw meets a few others far along the chain."""
        count = len(self.mean)
        shifts = np.unique(np.linspace(0, count, _PAIRINGS + 2).astype(int)[1:-1].clip(1))
        between = [
            _mean_distance(
                self.mean - np.roll(self.mean, k, 0), self.variance + np.roll(self.variance, k, 0)
            )
            for k in shifts
        ]
        return _mean_distance(self.mean - logs, self.variance) - np.mean(between, axis=0) / 2


def _mean_distance(mean: Floats, variance: Floats) -> Floats:
    """Of a normal variable from zero, averaged over the draws."""
    z = mean / np.sqrt(variance)
    return (mean * (2 * ndtr(z) - 1) + np.sqrt(2 * variance / np.pi) * np.exp(-(z**2) / 2)).mean(
        axis=0
    )


def steps_after(spec: Specification, origin: int, ahead: int) -> Ints:
    """The positions that can be forecast: up to the first whose F or covariates are not known."""
    steps = np.arange(origin + 1, origin + 1 + ahead)
    return steps[: int(np.isin(steps, spec.timeline.rows).cumprod().sum())]


def model_forecast(
    past: Fitted,
    whole: Specification,
    steps: Ints,
    most: int = 1000,
    error: AssessmentError | None = None,
) -> Forecast:
    """``past`` is fitted to the data up to the origin, and ``whole`` has the F that followed."""
    draws = past.parameters.thinned(most)
    drivers = whole.drivers_under(past.spec.pressure).take(steps)
    return Forecast(*forecast(past.spec, draws, drivers, error))


def random_walk(past: Floats, ahead: int) -> Forecast:
    """Each stock stays at its last observation, with the variance of its changes so far."""
    mean, variance = np.zeros((2, 1, ahead, past.shape[1]))
    for i, series in enumerate(past.T):
        last = np.flatnonzero(np.isfinite(series))[-1]
        mean[0, :, i] = series[last]
        waited = len(series) - last + np.arange(ahead)
        variance[0, :, i] = waited * np.mean(changes_by_step(series) ** 2)
    return Forecast(mean, variance)
