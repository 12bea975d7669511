"""The stationary distribution of log biomass, as a function of F."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecobase.arrays import Bools, Floats, dense
from ecobase.threads import map_threads
from ecomar.dynamics.system import System, draws_per_block, future_system, long_run_system
from ecomar.kernels.linear import lyapunov, periodic_covariance, periodic_mean, transposed
from ecomar.kernels.predators import add_predation_to_means
from ecomar.model.fishing import Pressure
from ecomar.model.fishing_history import AnnualCycle
from ecomar.model.parameters import Parameters
from ecomar.model.predation import Predators
from ecomar.model.scenario import Scenario, covariate_process
from ecomar.model.specification import Drivers, Specification

RUNAWAY_LOG_DISTANCE = 30.0
"""Log biomass this far from the data, a factor of 1e13, has run away and is no longer a number."""


@dataclass(frozen=True)
class LongRun:
    """The stationary distribution of log biomass at any F, by draw and season.

    It is ``N(base + slope p, covariance + f_variation f^2)``, where ``p`` is the lasting pressure of ``f``.
    The effect of a varying F is taken as linear, as at the usual F. Then ``predation_effects`` times the
    predators' consumption is added, as if they changed slowly.

    Attributes:
        base: Shape (draws, seasons, stocks).
        slope: Shape (draws, seasons, stocks, fished).
        covariance: Shape (draws, stocks, stocks).
        f_variation: The covariance that variation of each F adds, shape (draws, seasons, stocks, stocks,
            fished); None where F is exact.
        biomass_f_covariance: Of a stock's log biomass with the relative variation of its own F at the
            same time, for each unit of that F; shape (draws, seasons, fished). None where F is exact.
        predation_effects: Shape (draws, stocks, predators).
        shift_variance: The part of each variance that is an unknown lasting level, and no change from
            year to year; shape (draws, stocks).
    """

    base: Floats
    slope: Floats
    covariance: Floats
    f_variation: Floats | None
    biomass_f_covariance: Floats | None
    predation_effects: Floats
    shift_variance: Floats
    pressure: Pressure
    predators: Predators

    @property
    def linear(self) -> bool:
        """Whether no predator is a stock, so that the mean is linear in the pressure."""
        return not len(self.predators.places)

    def mean(self, f: Floats) -> Floats:
        """Compute mean log biomass at an F of shape (fished,); shape (draws, seasons, stocks)."""
        return self._mean_before_predation(f) if self.linear else self._with_predation(f)[0]

    def covariance_at(self, f: Floats) -> Floats:
        """Compute the covariance at that F, shape (draws, seasons, stocks, stocks).

        Where F is exact, the axis of seasons has length 1.
        """
        return self._covariance_before_predation(f) if self.linear else self._with_predation(f)[1]

    def moments(self, f: Floats) -> tuple[Floats, Floats]:
        """Compute the mean and variance with predators, at each F of shape (rows, fished).

        Each has shape (draws, rows, stocks).
        """
        if self.f_variation is not None and len(f) > 1:
            each = np.concatenate([self.moments(row[None]) for row in f], axis=2)
            return each[0], each[1]
        means = dense(self.base + self.pressure.lasting(f) @ transposed(self.slope[:, 0]))
        covariance = dense(
            self._covariance_before_predation(f.sum(axis=0))[:, 0]
        )  # F counts for one row only
        return means, add_predation_to_means(
            means, covariance, self.predation_effects, *self.predators
        )

    def _mean_before_predation(self, f: Floats) -> Floats:
        return self.base + self.slope @ self.pressure.lasting(f)

    def _covariance_before_predation(self, f: Floats) -> Floats:
        exact = self.covariance[:, None]
        return exact if self.f_variation is None else exact + self.f_variation @ f**2

    def _with_predation(self, f: Floats) -> tuple[Floats, Floats]:
        """Compute the mean and covariance with predation, which has a single season."""
        before = self._mean_before_predation(f)[:, 0], self._covariance_before_predation(f)[:, 0]
        mean, covariance = self.predators.settled(*before, self.predation_effects)
        return mean[:, None], covariance[:, None]

    def seasons(self, chosen: Bools) -> "LongRun":
        """Keep only the chosen seasons."""
        if chosen.all():
            return self
        if self.f_variation is None or self.biomass_f_covariance is None:
            return replace(self, base=self.base[:, chosen], slope=self.slope[:, chosen])
        by_season = (self.base, self.slope, self.f_variation, self.biomass_f_covariance)
        base, slope, f_variation, biomass_f_covariance = (values[:, chosen] for values in by_season)
        return replace(
            self,
            base=base,
            slope=slope,
            f_variation=f_variation,
            biomass_f_covariance=biomass_f_covariance,
        )


def long_run(
    spec: Specification, parameters: Parameters, scenario: Scenario, links_estimated: bool = True
) -> LongRun:
    """Solve for the stationary distribution in every season. The draws must be stationary."""
    process, cycle = covariate_process(spec, scenario), AnnualCycle.of(spec)

    def solve(p: Parameters) -> list[Any]:
        return _solve_moments(
            long_run_system(spec, p, scenario, links_estimated).with_covariate_process(process),
            spec,
            cycle,
            scenario,
        )

    size = draws_per_block(spec)
    blocks = parameters.blocks(size)
    whole: list[Any] = []
    for k, part in enumerate(map_threads(solve, blocks)):
        whole = whole or [_allocate(parameters.size, values) for values in part]
        for target, values in zip(whole, part, strict=True):
            if values is not None:
                target[k * size : (k + 1) * size] = values
    return LongRun(*whole, spec.pressure, spec.predators)  # type: ignore[call-arg]


def _allocate(draws: int, like: Floats | None) -> Any:
    """Make an empty array shaped as ``like``, but for so many draws; None for None."""
    return None if like is None else np.empty((draws, *like.shape[1:]))


def _solve_moments(
    system: System, spec: Specification, cycle: AnnualCycle, scenario: Scenario
) -> list[Any]:
    """Compute the arrays of a `LongRun`, in the order of its fields."""
    count, seasons = system.stocks, np.arange(cycle.period)
    pattern = cycle.pattern_at(seasons - spec.fishing_lag)
    none = pattern[:, :0]
    unfished = system.forcing(Drivers(none, spec.seasons.waves(seasons), 0 * pattern, none))
    inputs = [
        np.concatenate([unfished[:, k, :, None], system.fishing * pattern[k], system.predators], 2)
        for k in seasons
    ]
    means = np.stack(periodic_mean(system.transition, inputs), axis=1)[:, :, :count]
    base, slope, predation_effects = np.split(means, [1, 1 + len(spec.fished)], axis=3)
    covariance = lyapunov(system.transition, system.process_noise)[:, :count, :count].copy()
    shifts = system.lasting_shift[:, :count]
    if shifts.size:
        shifts = periodic_mean(system.transition, [system.lasting_shift])[0][:, :count]
        covariance += shifts @ transposed(shifts)
    last = [predation_effects[:, 0], (shifts**2).sum(axis=2)]
    if not scenario.f_cv:
        return [base[..., 0], slope, covariance, None, None, *last]
    variations, covariances, pressure = [], [], spec.pressure
    gain = pressure.slope(pressure.usual)
    # Today's F is `lag` steps later than the F that acts now, but for its share before spawning.
    with_todays_f = pressure.spawning + (gain - pressure.spawning) * (
        scenario.f_autocorrelation**spec.fishing_lag
    )
    for k, stock in enumerate(spec.fished):
        varying = _covariance_from_varying_f(system, k, pattern[:, k], scenario)
        variations.append(varying[:, :, :count, :count] * gain[k] ** 2)
        covariances.append(
            varying[:, :, stock, -1] * with_todays_f[k]
        )  # the last state is the variation
    f_variation, biomass_f_covariance = np.stack(variations, -1), np.stack(covariances, -1)
    return [base[..., 0], slope, covariance, f_variation, biomass_f_covariance, *last]


def _covariance_from_varying_f(
    system: System, k: int, pattern: Floats, scenario: Scenario
) -> Floats:
    """Compute the covariance that is due only to variation of F number ``k``, at an F of 1.

    ``pattern`` is that F's annual cycle, shape (seasons,). The result has shape (draws, seasons,
    state + 1, state + 1), with the variation itself last.
    """
    autocorrelation = np.array([[scenario.f_autocorrelation]])
    noise = scenario.f_cv**2 * (1 - autocorrelation**2)
    noiseless = replace(system, noise_sources=())
    stacked = [
        noiseless.with_var_input(system.fishing[:, :, [k]] * share, autocorrelation, noise)
        for share in pattern
    ]
    cycle = periodic_covariance([s.transition for s in stacked], [s.process_noise for s in stacked])
    return np.stack(cycle, axis=1)


def press_effects(spec: Specification, parameters: Parameters) -> Floats:
    """Compute the lasting change in log biomass for a unit of each F and covariate.

    That of F is at its historical mean, and all are for predators at their current size.

    Returns:
        Shape (draws, fished + covariates, stocks).
    """
    effects, gain = [], spec.pressure.slope(np.nanmean(spec.fitted_f, axis=0))
    for p in parameters.blocks(draws_per_block(spec)):
        system = future_system(spec, p, Scenario())
        inputs = np.concatenate([system.fishing * gain, system.covariates], axis=2)
        settled = np.linalg.solve(np.eye(system.size) - system.linearised(spec.predators), inputs)
        effects.append(settled[:, : system.stocks].swapaxes(1, 2).copy())
    return np.concatenate(effects)
