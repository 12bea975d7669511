"""Evaluating a harvest rule: the risk and yield of any target F, for all stocks or one at a time."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats
from ecomar.advice.conditioning import AdviceSetup
from ecomar.simulate.harvest_rule import HarvestRule
from ecomar.simulate.operating_model import FishingPlan, Runs

_COUPLING_RUNS = 300
_FEEDBACK = 0.02  # of the effect of a closure on the stock's own log biomass
_LEAST_FEEDBACK = 0.002  # in that log biomass; less is lost in the simulation error
_SIDE_EFFECT = 0.02  # in the log biomass of another stock


@dataclass(frozen=True, eq=False)
class Evaluation(AdviceSetup):
    """A setup with a harvest rule, to be run at any target F, and the ``measure`` of its risk."""

    rule: HarvestRule
    measure: str

    @classmethod
    def of(cls, setup: AdviceSetup, rule: HarvestRule, measure: str) -> Self:
        """Put a rule on a setup."""
        shared = {field.name: getattr(setup, field.name) for field in fields(AdviceSetup)}
        return cls(**shared, rule=rule, measure=measure)

    @property
    def max_f(self) -> Floats:
        """The end of any search for a target F, which is at least the agreed one."""
        return np.maximum(super().max_f, self.rule.target)

    def with_triggers(self, triggers: Floats) -> Self:
        """Copy this, with the rule's ramps ending at these biomasses, shape (fished,)."""
        return replace(self, rule=self.rule.with_trigger(triggers))

    def run(self, targets: Floats) -> Runs:
        """Project the interim fishing, and then the rule at these target F, shape (fished,)."""
        calendar = self.calendar
        managed = np.tile(targets, (calendar.last_step + 1 - len(self.interim_f), 1))
        fixed = self.fixed_catch(self.interim_catch, self.interim_f)
        planned = np.vstack([self.interim_f, managed])
        return self.model.run(FishingPlan(planned, self.rule, calendar.advice_step, fixed))

    def below_blim(self, runs: Runs) -> Bools:
        """Mark where biomass is below Blim, shape (runs, years of the period, stocks)."""
        steps = self.calendar.risk_steps
        return runs.log_biomass[:, steps.start : steps.stop] < self.log_blim

    def risk_by_run(self, runs: Runs) -> Floats:
        """Measure the risk in each run, shape (runs, stocks); zero for a stock without a Blim."""
        return self._measure(self.below_blim(runs))

    def risks(self, runs: Runs) -> Floats:
        """Measure the risk to every stock, shape (stocks,); NaN for one without a Blim."""
        return np.where(np.isnan(self.log_blim), np.nan, self.risk_by_run(runs).mean(axis=0))

    def fished_risks(self, runs: Runs) -> Floats:
        """Measure the risk to the fished stocks, shape (fished,); zero for one without a Blim."""
        return self.risk_by_run(runs).mean(axis=0)[self.fished]

    def joint_risk(self, runs: Runs) -> float:
        """Measure the risk that any stock is below Blim."""
        return float(self._measure(self.below_blim(runs).max(axis=2, keepdims=True)).mean())

    def _measure(self, below: Bools) -> Floats:
        """Reduce flags by run, year and stock to each run's part in Prob1, Prob2 or Prob3."""
        if self.measure == "prob1":
            return below.sum(axis=1, dtype=np.uint8) / below.shape[1]
        if self.measure == "prob2":
            return below.max(axis=1).astype(float)
        worst = below.sum(axis=0).argmax(axis=0)
        return below[:, worst, np.arange(len(worst))].astype(float)

    def yields(self, runs: Runs) -> Floats:
        """Compute the catch of the years that act on the period, shape (runs, years, fished)."""
        return self.catch_in(runs, self.calendar.fishing_steps)

    def median_yield(self, runs: Runs) -> Floats:
        """Take the median over the runs of the mean yearly catch, shape (fished,)."""
        return np.median(self.yields(runs).mean(axis=1), axis=0)


def with_value(values: Floats, position: int, value: float) -> Floats:
    """Copy an array, with one value changed."""
    changed = values.copy()
    changed[position] = value
    return changed


class Coupling(NamedTuple):
    """How each fishery is tied to the other stocks. Both arrays have shape (fished,).

    Attributes:
        feedback: Its effect on its own stock comes back through others, so it cannot be judged in a
            decoupled model.
        affects_others: Closing it changes another stock that has a Blim.
    """

    feedback: Bools
    affects_others: Bools


