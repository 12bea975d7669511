"""Population viability: the chance, by year, of a stated decline or of a fall below a threshold."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks, names, text
from ecobase.arrays import Bools, Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, run_ensemble
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.simulate.operating_model import FishingPlan, OperatingModel
from ecomar.simulate.realisations import SimulationSettings

RUNS_PER_DRAW = 500
"""For an interval. A draw's own chance then has a standard error of at most 0.022."""

_DRAWS = 400
_VALUES_AT_ONCE = 500_000
_CHANCES = ("below", "fallen")


@dataclass(frozen=True, eq=False)
class Floor:
    """The level that counts as too low: a share of each run's own start, or a threshold.

    Attributes:
        stocks: The positions of the stocks that it is for.
        decline: The share that is lost, if no threshold is given.
        threshold: In the units of the data, for each of those stocks.
    """

    stocks: list[int]
    decline: float | None = None
    threshold: pd.Series | None = None

    @classmethod
    def of(cls, stocks: list[str], decline: Any, threshold: Any) -> Self | None:
        """Check the user's ``decline`` and ``threshold``; None if neither is given."""
        if threshold is None:
            if decline is None:
                return None
            return cls(list(range(len(stocks))), checks.probability("decline", decline))
        if decline is not None:
            raise InputError(f"Give either {arg('decline')} or {arg('threshold')}.")
        if not isinstance(threshold, Mapping | pd.Series):
            threshold = dict.fromkeys(stocks, checks.positive("threshold", threshold))
        if not (given := names.by_position(threshold, stocks, "stock")):  # type: ignore[arg-type]
            raise InputError(f"{arg('threshold')} names no stock. Give a number, or one by stock.")
        levels = {
            stocks[i]: checks.positive(f"The threshold of {stocks[i]}", given[i])
            for i in sorted(given)
        }
        return cls(sorted(given), None, pd.Series(levels, name="threshold").rename_axis("stock"))

    def is_below(self, log_biomass: Floats) -> Bools:
        """Mark what is too low in shape (runs, steps + 1, all stocks), and keep only its own stocks."""
        own = log_biomass[:, :, self.stocks]
        if self.threshold is not None:
            return own < np.log(self.threshold.to_numpy())
        return own < own[:, :1] + np.log1p(-(self.decline or 0.0))

    def chances(self, log_biomass: Floats, counted: Bools) -> Floats:
        """Find the share of the runs that are below at each step, and that have been by then.

        Args:
            log_biomass: Shape (runs, steps + 1, all stocks).
            counted: The steps that count, shape (steps + 1,).

        Returns:
            Shape (2, counted steps, its stocks).
        """
        below = self.is_below(log_biomass)[:, counted]
        return np.array([below.mean(axis=0), np.logical_or.accumulate(below, axis=1).mean(axis=0)])

    def note(self, data: StockData, log_biomass: Floats, notes: Notes) -> None:
        """Warn where the level may be on another scale than the data: they are logs, or start below it."""
        stocks = data.stocks
        if data.logged:
            notes.add(
                "The data were given as logs, but a decline or threshold is of their exponential. It "
                "means nothing if the logs were standardised."
            )
        now = self.is_below(log_biomass[:, :1]).mean(axis=0)[0]
        for i, chance in zip(self.stocks, now, strict=True):
            if chance > 0.5:
                notes.add(
                    f"{stocks[i]} is already below its threshold, with a chance of "
                    f"{text.percent(chance)}. Its present level is about "
                    f"{text.short(float(np.exp(np.median(log_biomass[:, 0, i]))))}; check that the "
                    "threshold is in the same units.",
                    stocks=[stocks[i]],
                )


def viability_table(
    floor: Floor,
    settings: SimulationSettings,
    plan: FishingPlan,
    log_biomass: Floats,
    time: pd.Index,
    counted: Bools,
    executor: Executor | None,
) -> pd.DataFrame:
    """Tabulate `Projection.viability`.

    The chances are those of the projection's own runs, ``log_biomass``. Those have one run for a draw, so
    the intervals need further runs: many for each of some draws.
    """
    chances = floor.chances(log_biomass, counted)
    ends = np.full((2, *chances.shape), np.nan)
    if settings.parameters.size > 1:
        few = replace(settings, parameters=settings.parameters.thinned(_DRAWS), balanced=True)
        size = max(1, _VALUES_AT_ONCE // (RUNS_PER_DRAW * log_biomass[0].size))
        task = functools.partial(_chances_by_draw, floor, few, plan, counted, size)
        found = run_ensemble(task, -(-few.parameters.size // size), executor, "Intervals", 1)
        ends = np.quantile(found["chances"], [0.05, 0.95], axis=0)
    stocks = [settings.spec.stocks[i] for i in floor.stocks]
    index = pd.MultiIndex.from_product([time[counted], stocks], names=[time.name, "stock"])
    columns = {
        name + end: values[k].ravel()
        for k, name in enumerate(_CHANCES)
        for end, values in {"": chances, "_lower": ends[0], "_upper": ends[1]}.items()
    }
    return pd.DataFrame(columns, index)


def _chances_by_draw(
    floor: Floor,
    settings: SimulationSettings,
    plan: FishingPlan,
    counted: Bools,
    size: int,
    blocks: range,
) -> Arrays:
    """Simulate each draw of these blocks of ``size`` draws, and give its own `Floor.chances`."""
    found = []
    for block in blocks:
        draws = settings.parameters.take(np.arange(settings.parameters.size)[block * size :][:size])
        own = replace(settings, parameters=draws, seed=settings.seed + block)
        runs = OperatingModel.draw(own, range(draws.size * RUNS_PER_DRAW)).run(plan).log_biomass
        found += [floor.chances(runs[k :: draws.size], counted) for k in range(draws.size)]
    return {"chances": np.array(found)}
