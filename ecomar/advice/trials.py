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
from ecomar.projection.harvest import CatchCap, Harvest


@dataclass(frozen=True, eq=False)
class Trials:
    """``points`` has the reference points by fished stock, and ``interim`` the F before the advice."""

    fitted: Fitted
    futures: Futures
    calendar: Calendar
    points: pd.DataFrame
    catches: CatchModel
    interim: Floats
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

    def harvest(self, targets: Floats) -> Harvest:
        spec, coming = self.fitted.spec, self.calendar.steps + 1 - len(self.interim)
        return Harvest(
            spec.stocks,
            spec.fished,
            np.vstack([self.interim, np.tile(targets, (coming, 1))]),
            trigger=np.nan_to_num(self.points["btrigger"].to_numpy()),
            blim=self.points["blim"].to_numpy(),
            cap=CatchCap(self.catch_cap, self.catches, self.highest) if self.catch_cap else None,
            first=self.calendar.advised,
        )

    def run(self, targets: Floats) -> Runs:
        return self.futures.run(self.harvest(targets))

    def fixed(self, f: Floats, steps: int) -> Runs:
        """With exactly this F at each step, and none after those."""
        spec = self.fitted.spec
        targets = np.vstack([f, np.zeros((steps + 1, f.shape[1]))])
        return self.futures.run(
            Harvest(spec.stocks, spec.fished, targets, first=len(targets)), max(steps, 1)
        )

    def next_year(self, f: Floats) -> Runs:
        """With exactly this F in the year of the advice, up to the biomass that it acts on."""
        return self.fixed(np.vstack([self.interim, f]), self.calendar.outcome)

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