def measure_coupling(evaluation: Evaluation) -> Coupling:
    """Close each fishery in turn in a few runs, and see what that does.

    It does so at the agreed targets and at low ones, as a rule that holds a stock at Blim hides its links.
    """
    sees_others = np.array([kind == "function" for kind in evaluation.rule.kinds])
    if len(evaluation.log_blim) == 1:
        return Coupling(sees_others, np.zeros(len(sees_others), bool))
    few = evaluation.with_model(evaluation.model.thinned(_COUPLING_RUNS))
    high, low = (_coupling_at(few, share * evaluation.rule.target) for share in (1, 0.25))
    return Coupling(
        sees_others | high.feedback | low.feedback, high.affects_others | low.affects_others
    )


def _coupling_at(few: Evaluation, targets: Floats) -> Coupling:
    """Compare each closure in the whole system with that in the decoupled one, at these targets."""
    count, steps, runs = len(targets), few.calendar.risk_steps, few.run(targets)

    def mean_change(other: Runs) -> Floats:
        return (other.log_biomass[:, steps] - runs.log_biomass[:, steps]).mean(axis=(0, 1))

    direct = mean_change(few.with_model(few.model.decoupled(runs)).run(0 * targets))[few.fished]
    whole = np.array([mean_change(few.run(with_value(targets, k, 0.0))) for k in range(count)])
    own = (np.arange(count), few.fished)
    feedback = np.abs(whole[own] - direct) > np.maximum(_FEEDBACK * np.abs(direct), _LEAST_FEEDBACK)
    whole[own] = 0
    moved = (np.abs(whole) > _SIDE_EFFECT) & np.isfinite(few.log_blim)
    return Coupling(feedback, moved.max(axis=1))


@dataclass(frozen=True, eq=False)
class Baseline:
    """A target F for every fishery, and what happens to a stock when its own target alone changes.

    ``targets``, and the arrays that the methods take, have shape (fished,).
    """

    evaluation: Evaluation
    coupling: Coupling
    targets: Floats

    @cached_property
    def runs(self) -> Runs:
        """The runs at these targets."""
        return self.evaluation.run(self.targets)

    @cached_property
    def closed_risk_by_run(self) -> Floats:
        """Each fished stock's risk with its own fishery closed, shape (runs, fished)."""
        closed = self.vary_each(0 * self.targets)
        return self.evaluation.risk_by_run(closed)[:, self.evaluation.fished]

    @cached_property
    def risk(self) -> Floats:
        """Each fished stock's risk at these targets."""
        return self.evaluation.fished_risks(self.runs)

    @cached_property
    def closed_risk(self) -> Floats:
        """Each fished stock's risk with its own fishery closed."""
        return self.closed_risk_by_run.mean(axis=0)

    @cached_property
    def _decoupled(self) -> Evaluation:
        return self.evaluation.with_model(self.evaluation.model.decoupled(self.runs))

    def at(self, targets: Floats) -> "Baseline":
        """Make the baseline of the same rule at other targets."""
        return Baseline(self.evaluation, self.coupling, targets)

    def vary_each(self, targets: Floats, triggers: Floats | None = None) -> Runs:
        """Project each fished stock at its own new target and trigger, while the others keep theirs.

        One decoupled run serves all stocks without feedback. Each of the rest needs the whole system.

        Returns:
            Runs that hold each stock's own outcome. Those of an unfished stock, or of one whose
            target is NaN, are not to be read.
        """
        evaluation, feedback = self.evaluation, self.coupling.feedback
        asked = np.isfinite(targets) & ((targets != self.targets) | (triggers is not None))
        found = self.runs
        if (asked & ~feedback).any():
            alone = self._decoupled if triggers is None else self._decoupled.with_triggers(triggers)
            found = alone.run(np.where(asked, targets, self.targets))
        elif asked.any():
            found = Runs(found.log_biomass.copy("K"), found.f.copy("K"))
        for k in np.flatnonzero(asked & feedback).tolist():
            whole, stock = evaluation, evaluation.fished[k]
            if triggers is not None:
                whole = evaluation.with_triggers(with_value(evaluation.rule.upper, k, triggers[k]))
            runs = whole.run(with_value(self.targets, k, targets[k]))
            found.log_biomass[:, :, stock] = runs.log_biomass[:, :, stock]
            found.f[:, :, k] = runs.f[:, :, k]
        return found

    def added_risk(self, targets: Floats, triggers: Floats | None = None) -> Floats:
        """Measure what each fishery, at its own new target, adds to its stock's risk when closed."""
        return self.evaluation.fished_risks(self.vary_each(targets, triggers)) - self.closed_risk
