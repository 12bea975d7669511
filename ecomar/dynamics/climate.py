"""The covariates' future: their level, their annual cycle and what varies about those."""

from typing import NamedTuple

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import FitError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.kernels.linear import spectral_radius
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification


class Climate(NamedTuple):
    """``u[t] = mean + seasonal s[t] + scale z[t]``, with ``z[t] = memory z[t-1] + N(0, noise)``.

    ``scale`` gives the anomalies ``z`` about unit size, whatever the covariates' units.
    """

    mean: Floats
    seasonal: Floats
    scale: Floats
    memory: Floats
    noise: Floats

    def anomalies(self, covariates: Floats, seasons: Floats) -> Floats:
        return (covariates - self.mean - seasons @ self.seasonal.T) / self.scale


def climate_of(spec: Specification, scenario: Scenario) -> Climate:
    level, seasonal, anomalies = _decomposed(spec)
    shift = np.array([scenario.covariate_shift.get(name, 0.0) for name in spec.data.covariates])
    count, scale = len(level), np.sqrt(np.mean(anomalies**2, axis=0))
    scale = np.where(scale > 0, scale, 1.0)
    anomalies = anomalies / scale
    if not scenario.persistent_covariates:
        noise = anomalies.T @ anomalies / (len(anomalies) - 1 - seasonal.shape[1])
        return Climate(level + shift, seasonal, scale, np.zeros((count, count)), noise)
    before, after = _successive(spec, anomalies)
    memory = np.linalg.lstsq(before, after)[0].T
    if len(after) < count + 4 or spectral_radius(memory) >= 1:
        raise FitError(
            "The covariates trend, or have too few successive values, so they have no long-run "
            f"distribution as a VAR(1). Leave out {arg('persistent_covariates')}, and shift their "
            "mean to the level expected."
        )
    residuals = after - before @ memory.T
    noise = residuals.T @ residuals / (len(after) - count - 1)
    return Climate(level + shift, seasonal, scale, memory, noise)


def note_climate(spec: Specification, scenario: Scenario, notes: Notes) -> None:
    _note_shifts(spec, scenario, notes)
    if not scenario.persistent_covariates:
        _note_persistence(spec, notes)


def _note_shifts(spec: Specification, scenario: Scenario, notes: Notes) -> None:
    anomalies = _decomposed(spec)[2]
    for name, values in zip(spec.data.covariates, anomalies.T, strict=True):
        shift = scenario.covariate_shift.get(name, 0.0)
        if shift and not values.min() <= shift <= values.max():
            notes.add(
                f"A shift of {shift:+g} takes the mean of {name} beyond anything observed "
                f"({values.min():+.3g} to {values.max():+.3g} about the usual value), so the results "
                "are an extrapolation.",
                ModelWarning,
            )


def _note_persistence(spec: Specification, notes: Notes) -> None:
    before, after = _successive(spec, _decomposed(spec)[2])
    if len(after) < 4:
        return
    spread = np.linalg.norm(before, axis=0) * np.linalg.norm(after, axis=0)
    correlations = (before * after).sum(axis=0) / np.where(spread > 0, spread, 1.0)
    lasting = [
        f"{name} ({correlation:.2f})"
        for name, correlation in zip(spec.data.covariates, correlations, strict=True)
        if correlation > max(0.3, 2 / np.sqrt(len(after))) and spec.links[name].any()
    ]
    if lasting:
        notes.add(
            "These covariates are autocorrelated but are treated as white noise, which tends to "
            f"understate the risk: {names.listing(lasting)}. Set "
            f"{arg('persistent_covariates', True)}.",
            ModelWarning,
        )


def _decomposed(spec: Specification) -> tuple[Floats, Floats, Floats]:
    """The covariates' level, their weights on the seasonal terms, and what is left.

    A covariate's annual cycle is no noise: it returns on time, in step with the seasonal terms.
    """
    values, seasons, *_ = spec.drivers.take(spec.timeline.rows)
    terms = np.c_[np.ones(len(values)), seasons]
    weights = np.linalg.solve(terms.T @ terms, terms.T @ values)
    return weights[0], weights[1:].T, values - terms @ weights


def _successive(spec: Specification, anomalies: Floats) -> tuple[Floats, Floats]:
    """The anomalies at each step in the fit that another follows, and at that other."""
    follows = np.diff(spec.timeline.rows) == 1
    before, after = anomalies[:-1][follows], anomalies[1:][follows]
    if not len(after):
        return before, after
    return before - before.mean(axis=0), after - after.mean(axis=0)
