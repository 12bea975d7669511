"""Assumptions about the future of the covariates, F and predators."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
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
    """

    covariate_shift: Mapping[str, float] = field(default_factory=dict)
    persistent_covariates: bool = False
    f_cv: float = 0.0
    f_autocorrelation: float = 0.0
    predation: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join(assumptions(self).values())


def assumptions(scenario: Scenario) -> dict[str, str]:
    """In words, each way in which a scenario departs from the default."""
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
    return parts


def predation_factors(spec: Specification, scenario: Scenario) -> Floats:
    """By predator. If a covariate is its abundance, a shift of that counts from its present size."""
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
) -> Scenario:
    data = spec.data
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
    )
