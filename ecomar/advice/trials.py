"""The outcome of any set of targets, on one set of futures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.advice.calendar import Calendar
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel
from ecomar.projection.futures import Futures, Runs
from ecomar.projection.harvest import CatchCap, FixedCatch, Harvest


@dataclass(frozen=True, eq=False)
class Trials:
    """``points`` has the reference points by fished stock, and ``interim`` the F before the advice.

    Where ``interim_catch`` is not NaN, that catch is taken, and ``interim`` is the F that takes it from
    the median biomass.
    """

    fitted: Fitted
    futures: Futures
    calendar: Calendar
    points: pd.DataFrame
    catches: CatchModel
    interim: Floats
    interim_catch: Floats
    measure: str
    catch_cap: float | None

    @cached_property
    def log_blim(self) -> Floats:
        """For every stock, with NaN where there is none."""
        spec = self.fitted.spec
        return np.log(spec.data.blim.reindex(spec.stocks).to_numpy(dtype=float))

    @cached_property
    def highest(self) -> Floats:
        """The end of any search for a target."""
        return np.maximum(self.fitted.history.search_limit, self.points["fmsy"].to_numpy())

    @cached_property
    def cap(self) -> CatchCap | None:
        if not self.catch_cap:
            return None
        spec, year = self.fitted.spec, self.calendar.now - 1
        biomass = spec.data.biomass[spec.data.fished].ffill().loc[year].to_numpy(dtype=float)
        before = self.catches.rate(spec.known_f.loc[year].to_numpy(dtype=float)) * biomass
        return CatchCap(self.catch_cap, self.catches, self.highest, before)

    def _fixed_catch(self, catch: Floats, f: Floats) -> FixedCatch | None:
        """A run whose stock is too small for the catch is fished at a high F, and yields less."""
        if np.isnan(catch).all():
            return None
        usual = np.where(np.isnan(catch), 0, f).max(axis=0)
        return FixedCatch(catch, self.catches, np.maximum(self.highest, 2 * usual))

    def harvest(self, targets: Floats) -> Harvest:
        spec, coming = self.fitted.spec, self.calendar.steps + 1 - len(self.interim)
        return Harvest(
            spec.stocks,
            spec.fished,
            np.vstack([self.interim, np.tile(targets, (coming, 1))]),
            trigger=np.nan_to_num(self.points["btrigger"].to_numpy()),
            blim=self.points["blim"].to_numpy(),
            cap=self.cap,
            first=self.calendar.advised,
            fixed=self._fixed_catch(self.interim_catch, self.interim),
            same_year=spec.same_year,
        )

    def run(self, targets: Floats) -> Runs:
        return self.futures.run(self.harvest(targets))

    def fished_at(self, step: int, f: Floats, steps: int, catch: Floats | None = None) -> Runs:
        """The interim until that step, then exactly this F (or catch, where given), and then that F."""
        spec, planned = self.fitted.spec, np.vstack([self.interim[:step], f])
        catches = np.vstack([self.interim_catch[:step], np.nan * f if catch is None else catch])
        targets = np.vstack([planned, np.tile(f, (steps + 1, 1))])
        fixed = self._fixed_catch(catches, planned)
        harvest = Harvest(spec.stocks, spec.fished, targets, first=len(targets), fixed=fixed)
        return self.futures.run(harvest, max(steps, 1))

    def next_year(self, f: Floats, catch: Floats | None = None) -> Runs:
        """With exactly this in the year of the advice, up to the biomass that it acts on."""
        return self.fished_at(self.calendar.advised, f, self.calendar.outcome, catch)

    def below(self, runs: Runs) -> Bools:
        """By run, year of the window and stock, and last for any stock."""
        window = self.calendar.window
        below = runs.logs[:, window.start : window.stop] < self.log_blim
        return np.concatenate([below, below.any(axis=2, keepdims=True)], axis=2)

    def by_run(self, runs: Runs) -> Floats:
        """What each run adds to the risk of each stock, and last to that of any stock."""
        below = self.below(runs)
        if self.measure == "prob1":
            return below.mean(axis=1)
        if self.measure == "prob2":
            return below.max(axis=1).astype(float)
        worst = below.mean(axis=0).argmax(axis=0)
        return below[:, worst, np.arange(len(worst))].astype(float)

    def risks(self, targets: Floats) -> Floats:
        """Of each stock, and last of any stock; zero for one without a Blim."""
        return self.by_run(self.run(targets)).mean(axis=0)

    def yields(self, runs: Runs) -> Floats:
        """By run, step and fished stock."""
        return self.catches.rate(runs.f) * np.exp(runs.logs[:, :, self.fitted.spec.fished])

    def typical_yield(self, runs: Runs) -> Floats:
        """The median over the runs of the mean yearly yield in the period."""
        return np.median(self.yields(runs)[:, self.calendar.fished_years].mean(axis=1), axis=0)

    def with_triggers(self, triggers: Floats) -> "Trials":
        return replace(self, points=self.points.assign(btrigger=triggers))


def replaced(values: Floats, k: int, value: float) -> Floats:
    changed = values.copy()
    changed[k] = value
    return changed
