"""The F that a user asks about, set against the F that was observed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecomar.data.time import ticks_of
from ecomar.model.cycle import AnnualCycle
from ecomar.model.specification import Specification


class FishingHistory:
    """F of the fished stocks over the transitions in the fit.

    Where F has an annual cycle, an F is a level that scales that cycle, so ``low`` and ``high`` are
    those of whole years. ``by_step`` has the F of single steps.
    """

    def __init__(self, spec: Specification) -> None:
        self.stocks = spec.data.fished
        self.positions = spec.fished
        self.cycle = AnnualCycle.of(spec)
        self._all = spec.stocks
        self.by_step = spec.lagged_f[spec.timeline.rows]
        self.mean = self.by_step.mean(axis=0)
        levels = self.by_step if self.cycle.period == 1 else self._yearly_levels(spec)
        self.low = np.nanmin(levels, axis=0)
        self.high = np.nanmax(levels, axis=0)
        self.search_limit = 2 * self.high

    def _yearly_levels(self, spec: Specification) -> Floats:
        """With the mean. A year that lacks most of its fishing season says too little to count."""
        ticks = ticks_of(spec.timeline.transitions) - spec.fishing_lag
        year = ticks // self.cycle.period
        fished = pd.DataFrame(self.by_step).groupby(year).sum()
        usual = pd.DataFrame(self.cycle.pattern_at(ticks)).groupby(year).sum()
        return np.vstack([fished / usual.where(usual > usual.max() / 2), self.mean])

    def require(self) -> None:
        if not self.stocks:
            raise InputError(
                "No stock has a fishing mortality, so there are no limits on F to find. Add a "
                f"column 'f' (or name yours with {arg('columns', f='NAME')}), or fit the model "
                f"alone with {command('ecomar fit', 'MAR.fit')}."
            )

    def position(self, name: str) -> int:
        stock = self._all[names.position(name, self._all, "stock")]
        if stock not in self.stocks:
            raise InputError(
                f"{stock} has no F in the data, so the effect of fishing it is unknown. Choose "
                f"from: {names.listing(self.stocks)}."
            )
        return self.stocks.index(stock)

    def resolve(self, f: Mapping[str, float] | None) -> Floats:
        """The given F, with the historical mean for the stocks that it does not name."""
        return self.by_stock({} if f is None else f, "F", self.mean)

    def by_stock(self, given: Mapping[str, float], what: str, default: Floats | float) -> Floats:
        """A number, at least zero, for each fished stock."""
        values = np.full(len(self.stocks), default)
        for index, value in names.by_position(given, self._all, "stock").items():
            stock = self._all[index]
            values[self.position(stock)] = checks.number(f"{what} of {stock}", value, 0)
        return values

    def series(self, values: Floats) -> pd.Series:
        return pd.Series(values, pd.Index(self.stocks, name="stock"), name="f")

    def outside(self, values: Floats) -> tuple[str, ...]:
        beyond = (values < self.low - 1e-9) | (values > self.high + 1e-9)
        return tuple(self.stocks[k] for k in np.flatnonzero(beyond))

    def note_extrapolation(self, values: Floats, notes: Notes) -> None:
        for stock in self.outside(values):
            k = self.stocks.index(stock)
            notes.add(
                f"F = {values[k]:g} for {stock} is outside the observed range ({self.low[k]:g} to "
                f"{self.high[k]:g}), so results at that F are an extrapolation.",
                ModelWarning,
            )
