"""A fit as the analyses use it, and the running and rerunning of estimators."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import Executor
from ecobase.errors import EcoWarning, InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecomar.dynamics.system import plug_in, radius
from ecomar.errors import NonStationaryError, nonstationary_message
from ecomar.fitting.diagnostics import diagnose, note_fishing, note_predation
from ecomar.inference.estimator import Estimate, Estimator
from ecomar.inference.gibbs import Average, Gibbs
from ecomar.inference.posterior import MAX_OVERSAMPLING, Sampler, mostly_nonstationary
from ecomar.model.fishing_history import FishingHistory
from ecomar.model.parameters import Parameters
from ecomar.model.prior import Prior
from ecomar.model.productivity import default_productivity
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.text import fits

_OVERRULED = 10  # times the median of the prior for the links' size, which it gives a chance of 6%
_STEADY = -0.6  # the correlation of log biomass with time, in a steady decline


@dataclass(frozen=True, eq=False)
class Fitted:
    """The inner form of a `Fit`: the frozen model, its estimator, and the draws as plain arrays.

    Analyses work on this, so what they share is computed once and stays out of `Fit`'s public members.
    A refit makes only this.

    Attributes:
        groups: The chains and likelihoods, as ArviZ has them; empty for a method without chains.
    """

    spec: Specification
    estimator: Estimator
    parameters: Parameters
    scenario: Scenario
    warnings: tuple[str, ...]
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)

    @property
    def uncertain(self) -> bool:
        """Whether there are many draws, and so parameter uncertainty."""
        return self.parameters.size > 1

    @property
    def chains(self) -> Mapping[str, xr.Dataset]:
        """The same as ``groups``, but an error for a method without chains."""
        if "posterior" not in self.groups:
            raise InputError(
                f"This needs the chains of a Bayesian fit, and a fit made by the method "
                f"'{self.estimator.name}' has no chains. Fit the model with {arg('method', 'gibbs')}."
            )
        return self.groups

    @cached_property
    def point(self) -> Parameters:
        """The one draw that stands for all in plug-in results."""
        return plug_in(self.parameters)

    @cached_property
    def history(self) -> FishingHistory:
        """The F that was observed."""
        return FishingHistory(self.spec)

    @cached_property
    def same_year(self) -> Floats:
        """The expected fall in log biomass that a unit of F makes before spawning, shape (fished,)."""
        effect = -self.parameters.future_d[:, self.spec.fished].mean(axis=0)
        return effect * self.spec.pressure.spawning

    @cached_property
    def links_estimated(self) -> bool:
        """False if the links are shrunk, and the series have not shown them to be larger than that."""
        prior, size = self.estimator.own_prior(), self.parameters.link_size
        if prior is None or prior.link_scale is None or not size.size:
            return True
        return bool(np.quantile(size, 0.05) > _OVERRULED * prior.link_scale)

    @property
    def interactions(self) -> str:
        """Their source: ``predation``, ``series``, ``not estimated``, or ``none`` if there can be none."""
        if self.spec.predation:
            return "predation"
        if not self._has_links:
            return "none"
        return "series" if self.links_estimated else "not estimated"

    @cached_property
    def known_effects(self) -> Bools:
        """Whether more than a shrunk link is behind the effect of j on i, at [i, j]; (stocks, stocks)."""
        count, known = len(self.spec.stocks), self.spec.predation
        if self.links_estimated:
            return np.ones((count, count), dtype=bool)
        eats = np.eye(count)
        if known is not None:
            eats[np.ix_(np.array(known.prey), known.assessed)] += (
                known.current_shares[:, : len(known.assessed)] > 0
            )
        return np.linalg.matrix_power(eats, count) > 0

    @property
    def _has_links(self) -> bool:
        """Whether the model lets any stock act on another through B."""
        count = len(self.spec.stocks)
        acting = self.spec.estimated_links[:, :count] | (self.parameters.B[0] != 0)
        return bool((acting & ~np.eye(count, dtype=bool)).any())

    @cached_property
    def radii(self) -> Floats:
        """The spectral radius of each draw, shape (draws,)."""
        return radius(self.parameters)

    @cached_property
    def lasting(self) -> Bools:
        """Whether each draw is stationary, shape (draws,). It is an error if too few are."""
        require_long_run(self.spec)
        if self.spec.classic and self.uncertain:
            return np.ones(self.parameters.size, dtype=bool)
        lasting = self.radii < 1
        if not self.uncertain and not lasting[0]:
            raise NonStationaryError(nonstationary_message(self.radii[0]))
        if lasting.sum() < max(min(10, len(lasting)), len(lasting) / MAX_OVERSAMPLING):
            raise mostly_nonstationary(float(1 - lasting.mean()))
        return lasting

    @cached_property
    def stationary(self) -> Parameters:
        """The draws that have a long run."""
        return self.parameters if self.lasting.all() else self.parameters.take(self.lasting)

    @property
    def headline(self) -> str:
        """A paragraph that says what was fitted, how, and to which years."""
        return fits.headline(self.spec, self.estimator.title, self.parameters.size)


def require_long_run(spec: Specification) -> None:
    """Refuse a model with a random walk, which needs no fit."""
    if walks := spec.random_walks:
        raise NonStationaryError(
            f"The persistence of {names.listing(walks)} is fixed at 1 or more, so there is no level to "
            "return to, and no long run to analyse. For the risk by year, use "
            f"{command('ecomar project', 'ecomar.project')} with {arg('decline')} or {arg('threshold')}. "
            f"For a long run, leave out {arg('fixed_b')}."
        )


class EstimatorRun(NamedTuple):
    """What `run_estimator` gives: the fit, the estimator's raw result, and the figures on convergence."""

    fitted: Fitted
    estimate: Estimate
    diagnostics: dict[str, float]


