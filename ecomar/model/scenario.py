"""Assumptions about the future of the covariates, F, predators and productivity."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import FitError, InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.kernels.linear import spectral_radius
from ecomar.model.covariates import CovariateProcess
from ecomar.model.productivity import (
    Productivity,
    check_productivity,
    describe_productivity,
    parse_productivity,
)
from ecomar.model.specification import Specification

_MOST_PREDATION = 20


@dataclass(frozen=True)
class Scenario:
    """What a fit and its results assume about the future. `Fit.under` sets it.

    By default covariates are white noise about their mean, and F is exact.

    Attributes:
        covariate_shift: A permanent change in the mean of covariates, in their own units.
        persistent_covariates: Whether the covariates follow a VAR(1) fitted to them.
        f_cv: The coefficient of variation of each F about its target.
        f_autocorrelation: The autocorrelation of that variation, from step to step.
        predation: By predator, the factor by which it eats more than its biomass would have it, for good.
        productivity: That of the long run, in a model with drift: ``"recent"`` (the last 20 years), a
            first and a last year, ``"changing"`` as it has in other stocks, or ``"drifting"`` as fitted.
    """

    covariate_shift: Mapping[str, float] = field(default_factory=dict)
    persistent_covariates: bool = False
    f_cv: float = 0.0
    f_autocorrelation: float = 0.0
    predation: Mapping[str, float] = field(default_factory=dict)
    productivity: Productivity = "drifting"

    def __post_init__(self) -> None:
        object.__setattr__(self, "productivity", parse_productivity(self.productivity))

    def __str__(self) -> str:
        return ", ".join(assumptions(self).values())


def assumptions(scenario: Scenario) -> dict[str, str]:
    """Word each way in which a scenario departs from the default, under a key for what it changes."""
    parts = {
        f"shift of {name}": f"{name} shifted by {shift:+g}"
        for name, shift in scenario.covariate_shift.items()
    }
    if scenario.persistent_covariates:
        parts["persistence"] = "persistent covariates"
    if scenario.f_cv:
        parts["variation of F"] = (
            f"F varying with CV {scenario.f_cv:g} and autocorrelation {scenario.f_autocorrelation:g}"
        )
    for factor in dict.fromkeys(scenario.predation.values()):
        who = names.listing(name for name, own in scenario.predation.items() if own == factor)
        parts[f"predation by {who}"] = f"{factor:g} times the predation by {who}"
    if scenario.productivity != "drifting":
        parts["productivity"] = f"long-run {describe_productivity(scenario.productivity)}"
    return parts


def predation_factors(spec: Specification, scenario: Scenario) -> Floats:
    """Return the scenario's factor on what each predator eats, shape (predators,).

    If a covariate is the predator's abundance, a shift of that counts from its current size.
    """
    assert spec.predation is not None
    predators = spec.predation.predators
    shifts = np.array([scenario.covariate_shift.get(name, 0.0) for name in predators])
    factors = np.array([scenario.predation.get(name, 1.0) for name in predators])
    return factors * np.maximum(1 + shifts / spec.predation.size, 0)


def _checked_predation(spec: Specification, given: Any) -> dict[str, float]:
    if given is None or (isinstance(given, Mapping) and not given):
        return {}
    if spec.predation is None:
        raise InputError(
            "The model has no predation to change. Fit the recommended model, by a Bayesian method, "
            f"with {arg('predation')}."
        )
    known = spec.predation.predators
    by_name = dict.fromkeys(known, given) if np.isscalar(given) else given
    return {
        known[k]: checks.number(
            f"The factor of predation by {known[k]}", factor, 0, _MOST_PREDATION
        )
        for k, factor in names.by_position(by_name, known, "predator").items()
    }


def checked_scenario(
    spec: Specification,
    covariate_shift: Any = None,
    persistent_covariates: bool = False,
    f_cv: float = 0.0,
    f_autocorrelation: float = 0.0,
    predation: Any = None,
    productivity: Any = "drifting",
) -> Scenario:
    """Check the arguments of `Fit.under` against the model, and make a `Scenario` of them."""
    data, productivity = spec.data, parse_productivity(productivity)
    check_productivity(spec, productivity)
    f_cv = checks.number("f_cv", f_cv, 0, 1)
    f_autocorrelation = checks.number("f_autocorrelation", f_autocorrelation, -1, 1, strict=True)
    if (f_cv and not data.fished) or (f_autocorrelation and not f_cv):
        raise InputError(
            f"{arg('f_cv')} needs a fished stock, and {arg('f_autocorrelation')} has no effect "
            f"without {arg('f_cv')}."
        )
    known = list(data.covariates)
    shifted = covariate_shift is not None and not (
        isinstance(covariate_shift, Mapping) and not covariate_shift
    )
    if (shifted or persistent_covariates) and not known:
        raise InputError(
            "The model has no covariate to shift or to make persistent. Drop that option, or add one."
        )
    shifts = names.by_position(covariate_shift, known, "covariate") if shifted else {}
    return Scenario(
        {known[k]: checks.number(f"The shift of {known[k]}", shift) for k, shift in shifts.items()},
        bool(persistent_covariates),
        f_cv,
        f_autocorrelation,
        _checked_predation(spec, predation),
        productivity,
    )


def covariate_process(spec: Specification, scenario: Scenario) -> CovariateProcess:
    """Fit the covariates' future to their past, with the scenario's shifts and persistence."""
    level, seasonal, anomalies = _decompose_covariates(spec)
    shift = np.array([scenario.covariate_shift.get(name, 0.0) for name in spec.data.covariates])
    count, scale = len(level), np.sqrt(np.mean(anomalies**2, axis=0))
    scale = np.where(scale > 0, scale, 1.0)
    anomalies = anomalies / scale
    if not scenario.persistent_covariates:
        noise = anomalies.T @ anomalies / (len(anomalies) - 1 - seasonal.shape[1])
        return CovariateProcess(level + shift, seasonal, scale, np.zeros((count, count)), noise)
    before, after = _successive_anomalies(spec, anomalies)
    memory = np.linalg.lstsq(before, after)[0].T
    if len(after) < count + 4 or spectral_radius(memory) >= 1:
        raise FitError(
            "The covariates trend, or have too few successive values, so they have no long-run "
            f"distribution as a VAR(1). Leave out {arg('persistent_covariates')}, and shift their "
            "mean to the level expected."
        )
    residuals = after - before @ memory.T
    noise = residuals.T @ residuals / (len(after) - count - 1)
    return CovariateProcess(level + shift, seasonal, scale, memory, noise)


def note_covariates(spec: Specification, scenario: Scenario, notes: Notes) -> None:
    """Warn of shifts beyond the data, and of persistent covariates that are taken for white noise."""
    _note_shifts(spec, scenario, notes)
    if not scenario.persistent_covariates:
        _note_persistence(spec, notes)


def _note_shifts(spec: Specification, scenario: Scenario, notes: Notes) -> None:
    anomalies = _decompose_covariates(spec)[2]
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
    before, after = _successive_anomalies(spec, _decompose_covariates(spec)[2])
    if len(after) < 4:
        return
    spread = np.linalg.norm(before, axis=0) * np.linalg.norm(after, axis=0)
    correlations = (before * after).sum(axis=0) / np.where(spread > 0, spread, 1.0)
    persistent = [
        f"{name} ({correlation:.2f})"
        for name, correlation in zip(spec.data.covariates, correlations, strict=True)
        if correlation > max(0.3, 2 / np.sqrt(len(after))) and spec.links[name].any()
    ]
    if persistent:
        notes.add(
            "These covariates are autocorrelated but are treated as white noise, which tends to "
            f"understate the risk: {names.listing(persistent)}. Set "
            f"{arg('persistent_covariates', True)}.",
            ModelWarning,
        )


def _decompose_covariates(spec: Specification) -> tuple[Floats, Floats, Floats]:
    """Regress the covariates on a constant and the seasonal terms.

    A covariate's annual cycle is no noise: it returns on time, in step with the seasonal terms.

    Returns:
        The level, shape (covariates,); the seasonal weights, shape (covariates, terms); and the
        anomalies that are left, shape (transitions, covariates).
    """
    values, seasons, *_ = spec.drivers.take(spec.timeline.rows)
    terms = np.c_[np.ones(len(values)), seasons]
    weights = np.linalg.solve(terms.T @ terms, terms.T @ values)
    return weights[0], weights[1:].T, values - terms @ weights


def _successive_anomalies(spec: Specification, anomalies: Floats) -> tuple[Floats, Floats]:
    """Pair the anomalies of consecutive transitions: the earlier, and the later, both centred."""
    follows = np.diff(spec.timeline.rows) == 1
    before, after = anomalies[:-1][follows], anomalies[1:][follows]
    if not len(after):
        return before, after
    return before - before.mean(axis=0), after - after.mean(axis=0)
