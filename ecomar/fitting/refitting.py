"""Running an estimator, and running a fit's own estimator again on changed data or links."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from ecobase.ensemble import Executor
from ecobase.errors import EcoWarning, Notes
from ecomar.fitting.diagnostics import diagnose
from ecomar.fitting.fishing_effect import note_fishing
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.predation_effect import note_predation
from ecomar.inference.averaging import Average
from ecomar.inference.base import Estimate, Estimator
from ecomar.inference.gibbs import Gibbs
from ecomar.inference.sampler import Sampler
from ecomar.model.prior import Prior
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification


class Outcome(NamedTuple):
    fitted: Fitted
    estimate: Estimate
    diagnostics: dict[str, float]


def run_estimator(spec: Specification, estimator: Estimator, executor: Executor) -> Outcome:
    asked, spec, notes = spec, estimator.prepare(spec), Notes()
    note_fishing(asked, spec, estimator, notes)
    note_predation(asked, spec, estimator, notes)
    estimate = estimator.estimate(spec, notes, executor)
    diagnostics = diagnose(spec, estimator, estimate, notes)
    messages = (*spec.data.warnings, *spec.warnings, *notes)
    fitted = Fitted(spec, estimator, estimate.parameters, Scenario(), messages, estimate.groups)
    return Outcome(fitted, estimate, diagnostics)


@contextmanager
def quietly() -> Iterator[None]:
    """Side fits would repeat the main fit's warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EcoWarning)
        yield


def refit(
    fitted: Fitted,
    spec: Specification,
    *,
    draws: int | None = None,
    estimator: Estimator | None = None,
) -> Fitted:
    """With the same estimator unless another is given, and the same scenario."""
    estimator = (estimator or fitted.estimator).for_refits(draws)
    with quietly():
        again = run_estimator(spec, estimator, Executor(progress=False)).fitted
    return replace(again, scenario=fitted.scenario)


def with_prior(fitted: Fitted, prior: Prior | None) -> Sampler:
    """The fit's sampler with another prior; Gibbs with its seed, if it has no sampler."""
    if isinstance(fitted.estimator, Sampler):
        return replace(fitted.estimator, prior=prior)
    return Gibbs(seed=fitted.estimator.settings().get("seed", 0), prior=prior)


def single_species(
    fitted: Fitted, spec: Specification | None = None, draws: int | None = None
) -> Fitted:
    """The same fit without interactions. An averaged fit's is the model's own posterior."""
    alone = (spec or fitted.spec).without_interactions()
    estimator = with_prior(fitted, alone.prior) if isinstance(fitted.estimator, Average) else None
    return refit(fitted, alone, draws=draws, estimator=estimator)
