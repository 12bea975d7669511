"""The outcome of any set of targets, on one set of futures."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.advice.conditioning import Calendar
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel
from ecomar.simulate.harvest_rule import HarvestRule
from ecomar.simulate.operating_model import FixedCatch, Futures, Harvest, Runs


@dataclass(frozen=True, eq=False)
class Trials:
    """``points`` has the reference points by fished stock, and ``interim`` the F before the advice.

    Where ``interim_catch`` is not NaN, that catch is taken, and ``interim`` is the F that takes it from
    the median biomass. ``agreed`` is None until the forecast that some rules need has been made.
    """

    fitted: Fitted
    futures: Futures
    calendar: Calendar
    points: pd.DataFrame
    catches: CatchModel
    interim: Floats
    interim_catch: Floats
    measure: str
    agreed: HarvestRule | None = None

    @property
    def rule(self) -> HarvestRule:
        assert self.agreed is not None
        return self.agreed

    @property
    def fished(self) -> list[int]:
        return self.fitted.spec.fished

    @cached_property
    def log_blim(self) -> Floats:
        """For every stock, with NaN where there is none."""
        spec = self.fitted.spec
        return np.log(spec.data.blim.reindex(spec.stocks).to_numpy(dtype=float))

    @property
    def guarded(self) -> Bools:
        """The fished stocks that have a Blim."""
        return np.isfinite(self.log_blim[self.fished])

    @cached_property
    def highest(self) -> Floats:
        """The end of any search for a target."""
        highest = np.maximum(self.fitted.history.search_limit, self.points["fmsy"].to_numpy())
        return highest if self.agreed is None else np.maximum(highest, self.agreed.target)

    def on(self, futures: Futures) -> "Trials":
        return replace(self, futures=futures)

    def _fixed_catch(self, catch: Floats, f: Floats) -> FixedCatch | None:
        """A run whose stock is too small for the catch is fished at a high F, and yields less."""
        if np.isnan(catch).all():
            return None
        usual = np.where(np.isnan(catch), 0, f).max(axis=0)
        return FixedCatch(catch, self.catches, np.maximum(self.highest, 2 * usual))

    def run(self, targets: Floats) -> Runs:
        coming = np.tile(targets, (self.calendar.steps + 1 - len(self.interim), 1))
        fixed = self._fixed_catch(self.interim_catch, self.interim)
        planned = np.vstack([self.interim, coming])
        return self.futures.run(Harvest(planned, self.rule, self.calendar.advised, fixed))

    def fished_at(self, step: int, f: Floats, steps: int, catch: Floats | None = None) -> Runs:
        """The interim until that step, then exactly this F (or catch, where given), and then that F."""
        planned = np.vstack([self.interim[:step], f])
        catches = np.vstack([self.interim_catch[:step], np.nan * f if catch is None else catch])
        targets = np.vstack([planned, np.tile(f, (steps + 1, 1))])
        harvest = Harvest(targets, None, len(targets), self._fixed_catch(catches, planned))
        return self.futures.run(harvest, max(steps, 1))

    def next_year(self, f: Floats, catch: Floats | None = None) -> Runs:
        """With exactly this in the year of the advice, up to the biomass that it acts on."""
        return self.fished_at(self.calendar.advised, f, self.calendar.outcome, catch)

    def below(self, runs: Runs) -> Bools:
        """By run, year of the window and stock."""
        window = self.calendar.window
        return runs.logs[:, window.start : window.stop] < self.log_blim

    def by_run(self, runs: Runs) -> Floats:
        """What each run adds to the risk of each stock; zero for one without a Blim."""
        return self._measured(self.below(runs))

    def risks(self, runs: Runs) -> Floats:
        """Of every stock; NaN for one without a Blim."""
        return np.where(np.isnan(self.log_blim), np.nan, self.by_run(runs).mean(axis=0))

    def own_risks(self, runs: Runs) -> Floats:
        """Of the fished stocks."""
        return self.by_run(runs).mean(axis=0)[self.fished]

    def joint_risk(self, runs: Runs) -> float:
        """That any stock is below Blim."""
        return float(self._measured(self.below(runs).max(axis=2, keepdims=True)).mean())

    def _measured(self, below: Bools) -> Floats:
        if self.measure == "prob1":
            return below.sum(axis=1, dtype=np.uint8) / below.shape[1]
        if self.measure == "prob2":
            return below.max(axis=1).astype(float)
        worst = below.sum(axis=0).argmax(axis=0)
        return below[:, worst, np.arange(len(worst))].astype(float)

    def yields(self, runs: Runs) -> Floats:
        """By run, step and fished stock."""
        return self.catches.rate(runs.f) * np.exp(runs.logs[:, :, self.fished])

    def typical_yield(self, runs: Runs) -> Floats:
        """The median over the runs of the mean yearly yield in the period."""
        years = Runs(*(values[:, self.calendar.fished_years] for values in runs))
        return np.median(self.yields(years).mean(axis=1), axis=0)

    def with_triggers(self, triggers: Floats) -> "Trials":
        return replace(self, agreed=self.rule.with_trigger(triggers))


def replaced(values: Floats, k: int, value: float) -> Floats:
    changed = values.copy()
    changed[k] = value
    return changed


_PROBES = 300  # runs
_ECHO = 0.02  # of the effect of a closure on the stock's own log biomass
_REACH = 0.02  # in the log biomass of another stock


class Links(NamedTuple):
    """By fishery, from closing each in a few runs of the whole system.

    Attributes:
        echo: Its effect comes back through other stocks, so it cannot be judged apart from them.
        reaches: Closing it changes another stock that has a Blim.
    """

    echo: Bools
    reaches: Bools


def probe(trials: Trials) -> Links:
    """At the agreed targets and at low ones, as a rule that holds a stock at Blim hides its links."""
    own = np.array([kind == "function" for kind in trials.rule.kinds])  # it sees the other stocks
    if len(trials.log_blim) == 1:
        return Links(own, np.zeros(len(own), bool))
    few = trials.on(trials.futures.some(_PROBES))
    high, low = (_probed(few, share * trials.rule.target) for share in (1, 0.25))
    return Links(own | high.echo | low.echo, high.reaches | low.reaches)


def _probed(few: Trials, targets: Floats) -> Links:
    count, window, runs = len(targets), few.calendar.window, few.run(targets)

    def change(other: Runs) -> Floats:
        return (other.logs[:, window] - runs.logs[:, window]).mean(axis=(0, 1))

    apart = change(few.on(few.futures.apart(runs)).run(0 * targets))[few.fished]
    whole = np.array([change(few.run(replaced(targets, k, 0.0))) for k in range(count)])
    own = (np.arange(count), few.fished)
    echo = np.abs(whole[own] - apart) > _ECHO * np.abs(apart) + 1e-9
    whole[own] = 0
    return Links(echo, ((np.abs(whole) > _REACH) & np.isfinite(few.log_blim)).max(axis=1))


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The futures under these targets, and those in which one stock has another."""

    trials: Trials
    links: Links
    targets: Floats

    @cached_property
    def runs(self) -> Runs:
        return self.trials.run(self.targets)

    @cached_property
    def _apart(self) -> Trials:
        return self.trials.on(self.trials.futures.apart(self.runs))

    @cached_property
    def closed(self) -> Runs:
        return self.each(0 * self.targets)

    @cached_property
    def risk(self) -> Floats:
        return self.trials.own_risks(self.runs)

    @cached_property
    def closed_risk(self) -> Floats:
        return self.trials.own_risks(self.closed)

    def each(self, own: Floats, triggers: Floats | None = None) -> Runs:
        """Each fished stock's part is with its own target, and any trigger, changed alone.

        It is not to be read where that target is NaN, or for an unfished stock.
        """
        trials, asked = (
            self.trials,
            np.isfinite(own) & ((own != self.targets) | (triggers is not None)),
        )
        found = self.runs
        if (asked & ~self.links.echo).any():
            apart = self._apart if triggers is None else self._apart.with_triggers(triggers)
            found = apart.run(np.where(asked, own, self.targets))
        elif asked.any():
            found = Runs(found.logs.copy("K"), found.f.copy("K"))
        for k in np.flatnonzero(asked & self.links.echo).tolist():
            whole = trials
            if triggers is not None:
                whole = trials.with_triggers(replaced(trials.rule.upper, k, triggers[k]))
            logs, f = whole.run(replaced(self.targets, k, own[k]))
            found.logs[:, :, trials.fished[k]], found.f[:, :, k] = (
                logs[:, :, trials.fished[k]],
                f[:, :, k],
            )
        return found

    def added(self, own: Floats, triggers: Floats | None = None) -> Floats:
        """To each stock's closed risk."""
        return self.trials.own_risks(self.each(own, triggers)) - self.closed_risk
