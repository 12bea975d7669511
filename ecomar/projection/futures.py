"""Simulating futures under a harvest rule."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.checkpoints import Arrays
from ecobase.ensemble import replicate_rng
from ecomar.data.time import ticks_from
from ecomar.dynamics.climate import climate_of
from ecomar.dynamics.long_run import REACH
from ecomar.dynamics.present import known_f, last_observed, present_state
from ecomar.dynamics.system import System, future_system
from ecomar.kernels.linear import apply, root
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.projection.harvest import Harvest


class AssessmentError(NamedTuple):
    """Of log biomass as the rule perceives it."""

    sd: float = 0.0
    autocorrelation: float = 0.0


@dataclass(frozen=True)
class Future:
    """Step 0 is the last observed time. Run k takes draw k, starting again when they run out."""

    spec: Specification
    parameters: Parameters
    scenario: Scenario
    steps: int
    harvest: Harvest
    error: AssessmentError
    seed: int
    covariates: Floats | None = None
    """By step, with NaN where they follow the scenario."""


class _Chance(NamedTuple):
    """All that is random in some runs, by run and step."""

    start: Floats
    """Standard normal, for the state at step 0."""
    shocks: Floats
    """Standard normal, for the system's noise."""
    misjudged: Floats
    """Perceived over true biomass."""
    realised: Floats
    """Realised over intended F."""


def simulate_futures(future: Future, chunk: range) -> Arrays:
    """Log biomass and realised F at steps 0 to the horizon, and whether a stock ran away."""
    spec, count, lag = future.spec, len(future.spec.stocks), future.spec.fishing_lag
    p = future.parameters.take(np.array(chunk) % future.parameters.size)
    climate = climate_of(spec, future.scenario)
    system = future_system(spec, p).under(climate)
    chance, now = _chance(future, system, chunk), present_state(spec, p, future.scenario)
    seasons = spec.seasons.waves(future_ticks(spec, future.steps))
    state: Floats = now.mean + apply(root(now.covariance), chance.start)
    logs = np.zeros((len(chunk), future.steps + 1, count))
    f = np.zeros(chance.realised.shape)

    def decide(step: int) -> Floats:
        perceived = np.exp(state[:, :count]) * chance.misjudged[:, step]
        return future.harvest.intended(perceived, step) * chance.realised[:, step]

    logs[:, 0] = state[:, :count]
    last = spec.data.f.to_numpy(dtype=float)[last_observed(spec)]
    f[:, 0] = np.where(np.isnan(last), decide(0), last) if lag else np.nan
    earlier = known_f(spec).to_numpy(dtype=float)[: last_observed(spec)]
    for step in range(1, future.steps + 1):
        if not lag:  # F acts on the same step's biomass, so it is set from the one before
            f[:, step] = decide(step)
        acting = f[:, step - lag] if step >= lag else earlier[step - lag]
        state = (
            apply(system.transition, state)
            + system.constant
            + system.seasons @ seasons[step]
            + apply(system.fishing, acting)
            + apply(system.shocks, chance.shocks[:, step])
        )
        if future.covariates is not None:
            state = system.with_anomalies(
                state, climate.anomalies(future.covariates[step], seasons[step])
            )
        state[:, :count] = np.clip(state[:, :count], spec.level - REACH, spec.level + REACH)
        logs[:, step] = state[:, :count]
        if lag:
            f[:, step] = decide(step)
    held = (logs <= spec.level - REACH) | (logs >= spec.level + REACH)
    return {"logs": logs, "f": f, "held": held.any(axis=1)}


def future_ticks(spec: Specification, steps: int) -> Ints:
    return ticks_from(spec.data.time, last_observed(spec), steps)


def _chance(future: Future, system: System, chunk: range) -> _Chance:
    spec, scenario, error = future.spec, future.scenario, future.error
    count, covariates = len(spec.stocks), spec.data.covariates.shape[1]
    sizes = [count, count, len(spec.fished), covariates, system.size - count - covariates]
    shape = (future.steps + 1, sum(sizes))
    normal = np.array([replicate_rng(future.seed, run).standard_normal(shape) for run in chunk])
    process, assessment, effort, weather, hidden = np.split(normal, np.cumsum(sizes)[:-1], axis=2)
    misjudged = np.exp(_persistent(assessment, *error) - error.sd**2 / 2)
    varying = np.maximum(1 + _persistent(effort, scenario.f_cv, scenario.f_autocorrelation), 0)
    hidden_shocks = hidden[:, :, : system.shocks.shape[2] - count - covariates]
    return _Chance(
        start=np.hstack([process[:, 0], hidden[:, 0], weather[:, 0]]),
        shocks=np.concatenate([process, hidden_shocks, weather], axis=2),
        misjudged=misjudged,
        # A quota set from an overestimate takes a larger share of the stock than was meant.
        realised=misjudged[:, :, spec.fished] * varying,
    )


def _persistent(shocks: Floats, sd: float, memory: float) -> Floats:
    """A stationary AR(1) along the second axis."""
    series = shocks.copy()
    for step in range(1, series.shape[1]):
        series[:, step] = memory * series[:, step - 1] + np.sqrt(1 - memory**2) * shocks[:, step]
    return sd * series
