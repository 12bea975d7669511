"""The stationary distribution of log biomass, as a function of F."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecobase.arrays import Bools, Floats
from ecobase.threads import map_threads
from ecomar.dynamics.climate import climate_of
from ecomar.dynamics.system import System, draws_per_block, future_system
from ecomar.kernels.linear import lyapunov, periodic_covariance, periodic_mean
from ecomar.model.cycle import AnnualCycle
from ecomar.model.parameters import Parameters
from ecomar.model.pressure import Pressure
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Drivers, Specification

REACH = 30.0
"""Log biomass this far from the data, a factor of 1e13, has run away and is no longer a number."""


@dataclass(frozen=True)
class LongRun:
    """By draw and season, log biomass is ``N(base + slope p, covariance + wobble f^2)``.

    ``p`` is the lasting pressure of ``f``. Its variation is taken as linear in F, as at the usual F.

    Attributes:
        covariance: By draw only.
        wobble: The covariance that variation of each F adds; None where F is exact.
        response: The covariance of a fished stock's log biomass with the relative variation of its
            own F at the same time, for each unit of that F; None where F is exact.
    """

    base: Floats
    slope: Floats
    covariance: Floats
    wobble: Floats | None
    response: Floats | None
    pressure: Pressure

    def mean(self, f: Floats) -> Floats:
        return self.base + self.slope @ self.pressure.lasting(f)

    def covariance_at(self, f: Floats) -> Floats:
        """Where F is exact, the axis of seasons has length 1."""
        exact = self.covariance[:, None]
        return exact if self.wobble is None else exact + self.wobble @ f**2

    def seasons(self, chosen: Bools) -> "LongRun":
        if chosen.all():
            return self
        if self.wobble is None or self.response is None:
            return replace(self, base=self.base[:, chosen], slope=self.slope[:, chosen])
        by_season = (self.base, self.slope, self.wobble, self.response)
        base, slope, wobble, response = (values[:, chosen] for values in by_season)
        return LongRun(base, slope, self.covariance, wobble, response, self.pressure)


def long_run(spec: Specification, parameters: Parameters, scenario: Scenario) -> LongRun:
    """For stationary draws, and for every season of the annual cycle."""
    climate, cycle = climate_of(spec, scenario), AnnualCycle.of(spec)

    def solve(p: Parameters) -> list[Any]:
        return _solve(future_system(spec, p).under(climate), spec, cycle, scenario)

    size = draws_per_block(spec)
    blocks = parameters.blocks(size)
    whole: list[Any] = []
    with threadpool_limits(1) if len(blocks) > 1 else nullcontext():
        for k, part in enumerate(map_threads(solve, blocks)):
            whole = whole or [_room_for(parameters.size, values) for values in part]
            for target, values in zip(whole, part, strict=True):
                if values is not None:
                    target[k * size : (k + 1) * size] = values
    return LongRun(*whole, spec.pressure)  # type: ignore[call-arg]


def _room_for(draws: int, like: Floats | None) -> Any:
    return None if like is None else np.empty((draws, *like.shape[1:]))


def _solve(
    system: System, spec: Specification, cycle: AnnualCycle, scenario: Scenario
) -> list[Any]:
    """The arrays of a `LongRun`."""
    count, seasons = system.stocks, np.arange(cycle.period)
    acting = cycle.pattern_at(seasons - spec.fishing_lag)
    unfished = system.forcing(Drivers(acting[:, :0], spec.seasons.waves(seasons), 0 * acting))
    pushes = [
        np.concatenate([unfished[:, season, :, None], system.fishing * acting[season]], axis=2)
        for season in seasons
    ]
    means = np.stack(periodic_mean(system.transition, pushes), axis=1)[:, :, :count]
    covariance = lyapunov(system.transition, system.noise)[:, :count, :count].copy()
    if not scenario.f_cv:
        return [means[..., 0].copy(), means[..., 1:].copy(), covariance, None, None]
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
    wobble, response = np.stack(wobbles, -1), np.stack(responses, -1)
    return [means[..., 0], means[..., 1:], covariance, wobble, response]


def _varying_f(system: System, k: int, acting: Floats, scenario: Scenario) -> Floats:
    """By draw and season, the covariance that comes of one F of unit size varying, and of no more."""
    memory = np.array([[scenario.f_autocorrelation]])
    noise = scenario.f_cv**2 * (1 - memory**2)
    quiet = replace(system, sources=())
    stacked = [
        quiet.driven_by(system.fishing[:, :, [k]] * share, memory, noise) for share in acting
    ]
    cycle = periodic_covariance([s.transition for s in stacked], [s.noise for s in stacked])
    return np.stack(cycle, axis=1)


def press_effects(spec: Specification, parameters: Parameters) -> Floats:
    """The lasting change in log biomass for a unit of each F and covariate: by draw, source and stock.

    That of F is at its historical mean.
    """
    effects, gain = [], spec.pressure.slope(spec.lagged_f[spec.timeline.rows].mean(axis=0))
    for p in parameters.blocks(draws_per_block(spec)):
        system = future_system(spec, p)
        pushes = np.concatenate([system.fishing * gain, system.covariates], axis=2)
        settled = np.linalg.solve(np.eye(system.size) - system.transition, pushes)
        effects.append(settled[:, : system.stocks].swapaxes(1, 2).copy())
    return np.concatenate(effects)
