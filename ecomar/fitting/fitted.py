"""What the analyses need of a fit. `Fit` is its public face."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ecobase.arrays import Bools, Floats
from ecobase.ensemble import Executor
from ecobase.errors import EcoWarning, InputError, Notes
from ecobase.spelling import arg
from ecomar.dynamics.system import plug_in, radius
from ecomar.errors import NonStationaryError, nonstationary_message
from ecomar.fitting.diagnostics import diagnose, note_fishing, note_predation
from ecomar.inference.estimator import Estimate, Estimator
from ecomar.inference.gibbs import Average, Gibbs
from ecomar.inference.posterior import MAX_OVERSAMPLING, Sampler, mostly_nonstationary
from ecomar.model.fishing_history import FishingHistory
from ecomar.model.parameters import Parameters
from ecomar.model.prior import Prior
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.text import fits

_OVERRULED = 10  # times the median of the prior for the links' size, which it gives a chance of 6%


@dataclass(frozen=True, eq=False)
class Fitted:
    """``groups`` are the chains and likelihoods, as ArviZ has them."""

    spec: Specification
    estimator: Estimator
    parameters: Parameters
    scenario: Scenario
    warnings: tuple[str, ...]
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)

    @property
    def uncertain(self) -> bool:
        return self.parameters.size > 1

    @property
    def chains(self) -> Mapping[str, xr.Dataset]:
        """``groups``, for what cannot do without them."""
        if "posterior" not in self.groups:
            raise InputError(
                f"This needs the chains of a Bayesian fit, and a fit made by the method "
                f"'{self.estimator.name}' has no chains. Fit the model with {arg('method', 'gibbs')}."
            )
        return self.groups

    @cached_property
    def point(self) -> Parameters:
        return plug_in(self.parameters)

    @cached_property
    def history(self) -> FishingHistory:
        return FishingHistory(self.spec)

    @cached_property
    def same_year(self) -> Floats:
        """By fished stock, the fall in log biomass that a unit of F is expected to make before spawning."""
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
        """By stock and source, whether more than a shrunk link stands behind that effect."""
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
        count = len(self.spec.stocks)
        return bool((self.spec.links.to_numpy()[:, :count] & ~np.eye(count, dtype=bool)).any())

    @cached_property
    def radii(self) -> Floats:
        return radius(self.parameters)

    @cached_property
    def lasting(self) -> Bools:
        """Which draws have a long run. It is an error if too few do."""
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
        return self.parameters if self.lasting.all() else self.parameters.take(self.lasting)

    @property
    def headline(self) -> str:
        return fits.headline(self.spec, self.estimator.title, self.parameters.size)


class EstimatorRun(NamedTuple):
    fitted: Fitted
    estimate: Estimate
    diagnostics: dict[str, float]


def run_estimator(spec: Specification, estimator: Estimator, executor: Executor) -> EstimatorRun:
    asked, spec, notes = spec, estimator.prepare(spec), Notes()
    note_fishing(asked, spec, estimator, notes)
    note_predation(asked, spec, estimator, notes)
    estimate = estimator.estimate(spec, notes, executor)
    diagnostics = diagnose(spec, estimator, estimate, notes)
    messages = (*spec.data.warnings, *spec.warnings, *notes)
    fitted = Fitted(spec, estimator, estimate.parameters, Scenario(), messages, estimate.groups)
    return EstimatorRun(fitted, estimate, diagnostics)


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
