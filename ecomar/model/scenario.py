"""Assumptions about the future of the covariates and of F."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import FitError, ModelWarning, Notes
from ecomar.kernels.linear import spectral_radius
from ecomar.model.structure import Structure
from ecomar.readers.times import ticks_of


class Climate(NamedTuple):
    """``u[t] = mean + seasonal s[t] + z[t]``, where ``z[t] = transition z[t-1] + N(0, noise)``."""

    mean: Floats
    seasonal: Floats
    transition: Floats
    noise: Floats


@dataclass(frozen=True)
class Scenario:
    """See `Fit.under`. By default covariates are white noise about their mean, and F is exact."""

    covariate_shift: Mapping[str, float] = field(default_factory=dict)
    persistent_covariates: bool = False
    f_cv: float = 0.0
    f_autocorrelation: float = 0.0

    def climate(self, model: Structure) -> Climate:
        (level, seasonal, anomalies), count = _decomposed(model), model.covariates.shape[1]
        mean = level + np.array([self.covariate_shift.get(name, 0.0) for name in model.covariates])
        if not self.persistent_covariates:
            spread = anomalies.T @ anomalies / (len(anomalies) - 1 - seasonal.shape[1])
            return Climate(mean, seasonal, np.zeros((count, count)), spread)
        before, after = _successive(model)
        transition = np.linalg.lstsq(before, after)[0].T
        residuals = after - before @ transition.T
        if len(after) < count + 4 or spectral_radius(transition) >= 1:
            raise FitError(
                "The covariates trend, or have too few successive values, so they have no long-run "
                "distribution as a VAR(1). Treat them as white, and shift their mean to the "
                "level expected."
            )
        return Climate(
            mean, seasonal, transition, residuals.T @ residuals / (len(after) - count - 1)
        )

    def note_persistence(self, model: Structure, notes: Notes) -> None:
        before, after = _successive(model)
        if self.persistent_covariates or len(after) < 4:
            return
        correlation = (before * after).sum(axis=0) / np.maximum(
            np.linalg.norm(before, axis=0) * np.linalg.norm(after, axis=0), 1e-300
        )
        lasting = (correlation > max(0.3, 2 / np.sqrt(len(after)))) & model.links[
            list(model.covariates)
        ].any().to_numpy()
        if lasting.any():
            found = names.listing(
                f"{name} ({r:.2f})"
                for name, r in zip(
                    model.covariates.columns[lasting], correlation[lasting], strict=True
                )
            )
            notes.add(
                f"These covariates are autocorrelated but are treated as white noise, which tends to "
                f"understate the risk: {found}. Set --persistent-covariates.",
                ModelWarning,
            )

    def __str__(self) -> str:
        parts = [f"{name} shifted by {shift:+g}" for name, shift in self.covariate_shift.items()]
        parts += ["persistent covariates"] * self.persistent_covariates
        parts += [
            f"F varying with CV {self.f_cv:g} and autocorrelation {self.f_autocorrelation:g}"
        ] * bool(self.f_cv)
        return ", ".join(parts)


def _decomposed(model: Structure) -> tuple[Floats, Floats, Floats]:
    """The covariates' level, their weights on the seasonal terms, and what is left.

    A covariate's annual cycle is no noise: it returns on time, in step with the seasonal terms.
    """
    values = model.covariates.to_numpy(dtype=float)
    terms = np.c_[np.ones(len(values)), model._seasons(ticks_of(model.transitions))]
    weights = np.linalg.solve(terms.T @ terms, terms.T @ values)
    return weights[0], weights[1:].T, values - terms @ weights


def _successive(model: Structure) -> tuple[Floats, Floats]:
    """Anomalies of the covariates at each step in the fit that follows another, and at that other."""
    values, follows = _decomposed(model)[2], np.diff(model._rows) == 1
    before, after = values[:-1][follows], values[1:][follows]
    return (
        (before - before.mean(axis=0), after - after.mean(axis=0))
        if len(after)
        else (before, after)
    )
