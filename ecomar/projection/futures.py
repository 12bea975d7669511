"""Futures that are drawn once, and can then be run under any harvest rule.

All rules meet the same random numbers, so their risks differ by the rule alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecobase.checkpoints import Arrays
from ecobase.ensemble import replicate_rng
from ecomar.data.time import ticks_from
from ecomar.dynamics.climate import climate_of
from ecomar.dynamics.long_run import REACH
from ecomar.dynamics.present import last_observed, present_state
from ecomar.dynamics.revision import AssessmentError
from ecomar.dynamics.system import draws_per_block, future_system
from ecomar.kernels.linear import apply, root
from ecomar.kernels.stepping import sparse_step
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.projection.harvest import Harvest, Outlook


@dataclass(frozen=True)
class Future:
    """Step 0 is the last observed time. Run k takes draw k, starting again when they run out.

    ``covariates`` is by step, with NaN where they follow the scenario.
    """

    spec: Specification
    parameters: Parameters
    scenario: Scenario
    steps: int
    error: AssessmentError
    seed: int
    covariates: Floats | None = None


class Runs(NamedTuple):
    """Log biomass and realised F, by run and step from 0."""

    logs: Floats
    f: Floats


class _Drawn(NamedTuple):
    """By run. A step takes the state and the pressure through ``values``, and adds ``pushes``."""

    start: Floats
    values: Floats
    pushes: Floats
    usual: Floats
    """The pushes without their shocks."""
    effect: Floats
    """Of each pressure on the log biomass of its own stock."""
    reach: Floats
    """What the covariates' anomalies do to the state."""
    misjudged: Floats
    """Perceived over true biomass, by step."""
    realised: Floats
    """Realised over intended F, by step."""


