"""How soon each constant F brings a stock from its present state to its target."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.evaluation import Baseline
from ecomar.advice.targets import highest_within
from ecomar.data.stock_data import StockData
from ecomar.model.productivity import FORECAST_YEARS
from ecomar.reference_points.constant_f import exact_f
from ecomar.simulate.operating_model import OperatingModel

YEARS = 50
"""How far rebuilding is followed, from the first year whose F can be chosen."""

_COLUMNS = ["stock", "option", "f", "likely_year", "safe_year"]


def rebuilding_targets(data: StockData, triggers: pd.Series) -> pd.DataFrame:
    """Tabulate each fished stock's last ``ssb``, and the ``rebuild_target`` of one that is below it."""
    bmsy = data.reference_points.reindex(index=data.fished, columns=["bmsy"])["bmsy"].astype(float)
    ssb, target = data.biomass[data.fished].ffill().iloc[-1], bmsy.fillna(triggers)
    kind = pd.Series(np.where(bmsy.notna(), "bmsy", "btrigger"), bmsy.index, object)
    below = ssb < target
    columns = {"rebuild_target": target.where(below), "rebuild_basis": kind.where(below, None)}
    return pd.DataFrame({"ssb": ssb, **columns})


@dataclass(frozen=True, eq=False)
class Rebuilding:
    """Futures in which each stock in turn has an exact F. Arrays of F have shape (fished,).

    Attributes:
        log_targets: NaN for a stock that needs no rebuilding, shape (fished,).
    """

    baseline: Baseline
    log_targets: Floats

    @classmethod
    def of(cls, long_run: Baseline, targets: Floats) -> Self:
        """Draw futures like the long run's, but on each stock's present course at first, and exact F."""
        evaluation, model = long_run.evaluation, long_run.evaluation.model
        last = evaluation.calendar.advice_step + YEARS
        settings = replace(
            model.settings,
            scenario=exact_f(model.settings.scenario),
            steps=last,
            forecast_steps=FORECAST_YEARS,
        )
        runs = model.run_count if np.isfinite(targets).any() else 2  # none is then read
        model = OperatingModel.draw(settings, range(runs))
        calendar = replace(evaluation.calendar, risk_steps=range(1, last + 1))
        evaluation = replace(evaluation, model=model, calendar=calendar)
        return cls(Baseline(evaluation, long_run.coupling, long_run.targets), np.log(targets))

    def chances(self, f: Floats) -> Floats:
        """Measure the chance of being at the target, by year from the last observed; (years, fished)."""
        runs = self.baseline.vary_each(np.where(np.isnan(self.log_targets), np.nan, f))
        fished = self.baseline.evaluation.fished
        return (runs.log_biomass[:, :, fished] >= self.log_targets).mean(axis=0)

    def highest_f(self, year: int, top: Floats) -> Floats:
        """Find the highest F with a 50% chance of the target in this year; NaN if a closure has less."""
        step = year - self.baseline.evaluation.calendar.start_year
        closed = self.chances(0 * top)[step]
        guess = np.minimum(self.baseline.targets, top)
        found = highest_within(lambda f: closed - self.chances(f)[step], closed - 0.5, top, guess)
        return np.where(closed >= 0.5, found, np.nan)

    def table(self, options: dict[str, Floats]) -> pd.DataFrame:
        """Tabulate `Limits.rebuilding`. An option's F is NaN for a stock that lacks it."""
        evaluation, depleted = self.baseline.evaluation, np.isfinite(self.log_targets)
        chances = {
            name: self.chances(f) for name, f in options.items() if np.isfinite(f[depleted]).any()
        }

        def first_year(chance: Floats, level: float) -> int | None:
            steps = np.flatnonzero(chance[1:] >= level) + 1
            return evaluation.calendar.start_year + int(steps[0]) if len(steps) else None

        rows = [
            (stock, name, f[k], *(first_year(chances[name][:, k], level) for level in (0.5, 0.95)))
            for k, stock in enumerate(evaluation.points.index)
            for name, f in options.items()
            if depleted[k] and np.isfinite(f[k])
        ]
        types = {"f": float, "likely_year": "Int64", "safe_year": "Int64"}
        return pd.DataFrame(rows, columns=_COLUMNS).astype(types).set_index(_COLUMNS[:2])
