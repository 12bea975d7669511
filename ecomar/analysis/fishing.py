"""The F that a user asks about, set against the F that was observed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecomar.model.structure import Structure


class FishingHistory:
    """F of the fished stocks over the transitions in the fit."""

    def __init__(self, model: Structure) -> None:
        self.stocks, self._all = model.data.fished, model.data.stocks
        history = model.fishing.to_numpy(dtype=float)
        self.mean, self.low, self.high = (
            history.mean(axis=0),
            history.min(axis=0),
            history.max(axis=0),
        )
        self.search_limit = 2 * self.high
        self.positions = [self._all.index(stock) for stock in self.stocks]

    def require(self) -> None:
        if not self.stocks:
            raise InputError(
                "No stock has a fishing mortality, so there are no limits on F to find. Add a "
                "column 'f' (or name yours with --columns f=NAME), or use 'ecomar fit'."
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
        values = self.mean.copy()
        for index, value in names.by_position({} if f is None else f, self._all, "stock").items():
            values[self.position(self._all[index])] = checks.number(
                f"F of {self._all[index]}", value, 0
            )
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