def run_estimator(spec: Specification, estimator: Estimator, executor: Executor) -> EstimatorRun:
    """Estimate the model and diagnose the result. Every fit and refit passes through here."""
    asked, spec, notes = spec, estimator.prepare(spec), Notes()
    _check_initial_state(spec)
    note_fishing(asked, spec, estimator, notes)
    note_predation(asked, spec, estimator, notes)
    estimate = estimator.estimate(spec, notes, executor)
    diagnostics = diagnose(spec, estimator, estimate, notes)
    if estimator.name != "given":
        _note_steady_declines(spec, notes)
    messages = (*spec.data.warnings, *spec.warnings, *notes)
    scenario = Scenario(
        productivity="drifting" if estimator.name == "given" else default_productivity(asked)
    )
    fitted = Fitted(spec, estimator, estimate.parameters, scenario, messages, estimate.groups)
    return EstimatorRun(fitted, estimate, diagnostics)


def _check_initial_state(spec: Specification) -> None:
    """Refuse an estimated initial state in a model whose state is more than one hidden series a stock."""
    if spec.initial_state != "estimated":
        return
    series, whole = spec.series, not len(spec.timeline.skipped)
    noise = series.fixed + series.by_series(np.ones(series.variance_count))
    if spec.momentum or spec.drift or not (whole and noise.all()):
        raise InputError(
            f"{arg('initial_state', 'estimated')} needs an observation error on every stock, no momentum "
            f"or drift, and no gap in F or a covariate. Give {arg('observation_variance')}, or leave it out."
        )


def _note_steady_declines(spec: Specification, notes: Notes) -> None:
    """Warn of each stock that is not fished and has steadily halved, but is taken to return to a level."""
    falling = []
    for i, stock in enumerate(spec.stocks):
        times = np.flatnonzero(np.isfinite(spec.logs[:, i]))
        if spec.is_fixed[i, i] or stock in spec.data.f or stock in spec.data.catch:
            continue
        logs = spec.logs[times, i]
        halved = np.polyfit(times, logs, 1)[0] * np.ptp(times) < -np.log(2)
        if halved and np.corrcoef(times, logs)[0, 1] < _STEADY:
            falling.append(stock)
    if falling:
        notes.add(
            f"{names.listing(falling)} declined steadily, but a model that estimates B expects a decline "
            "to level off, and so may give far too low a risk. To let the trend go on, fit with "
            f"{arg('fixed_b', 'identity')}, and project with {arg('decline')} or {arg('threshold')}.",
            ModelWarning,
            falling,
        )


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the package's warnings, which side fits would only repeat from the main fit."""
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
    """Fit another specification quietly, under the same scenario and by default the same estimator."""
    estimator = (estimator or fitted.estimator).for_refits(draws)
    with quietly():
        again = run_estimator(spec, estimator, Executor(progress=False)).fitted
    return replace(again, scenario=fitted.scenario)


def with_prior(fitted: Fitted, prior: Prior | None) -> Sampler:
    """Return the fit's sampler with another prior; Gibbs with its seed, if it has no sampler."""
    if isinstance(fitted.estimator, Sampler):
        return replace(fitted.estimator, prior=prior)
    return Gibbs(seed=fitted.estimator.settings().get("seed", 0), prior=prior)


def single_species(
    fitted: Fitted, spec: Specification | None = None, draws: int | None = None
) -> Fitted:
    """Refit without interactions. For an averaged fit, sample the model's own posterior."""
    alone = (spec or fitted.spec).without_interactions()
    estimator = with_prior(fitted, alone.prior) if isinstance(fitted.estimator, Average) else None
    return refit(fitted, alone, draws=draws, estimator=estimator)
