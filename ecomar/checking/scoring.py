"""Forecasts from an origin in the past, set against what then happened."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ecobase.arrays import Floats, Ints
from ecomar.dynamics.forecast import forecast
from ecomar.fitting.fitted import Fitted
from ecomar.model.specification import Specification

_MOST_DRAWS = 1000


class Forecast(NamedTuple):
    """Log biomass as a mixture of normals, by draw, step ahead and stock."""

    mean: Floats
    variance: Floats

    def probability_below(self, logs: Floats) -> Floats:
        return ndtr((logs - self.mean) / np.sqrt(self.variance)).mean(axis=0)


def steps_after(spec: Specification, origin: int, ahead: int) -> Ints:
    """The positions that can be forecast: up to the first whose F or covariates are not known."""
    steps = np.arange(origin + 1, origin + 1 + ahead)
    return steps[: int(np.isin(steps, spec.timeline.rows).cumprod().sum())]


def model_forecast(past: Fitted, whole: Specification, steps: Ints) -> Forecast:
    """``past`` is fitted to the data up to the origin, and ``whole`` has the F that followed."""
    draws = past.parameters.thinned(_MOST_DRAWS)
    return Forecast(*forecast(past.spec, draws, whole.drivers.take(steps)))


def changes_by_step(series: Floats) -> Floats:
    """Changes between successive observations, scaled to one step of a random walk."""
    seen = np.flatnonzero(np.isfinite(series))
    return np.diff(series[seen]) / np.sqrt(np.diff(seen))


def random_walk(past: Floats, ahead: int) -> Forecast:
    """Each stock stays at its last observation, with the variance of its changes so far."""
    mean, variance = np.zeros((2, 1, ahead, past.shape[1]))
    for i, series in enumerate(past.T):
        last = np.flatnonzero(np.isfinite(series))[-1]
        mean[0, :, i] = series[last]
        waited = len(series) - last + np.arange(ahead)
        variance[0, :, i] = waited * np.mean(changes_by_step(series) ** 2)
    return Forecast(mean, variance)