class Futures:
    def __init__(self, future: Future, runs: range) -> None:
        spec = future.spec
        self.future = future
        self._climate = climate_of(spec, future.scenario)
        self._seasons = spec.seasons.waves(future_ticks(spec, future.steps))
        anything = Parameters(*(np.abs(values[:1]) + 1 for values in future.parameters))
        system = future_system(spec, anything).under(self._climate)
        places = np.nonzero(np.concatenate([system.transition, system.fishing], axis=2)[0])
        self._rows, self._columns = (np.ascontiguousarray(at) for at in places)
        size = draws_per_block(spec)
        parts = [self._draw(runs[first : first + size]) for first in range(0, len(runs), size)]
        self._drawn = _Drawn(*map(np.concatenate, zip(*parts, strict=True)))
        self._past_f = spec.known_f.bfill().to_numpy(dtype=float)[: last_observed(spec) + 1]
        self._last_f = spec.data.f.to_numpy(dtype=float)[last_observed(spec)]

    def run(self, harvest: Harvest, steps: int | None = None) -> Runs:
        """Up to so many steps; all by default.

        Where some fishing comes before spawning, a step's state lacks that until its F is decided.
        """
        spec, drawn = self.future.spec, self._drawn
        count, lag, steps = len(spec.stocks), spec.fishing_lag, steps or self.future.steps
        state = self._spawned(drawn.start, -np.tile(self._past_f[-1], (len(drawn.start), 1)))
        logs = np.empty((steps + 1, len(state), count))
        f = np.full((steps + 1, len(state), len(spec.fished)), np.nan)
        quota = None if harvest.cap is None else harvest.cap.before

        def decide(step: int) -> None:
            nonlocal quota
            perceived = np.exp(state[:, :count]) * drawn.misjudged[:, step]
            planned, quota = harvest.intended(
                perceived, step, quota, lambda: self._outlook(state, f, step)
            )
            f[step] = planned if step < harvest.first else planned * drawn.realised[:, step]
            if harvest.fixed is not None and step < len(harvest.fixed.catch):
                f[step] = harvest.fixed.taking(step, f[step], *self._to_be_fished(state, f, step))
                if quota is not None:
                    catch = harvest.fixed.catch[step]
                    quota = np.where(np.isnan(catch), quota, catch)

        if lag:
            decide(0)
            f[0] = np.where(np.isnan(self._last_f), f[0], self._last_f)
            state = self._spawned(state, f[0])
        logs[0] = state[:, :count]
        for step in range(1, steps + 1):
            if not lag:  # F acts on the same step's biomass, so it is set from the one before
                decide(step)
            state = self._step(state, self._acting(f, step), drawn.pushes[:, step], step)
            state[:, :count] = np.clip(state[:, :count], spec.level - REACH, spec.level + REACH)
            if lag:
                decide(step)
                state = self._spawned(state, f[step])
            logs[step] = state[:, :count]
        return Runs(logs.swapaxes(0, 1), f.swapaxes(0, 1))

    def _f_at(self, f: Floats, step: int) -> Floats:
        """With a lag of 0, the F of step 0 is past too."""
        if step >= (0 if self.future.spec.fishing_lag else 1):
            return f[step]
        return np.tile(self._past_f[max(step - 1, -len(self._past_f))], (f.shape[1], 1))

    def _acting(self, f: Floats, step: int, closed: bool = False) -> Floats:
        """The pressure of earlier fishing on this step; if ``closed``, without that of the lagged F."""
        spec = self.future.spec
        when = step - spec.fishing_lag
        lagged = np.zeros(f.shape[1:]) if closed else self._f_at(f, when)
        return spec.pressure.carried(lagged, self._f_at(f, when - 1))

    def _spawned(self, state: Floats, f: Floats) -> Floats:
        """After the share of this F that comes before spawning."""
        share = self.future.spec.pressure.spawning
        if not share.any():
            return state
        inputs = np.concatenate([np.zeros(state.shape), share * f], axis=1)
        return sparse_step(dense(state), self._drawn.values, self._rows, self._columns, inputs)

    def _step(self, state: Floats, acting: Floats, pushes: Floats, step: int) -> Floats:
        inputs = np.concatenate([state, acting], axis=1)
        state = sparse_step(dense(pushes), self._drawn.values, self._rows, self._columns, inputs)
        if self.future.covariates is None or step >= len(self.future.covariates):
            return state
        wanted = self._climate.anomalies(self.future.covariates[step], self._seasons[step])
        return state + apply(self._drawn.reach, np.nan_to_num(wanted - state[:, -len(wanted) :]))

    def _to_be_fished(self, state: Floats, f: Floats, step: int) -> tuple[Floats, Floats | None]:
        """The true log biomass that this step's catch is from, and the effect of its F on that."""
        spec, drawn = self.future.spec, self._drawn
        if spec.fishing_lag:
            share = spec.pressure.spawning
            return state[:, spec.fished], share * drawn.effect if share.any() else None
        closed = self._acting(f, step, closed=True)
        return self._step(state, closed, drawn.pushes[:, step], step)[:, spec.fished], drawn.effect

    def _outlook(self, state: Floats, f: Floats, step: int) -> Outlook:
        """The short-term forecast for the first biomass that this step's F acts on in full.

        As at ICES, the F is taken to go on until that biomass is counted.
        """
        spec, drawn = self.future.spec, self._drawn
        due = step + spec.fishing_lag
        for later in range(due + 1 - max(spec.fishing_lag, 1), due + 1):
            acting = self._acting(f, later, closed=later == due)
            state = self._step(state, acting, drawn.usual[:, later % drawn.usual.shape[1]], later)
        perceived = state[:, : len(spec.stocks)] + np.log(drawn.misjudged[:, step])
        return Outlook(perceived[:, spec.fished], drawn.effect * (1 + spec.pressure.spawning))

    def _draw(self, runs: range) -> _Drawn:
        future, spec, error = self.future, self.future.spec, self.future.error
        p = future.parameters.take(np.array(runs) % future.parameters.size)
        system, now = (
            future_system(spec, p).under(self._climate),
            present_state(spec, p, future.scenario),
        )
        count, covariates = len(spec.stocks), len(self._climate.mean)
        sizes = [count, count, len(spec.fished), covariates, system.size - count - covariates]
        shape = (future.steps + 1, sum(sizes))
        normal = np.array([replicate_rng(future.seed, run).standard_normal(shape) for run in runs])
        process, assessment, effort, weather, hidden = np.split(
            normal, np.cumsum(sizes)[:-1], axis=2
        )
        errors = _persistent(assessment, error.sd, error.autocorrelation)
        misjudged = np.exp(errors - error.sd**2 / 2)
        varying = 1 + _persistent(effort, future.scenario.f_cv, future.scenario.f_autocorrelation)
        first = np.hstack([process[:, 0], hidden[:, 0], weather[:, 0]])
        start = now.mean + apply(root(now.covariance), first)
        drifting = hidden[:, :, : system.shocks.shape[2] - count - covariates]
        shocks = np.concatenate([process, drifting, weather], axis=2) @ system.shocks.swapaxes(1, 2)
        period = spec.seasons.per_year if spec.seasonal else 1
        year = spec.seasons.waves(future_ticks(spec, period - 1))
        usual = system.constant[:, None] + year @ system.seasons.swapaxes(1, 2)
        return _Drawn(
            start=error.true_start(spec, p, start, errors[:, 0]),
            values=dense(
                np.concatenate([system.transition, system.fishing], axis=2)[
                    :, self._rows, self._columns
                ]
            ),
            pushes=usual[:, np.arange(future.steps + 1) % period] + shocks,
            usual=usual,
            effect=system.fishing[:, spec.fished, np.arange(len(spec.fished))],
            reach=system.sources[-1].loading,
            misjudged=misjudged,
            # A quota set from an overestimate takes a larger share of the stock than was meant.
            realised=misjudged[:, :, spec.fished] * np.maximum(varying, 0),
        )


def simulate_futures(future: Future, harvest: Harvest, chunk: range) -> Arrays:
    return Futures(future, chunk).run(harvest)._asdict()


def future_ticks(spec: Specification, steps: int) -> Ints:
    return ticks_from(spec.data.time, last_observed(spec), steps)


def _persistent(shocks: Floats, sd: float, memory: float) -> Floats:
    """A stationary AR(1) along the second axis."""
    series = shocks.copy()
    for step in range(1, series.shape[1]):
        series[:, step] = memory * series[:, step - 1] + np.sqrt(1 - memory**2) * shocks[:, step]
    return sd * series
