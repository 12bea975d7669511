"""The stationary distribution of log biomass, as a function of F."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecobase.arrays import Bools, Floats, dense
from ecobase.threads import map_threads
from ecomar.dynamics.system import System, draws_per_block, future_system
from ecomar.kernels.linear import lyapunov, periodic_covariance, periodic_mean, transposed
from ecomar.kernels.predators import settled_moments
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
    """By draw and season, log biomass is ``N(base + slope p, covariance + f_variation f^2)``.

    ``p`` is the lasting pressure of ``f``. Its variation is taken as linear in F, as at the usual F.
    ``predation_effects`` times the appetites of the ``predators`` is then added, as if they changed slowly.

    Attributes:
        covariance: By draw only.
        f_variation: The covariance that variation of each F adds; None where F is exact.
        biomass_f_covariance: The covariance of a fished stock's log biomass with the relative
            variation of its own F at the same time, for each unit of that F; None where F is exact.
    """

    base: Floats
    slope: Floats
    covariance: Floats
    f_variation: Floats | None
    biomass_f_covariance: Floats | None
    predation_effects: Floats
    pressure: Pressure
    predators: Predators

    @property
    def linear(self) -> bool:
        return not len(self.predators.places)

    def mean(self, f: Floats) -> Floats:
        return self._unhunted_mean(f) if self.linear else self._settled(f)[0]

    def covariance_at(self, f: Floats) -> Floats:
        """Where F is exact, the axis of seasons has length 1."""
        return self._unhunted_covariance(f) if self.linear else self._settled(f)[1]

    def moments(self, f: Floats) -> tuple[Floats, Floats]:
        """With predators, the mean and variance by draw, row of ``f`` and stock."""
        if self.f_variation is not None and len(f) > 1:
            each = np.concatenate([self.moments(row[None]) for row in f], axis=2)
            return each[0], each[1]
        means = dense(self.base + self.pressure.lasting(f) @ transposed(self.slope[:, 0]))
        covariance = dense(
            self._unhunted_covariance(f.sum(axis=0))[:, 0]
        )  # F counts for one row only
        return means, settled_moments(means, covariance, self.predation_effects, *self.predators)

    def _unhunted_mean(self, f: Floats) -> Floats:
        return self.base + self.slope @ self.pressure.lasting(f)

    def _unhunted_covariance(self, f: Floats) -> Floats:
        exact = self.covariance[:, None]
        return exact if self.f_variation is None else exact + self.f_variation @ f**2

    def _settled(self, f: Floats) -> tuple[Floats, Floats]:
        """Predation goes by the year, so there is one season."""
        before = self._unhunted_mean(f)[:, 0], self._unhunted_covariance(f)[:, 0]
        mean, covariance = self.predators.settled(*before, self.predation_effects)
        return mean[:, None], covariance[:, None]

    def seasons(self, chosen: Bools) -> "LongRun":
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


def long_run(spec: Specification, parameters: Parameters, scenario: Scenario) -> LongRun:
    """For stationary draws, and for every season of the annual cycle."""
    climate, cycle = covariate_process(spec, scenario), AnnualCycle.of(spec)

    def solve(p: Parameters) -> list[Any]:
        return _solve(
            future_system(spec, p, scenario).with_covariate_process(climate), spec, cycle, scenario
        )

    size = draws_per_block(spec)
    blocks = parameters.blocks(size)
    whole: list[Any] = []
    with threadpool_limits(1) if len(blocks) > 1 else nullcontext():
        for k, part in enumerate(map_threads(solve, blocks)):
            whole = whole or [_room_for(parameters.size, values) for values in part]
            for target, values in zip(whole, part, strict=True):
                if values is not None:
                    target[k * size : (k + 1) * size] = values
    return LongRun(*whole, spec.pressure, spec.predators)  # type: ignore[call-arg]


def _room_for(draws: int, like: Floats | None) -> Any:
    return None if like is None else np.empty((draws, *like.shape[1:]))


def _solve(
    system: System, spec: Specification, cycle: AnnualCycle, scenario: Scenario
) -> list[Any]:
    """The arrays of a `LongRun`."""
    count, seasons = system.stocks, np.arange(cycle.period)
    acting = cycle.pattern_at(seasons - spec.fishing_lag)
    none = acting[:, :0]
    unfished = system.forcing(Drivers(none, spec.seasons.waves(seasons), 0 * acting, none))
    pushes = [
        np.concatenate([unfished[:, k, :, None], system.fishing * acting[k], system.predators], 2)
        for k in seasons
    ]
    means = np.stack(periodic_mean(system.transition, pushes), axis=1)[:, :, :count]
    base, slope, predation_effects = np.split(means, [1, 1 + len(spec.fished)], axis=3)
    covariance = lyapunov(system.transition, system.process_noise)[:, :count, :count].copy()
    if not scenario.f_cv:
        return [base[..., 0], slope, covariance, None, None, predation_effects[:, 0]]
    wobbles, responses, pressure = [], [], spec.pressure
    gain = pressure.slope(pressure.usual)
    # Today's F is `lag` steps later than the F that acts now, but for its share before spawning.
    kinship = pressure.spawning + (gain - pressure.spawning) * (
        scenario.f_autocorrelation**spec.fishing_lag
    )
    for k, stock in enumerate(spec.fished):
        varying = _varying_f(system, k, acting[:, k], scenario)
        wobbles.append(varying[:, :, :count, :count] * gain[k] ** 2)
        responses.append(varying[:, :, stock, -1] * kinship[k])  # the last state is the variation
    f_variation, biomass_f_covariance = np.stack(wobbles, -1), np.stack(responses, -1)
    return [
        base[..., 0],
        slope,
        covariance,
        f_variation,
        biomass_f_covariance,
        predation_effects[:, 0],
    ]


def _varying_f(system: System, k: int, acting: Floats, scenario: Scenario) -> Floats:
    """By draw and season, the covariance that comes of one F of unit size varying, and of no more."""
    memory = np.array([[scenario.f_autocorrelation]])
    noise = scenario.f_cv**2 * (1 - memory**2)
    quiet = replace(system, noise_sources=())
    stacked = [
        quiet.with_var_input(system.fishing[:, :, [k]] * share, memory, noise) for share in acting
    ]
    cycle = periodic_covariance([s.transition for s in stacked], [s.process_noise for s in stacked])
    return np.stack(cycle, axis=1)


def press_effects(spec: Specification, parameters: Parameters) -> Floats:
    """The lasting change in log biomass for a unit of each F and covariate: by draw, source and stock.

    That of F is at its historical mean, and all are for predators at their present size.
    """
    effects, gain = [], spec.pressure.slope(spec.lagged_f[spec.timeline.rows].mean(axis=0))
    for p in parameters.blocks(draws_per_block(spec)):
        system = future_system(spec, p, Scenario())
        pushes = np.concatenate([system.fishing * gain, system.covariates], axis=2)
        settled = np.linalg.solve(np.eye(system.size) - system.linearised(spec.predators), pushes)
        effects.append(settled[:, : system.stocks].swapaxes(1, 2).copy())
    return np.concatenate(effects)
