"""The operating model: simulated true stocks, which can be run under any plan of fishing.

Every plan meets the same random numbers, so risks differ by the fishing alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecobase.checkpoints import Arrays
from ecomar.dynamics.long_run import RUNAWAY_LOG_DISTANCE
from ecomar.kernels.linear import apply
from ecomar.kernels.small import add_to_columns, empty_by_run, sparse_step
from ecomar.model.catch import CatchModel
from ecomar.model.covariates import CovariateProcess
from ecomar.model.scenario import covariate_process
from ecomar.model.specification import Specification, last_observed
from ecomar.simulate.harvest_rule import BiomassForecast, HarvestRule
from ecomar.simulate.initial_state import InitialState
from ecomar.simulate.realisations import (
    Realisations,
    SimulationSettings,
    Sparsity,
    draw_runs,
    find_sparsity,
    future_ticks,
)

_MOST_PASSES = 50


class FixedCatch(NamedTuple):
    """Catches that are taken whatever the biomass turns out to be.

    Attributes:
        catch: Shape (steps, fished), from step 0; NaN where F is set instead.
        catch_model: Turns a catch into an F.
        max_f: A stock that is too small for its catch is fished at this F, shape (fished,).
    """

    catch: Floats
    catch_model: CatchModel
    max_f: Floats

    def solve_f(self, step: int, f: Floats, log_biomass: Floats, effect: Floats | None) -> Floats:
        """Find the F that takes this step's catch in each run. Arrays have shape (runs, fished).

        Args:
            f: The F of the stocks that have no fixed catch.
            log_biomass: That from which the catch is taken, if F is zero.
            effect: What a unit of F does to that same log biomass; None if nothing.
        """
        wanted, needed = self.catch[step], np.zeros_like(f)
        if np.isnan(wanted).all():
            return f
        for _ in range(1 if effect is None else _MOST_PASSES):
            biomass = np.exp(log_biomass if effect is None else log_biomass + effect * needed)
            last, needed = needed, np.minimum(self.catch_model.f_for(wanted / biomass), self.max_f)
            if not (np.abs(needed - last) > 1e-7 * needed).any():
                break
        return np.where(np.isnan(wanted), f, needed)


class FishingPlan(NamedTuple):
    """How the steps to come are fished.

    Attributes:
        targets: Target F, shape (steps + 1, fished).
        rule: What turns a target and the assessed biomass into F; None to take the target.
        first_managed: Before this step, F is exactly its target: there is no rule and no error.
        fixed_catch: Takes the place of F where it has a catch.
    """

    targets: Floats
    rule: HarvestRule | None = None
    first_managed: int = 0
    fixed_catch: FixedCatch | None = None


class Runs(NamedTuple):
    """What a plan of fishing led to, from step 0.

    Attributes:
        log_biomass: The true one, shape (runs, steps + 1, stocks).
        f: The realised F, shape (runs, steps + 1, fished).
    """

    log_biomass: Floats
    f: Floats


class FixedInteractions(NamedTuple):
    """What other stocks added to some ``rows`` of the state in earlier runs.

    ``effects`` has an array of shape (runs, rows) for each step that they were added after.
    """

    rows: Ints
    effects: list[Floats]


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """Runs of a fitted model with their start, parameters and noise drawn, and their fishing left open.

    Attributes:
        sparsity: Where the realisations' coefficients and noise belong in a step.
        fixed_interactions: In a `decoupled` model, what stands in for the links between stocks.
        assessment_bias: A factor on every later assessment, and so on realised F, shape (stocks,).
    """

    settings: SimulationSettings
    initial_state: InitialState
    realisations: Realisations
    sparsity: Sparsity
    fixed_interactions: FixedInteractions | None = None
    assessment_bias: Floats | None = None

    @classmethod
    def draw(cls, settings: SimulationSettings, runs: range) -> Self:
        """Draw the runs with these numbers."""
        sparsity = find_sparsity(settings)
        return cls(settings, *draw_runs(settings, runs, sparsity), sparsity)

    @property
    def spec(self) -> Specification:
        return self.settings.spec

    @property
    def run_count(self) -> int:
        return len(self.initial_state.state)

    def thinned(self, most: int) -> Self:
        """Keep at most so many runs, from all along the parameter draws."""
        every = -(-self.run_count // most)
        return replace(
            self,
            initial_state=InitialState(*(a[::every].copy("K") for a in self.initial_state)),
            realisations=Realisations(*(a[::every].copy("K") for a in self.realisations)),
        )

    def without_rho_correction(self) -> Self:
        """Start from the last assessment as it stands, without the correction for optimism."""
        return replace(self, initial_state=self.initial_state.without_rho_correction())

    def with_optimistic_assessments(self) -> Self:
        """Make every later assessment as optimistic as the last, and take it at its word."""
        factor = np.ones(len(self.spec.stocks)) + self.settings.assessment_error.mohns_rho
        return replace(self, assessment_bias=factor)

    def decoupled(self, runs: Runs) -> Self:
        """Cut the links between stocks, and give each the effects that the others had in these runs.

        Under the same fishing that changes nothing. Under other fishing, a single run then shows what
        each stock's own F does to it, but for the feedback through other stocks.
        """
        stocks, coefficients = len(self.spec.stocks), self.realisations.coefficients
        rows, columns, noisy_rows = self.sparsity  # the columns are [state | F | predators]
        first_predator = self.initial_state.state.shape[1] + len(self.spec.fished)
        is_link = (rows < stocks) & (columns < stocks) & (rows != columns)
        is_link |= columns >= first_predator  # besides B's off-diagonal
        affected, link_rows = np.unique(rows[is_link], return_inverse=True)
        sources = np.where(columns < stocks, columns, columns - first_predator + stocks)
        links, places = _take_entries(coefficients, is_link), (link_rows, sources[is_link])
        nothing, effects = np.zeros((len(affected), self.run_count)).T, []
        for step, log_biomass in enumerate(runs.log_biomass.swapaxes(0, 1)):
            acting = links[:, self.settings.phase_of(step + 1)]  # the long run may have other links
            eaten = self.spec.predators.consumption(log_biomass)
            effects.append(sparse_step(nothing, acting, *places, log_biomass, eaten))
        return replace(
            self,
            realisations=self.realisations._replace(
                coefficients=_take_entries(coefficients, ~is_link)
            ),
            sparsity=Sparsity(rows[~is_link], columns[~is_link], noisy_rows),
            fixed_interactions=FixedInteractions(affected, effects),
        )

    def run(self, plan: FishingPlan, steps: int | None = None) -> Runs:
        """Project every run under a plan of fishing, for so many steps or else all.

        With a fishing lag, each step moves the stocks on under earlier F, sets its own F from the new
        biomass, and takes the part of that which comes before spawning. Without a lag, it first sets its F
        from the biomass of the step before, and then moves the stocks on under that F.
        """
        spec, steps = self.spec, steps or self.settings.steps
        stocks, lag = len(spec.stocks), spec.fishing_lag
        log_biomass = empty_by_run(self.run_count, steps + 1, stocks)
        f = empty_by_run(self.run_count, steps + 1, len(spec.fished))
        f[:] = np.nan
        state = self._undo_fishing_before_spawning(self.initial_state.state)
        quota = None if plan.rule is None or plan.rule.cap is None else plan.rule.cap.base_catch
        lowest, highest = spec.level - RUNAWAY_LOG_DISTANCE, spec.level + RUNAWAY_LOG_DISTANCE
        if lag:
            quota = self._set_f(plan, state, f, 0, quota)
            f[:, 0] = np.where(np.isnan(self._observed_f), f[:, 0], self._observed_f)
            state = self._fish_before_spawning(state, self._modelled_f(f[:, 0], 0))
        log_biomass[:, 0] = self._spawning_biomass(state, f[:, 0], 0)
        for step in range(1, steps + 1):
            if not lag:  # F acts on the same step's biomass, so it is set from the one before
                quota = self._set_f(plan, state, f, step, quota)
            state = self._advance(state, self._pressure(f, step), step)
            np.clip(state[:, :stocks], lowest, highest, out=state[:, :stocks])
            if lag:
                quota = self._set_f(plan, state, f, step, quota)
                state = self._fish_before_spawning(state, self._modelled_f(f[:, step], step))
            log_biomass[:, step] = self._spawning_biomass(state, f[:, step], step)
        return Runs(log_biomass, f)

    def _set_f(
        self, plan: FishingPlan, state: Floats, f: Floats, step: int, quota: Floats | None
    ) -> Floats | None:
        """Write this step's realised F into ``f``, and return its quota if a cap needs that."""
        drawn, fixed = self.realisations, plan.fixed_catch
        assessors = self.settings.forecast_at(step)
        f[:, step] = plan.targets[step]
        if step >= plan.first_managed:
            if plan.rule is not None:
                biomass = np.exp(state[:, : len(self.spec.stocks)])
                assessed = biomass * self._assessment_error(step)
                forecast = partial(self._forecast, state, f, step)
                rule = plan.rule if assessors is None else plan.rule.in_year_of(assessors)
                f[:, step], quota = rule.intended_f(
                    plan.targets[step], assessed, step, quota, forecast
                )
            f[:, step] *= drawn.realised_over_intended_f[:, step]
            if self.assessment_bias is not None:  # a quota from too high a biomass takes more
                f[:, step] *= self.assessment_bias[self.spec.fished]
        if fixed is not None and step < len(fixed.catch):
            if assessors is not None:
                fixed = fixed._replace(catch_model=assessors.catches)
            f[:, step] = fixed.solve_f(step, f[:, step], *self._fishable_biomass(state, f, step))
        return quota

    @cached_property
    def _past_f(self) -> Floats:
        """F up to step 0, with gaps filled, shape (times, fished)."""
        return self.spec.known_f.bfill().to_numpy(dtype=float)[: last_observed(self.spec) + 1]

    @cached_property
    def _observed_f(self) -> Floats:
        """The F of step 0, with NaN where the data lack it, shape (fished,)."""
        return self.spec.data.f.to_numpy(dtype=float)[last_observed(self.spec)]

    @cached_property
    def _covariate_process(self) -> CovariateProcess:
        return covariate_process(self.spec, self.settings.scenario)

    @cached_property
    def _biomass_only(self) -> Self:
        """A model whose steps give only the log biomass, which is all that a forecast's last needs."""
        stocks, drawn, fixed = len(self.spec.stocks), self.realisations, self.fixed_interactions
        rows, columns, noisy_rows = self.sparsity
        kept = int(np.searchsorted(rows, stocks))  # the entries are in the order of their rows
        if fixed is not None:
            count = int(np.searchsorted(fixed.rows, stocks))
            fixed = FixedInteractions(fixed.rows[:count], fixed.effects)
        return replace(
            self,
            realisations=drawn._replace(
                coefficients=drawn.coefficients[..., :kept],
                mean_forcing=drawn.mean_forcing[..., :stocks],
            ),
            sparsity=Sparsity(rows[:kept], columns[:kept], noisy_rows),
            fixed_interactions=fixed,
        )

    def _covariates_known(self, step: int) -> bool:
        return self.settings.covariates is not None and step < len(self.settings.covariates)

    def _assessment_error(self, step: int) -> Floats:
        """Look up assessed over true biomass at this step, shape (runs, stocks)."""
        error = self.realisations.assessment_error[:, step]
        return error if self.assessment_bias is None else error * self.assessment_bias

    def _f_at(self, f: Floats, step: int) -> Floats:
        """Look up a step's F in the runs or in the data. With a lag of 0, that of step 0 is past."""
        if step >= (0 if self.spec.fishing_lag else 1):
            return f[:, step]
        return np.full_like(f[:, 0], self._past_f[max(step - 1, -len(self._past_f))])

    def _pressure(self, f: Floats, step: int, without_lagged_f: bool = False) -> Floats:
        """Compute the input that earlier F gives to this step, shape (runs, fished).

        That is the lagged F, less a correction for diminishing returns; see `model.fishing.Pressure`.
        """
        when = step - self.spec.fishing_lag
        lagged = np.zeros_like(f[:, 0]) if without_lagged_f else self._f_at(f, when)
        pressure, before = self.spec.pressure, self._f_at(f, when - 1)
        if (assessors := self.settings.forecast_at(when)) is None:
            return pressure.carried(lagged, before)
        # The pressure that makes the assessor's fall, with the next year's F before spawning as this one's.
        effect = self.realisations.fishing_effect
        needed = assessors.falls.at(lagged, 0 * lagged) / np.where(effect == 0, np.inf, -effect)
        needed += pressure.carried(0 * lagged, before) - pressure.spawning * lagged
        return np.where(assessors.covers, needed, pressure.carried(lagged, before))

    def _modelled_f(self, f: Floats, step: int) -> Floats:
        """Leave out the F whose effect at this step an assessor's forecast gives; (runs, fished)."""
        assessors = self.settings.forecast_at(step)
        return f if assessors is None else f * ~assessors.covers

    def _spawning_biomass(self, state: Floats, f: Floats, step: int) -> Floats:
        """Read the log biomass from the state, less what an assessor's forecast takes before spawning."""
        log_biomass = state[:, : len(self.spec.stocks)]
        if (assessors := self.settings.forecast_at(step)) is not None:
            log_biomass = log_biomass.copy("K")
            log_biomass[:, self.spec.fished] -= assessors.start_falls.at(f, 0 * f)
        return log_biomass

    def _add_effects(
        self, base: Floats, state: Floats, pressure: Floats, phase: int = 0, predation: bool = True
    ) -> Floats:
        """Add to ``base`` what the state, the fishing pressure and the predators do in one step."""
        predators, inputs = self.spec.predators, pressure
        if len(predators.places) and self.fixed_interactions is None:
            inputs = np.vstack([pressure.T, predators.consumption(state).T * predation]).T
        rows, columns, _ = self.sparsity
        return sparse_step(
            base, self.realisations.coefficients[:, phase], rows, columns, state, inputs
        )

    def _fish_before_spawning(self, state: Floats, f: Floats) -> Floats:
        """Apply the share of this F that comes before spawning."""
        share = self.spec.pressure.spawning
        if not share.any():
            return state
        return self._add_effects(state, np.zeros_like(state), share * f, predation=False)

    def _undo_fishing_before_spawning(self, state: Floats) -> Floats:
        """Put back what the last known F took before spawning, so that step 0 can set its own F."""
        return self._fish_before_spawning(state, -np.tile(self._past_f[-1], (self.run_count, 1)))

    def _advance(self, state: Floats, pressure: Floats, step: int, noise: bool = True) -> Floats:
        """Move the state, shape (runs, state), on to this step."""
        drawn, covariates = self.realisations, self.settings.covariates
        phase, season = self.settings.phase_of(step), step % drawn.mean_forcing.shape[2]
        state = self._add_effects(drawn.mean_forcing[:, phase, season], state, pressure, phase)
        if noise:
            add_to_columns(state, self.sparsity.noisy_rows, drawn.process_noise[:, step])
        if (assessors := self.settings.forecast) is not None and step < len(assessors.shifts):
            state[:, : len(self.spec.stocks)] += assessors.shifts[step]
        if (fixed := self.fixed_interactions) is not None:
            add_to_columns(state, fixed.rows, fixed.effects[min(step, len(fixed.effects)) - 1])
        if covariates is None or not self._covariates_known(step):
            return state
        waves = self.spec.seasons.waves(future_ticks(self.spec, step))[step]
        known = self._covariate_process.anomalies(covariates[step], waves)
        correction = np.nan_to_num(known - state[:, -len(known) :])
        return state + apply(drawn.covariate_effect, correction)

    def _fishable_biomass(
        self, state: Floats, f: Floats, step: int
    ) -> tuple[Floats, Floats | None]:
        """Find the true log biomass that this step's catch is from, and the effect of F on it."""
        spec, drawn = self.spec, self.realisations
        if spec.fishing_lag:
            effect = spec.pressure.spawning * drawn.fishing_effect
            if (assessors := self.settings.forecast_at(step)) is not None:
                effect = np.where(assessors.covers, -assessors.catches.same_year, effect)
            return state[:, spec.fished], effect if effect.any() else None
        pressure = self._pressure(f, step, without_lagged_f=True)
        unfished = self._advance(state, pressure, step)
        return unfished[:, spec.fished], drawn.fishing_effect

    def _forecast(self, state: Floats, f: Floats, step: int) -> BiomassForecast:
        """Forecast, as managers would, the first biomass that this step's F acts on in full.

        As at ICES, the F is taken to go on until that biomass is counted.
        """
        spec, drawn = self.spec, self.realisations
        due = step + spec.fishing_lag
        for later in range(due + 1 - max(spec.fishing_lag, 1), due):
            state = self._advance(state, self._pressure(f, later), later, noise=False)
        pressure = self._pressure(f, due, without_lagged_f=True)
        model = self if self._covariates_known(due) else self._biomass_only
        state = model._advance(state, pressure, due, noise=False)
        assessed = state[:, : len(spec.stocks)] + np.log(self._assessment_error(step))
        slope = drawn.fishing_effect * (1 + spec.pressure.spawning)
        if (assessors := self.settings.forecast_at(step)) is not None:
            return BiomassForecast(assessed[:, spec.fished], slope, assessors.falls)
        return BiomassForecast(assessed[:, spec.fished], slope)


def _take_entries(coefficients: Floats, chosen: Bools) -> Floats:
    """Select on the last axis of (runs, phases, entries), and keep the runs next to each other."""
    return np.moveaxis(np.moveaxis(coefficients, 0, -1).compress(chosen, axis=1), -1, 0)


def simulate_chunk(settings: SimulationSettings, plan: FishingPlan, chunk: range) -> Arrays:
    """Draw and project one chunk of an ensemble's runs."""
    return OperatingModel.draw(settings, chunk).run(plan)._asdict()
