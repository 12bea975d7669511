"""How the years to come are fished: at given F or catches at first, and then by a rule.

All rules meet the same random numbers, so their risks differ by the rule alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.checkpoints import Arrays
from ecomar.dynamics.forecast import last_observed
from ecomar.dynamics.long_run import RUNAWAY_LOG_DISTANCE
from ecomar.kernels.linear import apply
from ecomar.kernels.small import by_runs, sparse_step
from ecomar.model.catch import CatchModel
from ecomar.model.covariates import CovariateProcess
from ecomar.model.predation import Predators
from ecomar.model.scenario import covariate_process
from ecomar.simulate.harvest_rule import HarvestRule, Outlook
from ecomar.simulate.replicates import Drawn, Future, draw, future_ticks, pattern

_MOST_PASSES = 50


class FixedCatch(NamedTuple):
    """A ``catch`` by step and fished stock that is taken whatever the biomass; NaN where F is set instead."""

    catch: Floats
    catches: CatchModel
    highest_f: Floats

    def taking(self, step: int, f: Floats, log_biomass: Floats, effect: Floats | None) -> Floats:
        """The F that takes it in each run. ``effect`` is that of F on this same biomass, if any."""
        wanted, needed = self.catch[step], np.zeros_like(f)
        if np.isnan(wanted).all():
            return f
        for _ in range(1 if effect is None else _MOST_PASSES):
            biomass = np.exp(log_biomass if effect is None else log_biomass + effect * needed)
            last, needed = needed, np.minimum(self.catches.f_for(wanted / biomass), self.highest_f)
            if not (np.abs(needed - last) > 1e-7 * needed).any():
                break
        return np.where(np.isnan(wanted), f, needed)


class Harvest(NamedTuple):
    """``targets`` has a row for each step. Those before ``first`` are taken as they are, without error."""

    targets: Floats
    rule: HarvestRule | None = None
    first: int = 0
    fixed: FixedCatch | None = None


class Runs(NamedTuple):
    """Log biomass and realised F, by run and step from 0."""

    logs: Floats
    f: Floats


class Felt(NamedTuple):
    """By step, what the other stocks add to these ``rows`` of the state."""

    rows: Ints
    pushes: list[Floats]


@dataclass(frozen=True, eq=False)
class Futures:
    """``felt`` takes the place of the links between stocks, if those have been cut."""

    future: Future
    rows: Ints
    columns: Ints
    drawn: Drawn
    felt: Felt | None = None

    @classmethod
    def of(cls, future: Future, runs: range) -> Self:
        places = pattern(future)
        return cls(future, *places, draw(future, runs, places))

    @property
    def size(self) -> int:
        return self.drawn.start.shape[1]

    def some(self, most: int) -> Self:
        """Runs from all along the draws."""
        every = -(-self.size // most)
        return replace(self, drawn=Drawn(*(values[:, ::every].copy("K") for values in self.drawn)))

    def as_assessed(self) -> Self:
        """As if the last assessment were not optimistic."""
        return replace(
            self, drawn=self.drawn._replace(start=self.drawn.start + self.drawn.optimism)
        )

    def uncorrected(self) -> Self:
        """With every assessment as optimistic as the last, and taken at its word."""
        drawn, spec = self.drawn, self.future.spec
        factor = np.ones(len(spec.stocks)) + self.future.error.mohns_rho
        seen, taken = drawn.misjudged * factor, drawn.realised * factor[spec.fished]
        return replace(self, drawn=drawn._replace(misjudged=seen, realised=taken))

    def apart(self, runs: Runs) -> Self:
        """Each stock by itself, feeling the others as they were in these runs.

        That is exact under the same harvest. Under another, one run tells what each stock's own change
        does to it, but for what comes back through the others.
        """
        count, values = len(self.future.spec.stocks), self.drawn.values
        link = (self.rows < count) & (self.columns < count) & (self.rows != self.columns)
        first_appetite = self.drawn.start.shape[2] + runs.f.shape[2]
        link |= self.columns >= first_appetite
        rows, places = np.unique(self.rows[link], return_inverse=True)
        columns = np.where(
            self.columns < count, self.columns, self.columns - first_appetite + count
        )
        links, none = (
            (values[0].T[link].T, places, columns[link]),
            np.zeros((len(rows), self.size)).T,
        )
        logs = runs.logs.swapaxes(0, 1)
        felt = Felt(
            rows, [sparse_step(none, *links, x, self._predators.consumption(x)) for x in logs]
        )
        drawn = self.drawn._replace(values=values[0].T[~link].T[None])
        return type(self)(self.future, self.rows[~link], self.columns[~link], drawn, felt)

    def run(self, harvest: Harvest, steps: int | None = None) -> Runs:
        """Up to so many steps; all by default.

        Where some fishing comes before spawning, a step's state lacks that until its F is decided.
        """
        spec, drawn, rule = self.future.spec, self.drawn, harvest.rule
        count, lag, steps = len(spec.stocks), spec.fishing_lag, steps or self.future.steps
        state = self._spawned(drawn.start[0], np.full_like(drawn.effect[0], -self._past_f[-1]))
        logs, f = (by_runs(steps + 1, self.size, size) for size in (count, len(spec.fished)))
        f[:] = np.nan
        quota = None if rule is None or rule.cap is None else rule.cap.before

        def decide(step: int) -> None:
            nonlocal quota
            f[step] = harvest.targets[step]
            if step >= harvest.first:
                if rule is not None:
                    perceived = np.exp(state[:, :count]) * drawn.misjudged[step]
                    f[step], quota = rule.intended(
                        harvest.targets[step],
                        perceived,
                        step,
                        quota,
                        lambda: self._outlook(state, f, step),
                    )
                f[step] *= drawn.realised[step]
            if harvest.fixed is not None and step < len(harvest.fixed.catch):
                f[step] = harvest.fixed.taking(step, f[step], *self._to_be_fished(state, f, step))

        if lag:
            decide(0)
            last_f = spec.data.f.to_numpy(dtype=float)[last_observed(spec)]
            f[0] = np.where(np.isnan(last_f), f[0], last_f)
            state = self._spawned(state, f[0])
        logs[0] = state[:, :count]
        for step in range(1, steps + 1):
            if not lag:  # F acts on the same step's biomass, so it is set from the one before
                decide(step)
            state = self._step(state, self._acting(f, step), drawn.pushes[step], step)
            np.clip(
                state[:, :count],
                spec.level - RUNAWAY_LOG_DISTANCE,
                spec.level + RUNAWAY_LOG_DISTANCE,
                out=state[:, :count],
            )
            if lag:
                decide(step)
                state = self._spawned(state, f[step])
            logs[step] = state[:, :count]
        return Runs(logs.swapaxes(0, 1), f.swapaxes(0, 1))

    @cached_property
    def _past_f(self) -> Floats:
        spec = self.future.spec
        return spec.known_f.bfill().to_numpy(dtype=float)[: last_observed(spec) + 1]

    @cached_property
    def _climate(self) -> CovariateProcess:
        return covariate_process(self.future.spec, self.future.scenario)

    @cached_property
    def _predators(self) -> Predators:
        return self.future.spec.predators

    def _f_at(self, f: Floats, step: int) -> Floats:
        """With a lag of 0, the F of step 0 is past too."""
        if step >= (0 if self.future.spec.fishing_lag else 1):
            return f[step]
        return np.full_like(f[0], self._past_f[max(step - 1, -len(self._past_f))])

    def _acting(self, f: Floats, step: int, closed: bool = False) -> Floats:
        """The pressure of earlier fishing on this step; if ``closed``, without that of the lagged F."""
        spec = self.future.spec
        when = step - spec.fishing_lag
        lagged = np.zeros_like(f[0]) if closed else self._f_at(f, when)
        return spec.pressure.carried(lagged, self._f_at(f, when - 1))

    def _moved(
        self, pushes: Floats, state: Floats, pressure: Floats, hunting: bool = True
    ) -> Floats:
        matrix, predators = (self.drawn.values[0], self.rows, self.columns), self._predators
        if len(predators.places) and self.felt is None:
            pressure = np.vstack([pressure.T, predators.consumption(state).T * hunting]).T
        return sparse_step(pushes, *matrix, state, pressure)

    def _spawned(self, state: Floats, f: Floats) -> Floats:
        """After the share of this F that comes before spawning."""
        share = self.future.spec.pressure.spawning
        if not share.any():
            return state
        return self._moved(state, np.zeros_like(state), share * f, hunting=False)

    def _step(self, state: Floats, acting: Floats, pushes: Floats, step: int) -> Floats:
        future, state = self.future, self._moved(pushes, state, acting)
        if self.felt is not None:
            felt = self.felt.pushes[min(step, len(self.felt.pushes)) - 1]
            for k, row in enumerate(self.felt.rows):
                state[:, row] += felt[:, k]
        if future.covariates is None or step >= len(future.covariates):
            return state
        season = future.spec.seasons.waves(future_ticks(future.spec, step))[step]
        wanted = self._climate.anomalies(future.covariates[step], season)
        return state + apply(self.drawn.reach[0], np.nan_to_num(wanted - state[:, -len(wanted) :]))

    def _to_be_fished(self, state: Floats, f: Floats, step: int) -> tuple[Floats, Floats | None]:
        """The true log biomass that this step's catch is from, and the effect of its F on that."""
        spec, effect = self.future.spec, self.drawn.effect[0]
        if spec.fishing_lag:
            share = spec.pressure.spawning
            return state[:, spec.fished], share * effect if share.any() else None
        closed = self._acting(f, step, closed=True)
        return self._step(state, closed, self.drawn.pushes[step], step)[:, spec.fished], effect

    def _outlook(self, state: Floats, f: Floats, step: int) -> Outlook:
        """The short-term forecast for the first biomass that this step's F acts on in full.

        As at ICES, the F is taken to go on until that biomass is counted.
        """
        spec, drawn = self.future.spec, self.drawn
        due = step + spec.fishing_lag
        for later in range(due + 1 - max(spec.fishing_lag, 1), due + 1):
            acting = self._acting(f, later, closed=later == due)
            state = self._step(state, acting, drawn.usual[later % len(drawn.usual)], later)
        perceived = state[:, : len(spec.stocks)] + np.log(drawn.misjudged[step])
        return Outlook(perceived[:, spec.fished], drawn.effect[0] * (1 + spec.pressure.spawning))


def simulate_futures(future: Future, harvest: Harvest, chunk: range) -> Arrays:
    return Futures.of(future, chunk).run(harvest)._asdict()
