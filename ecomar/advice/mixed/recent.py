"""The year of the fleets' catches, which ties their present effort to each stock's F."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.text import short
from ecomar.advice.next_year import Forecast

_BELIEVABLE = (0.002, 10.0)  # the fleets' catch of a stock over its own; beyond, the units differ
_EXPECTED = (0.8, 1.25)


@dataclass(frozen=True)
class Recent:
    """By fished stock: that year and its F, with the catch that was recorded and the one that is modelled.

    A year that is not ``assessed`` is forecast, at the F that is assumed for it.
    """

    stocks: list[str]
    years: Ints
    f: Floats
    recorded: Floats
    modelled: Floats
    assessed: Bools
    calibrated: Bools

    @classmethod
    def of(cls, forecast: Forecast, year: float) -> Self:
        """Without a year, it is each stock's last with a catch."""
        trials = forecast.trials
        rows: list[tuple[float, ...]] = []
        data, calendar = trials.fitted.spec.data, trials.calendar
        for k, stock in enumerate(data.fished):
            own = pd.DataFrame({"f": data.f[stock], "biomass": data.biomass[stock]}).dropna()
            own = own.assign(catch=data.catch.get(stock, np.nan))
            if year < own.index[0]:
                raise InputError(
                    f"The fleets' catches are of {year:.0f}, before the series of {stock}. Give recent ones."
                )
            if year > own.index[-1] and year >= calendar.now:
                step = int(year) - calendar.now
                f = trials.interim[step] if step < calendar.advised else calendar.present_f
                rows.append((year, f[k], np.exp(forecast.line(step).at(f))[k], np.nan, False))
                continue
            usable = own[own["catch"] > 0] if np.isnan(year) else own.loc[: int(year)]
            at = (usable if len(usable) else own).index[-1]
            rows.append((at, *own.loc[at], True))
        years, f, biomass, recorded, assessed = np.array(rows, dtype=float).T
        modelled, calibrated = trials.catches.rate(f) * biomass, trials.catches.calibrated
        return cls(data.fished, years.astype(int), f, recorded, modelled, assessed > 0, calibrated)

    def against(self, catch: Floats, shares: Floats, notes: Notes) -> tuple[Floats, Floats]:
        """By stock: the factor that brings its catch to the fleets' scale, and what other fleets catch.

        Fleets that caught less than was recorded leave the rest to others. In any other case their
        figure sets the catch at that F, as it may count discards or know of a year class.
        """
        caught, known = catch.sum(axis=0), self.assessed & self.calibrated
        own = np.where(known & (self.recorded > 0), self.recorded, self.modelled)
        for k in np.flatnonzero(caught).tolist():
            self._check(k, caught[k], own[k], notes)
        complete = (np.isfinite(shares) | (catch == 0)).all(axis=0)
        covered = np.where(complete, np.nansum(shares, axis=0).clip(0.01, 1), 1)
        whole = np.where(known, np.maximum(own, caught), caught / covered)
        gain = np.divide(whole, own, out=np.ones(len(own)), where=caught > 0)
        return gain, np.where(caught > 0, whole - caught, 1.0)

    def _check(self, k: int, caught: float, own: float, notes: Notes) -> None:
        stock, year = self.stocks[k], self.years[k]
        if not self.f[k] > 0:
            raise InputError(
                f"The fleets catch {stock}, but its F in {year} is zero, so effort cannot be tied to F. "
                "Give their catches for a year with fishing."
            )
        if not self.calibrated[k]:
            notes.add(
                f"The series of {stock} has no usable catches, so the fleets' set their scale."
            )
            return
        kind = "its catch" if self.assessed[k] else "our forecast of its catch at the present F"
        facts = f"The fleets' catches of {stock} add up to {short(caught)}, and "
        facts += f"{kind} in {year} is {short(own)}."
        if not _BELIEVABLE[0] < caught / own < _BELIEVABLE[1]:
            raise InputError(
                f"{facts} Give both in the same units, and the fleets' year if it is another."
            )
        if caught / own < _EXPECTED[0] and self.assessed[k]:
            notes.add(
                f"{facts} Other fleets are taken to catch the rest, and to keep to their share."
            )
        elif not _EXPECTED[0] <= caught / own <= _EXPECTED[1]:
            notes.add(
                f"{facts} The scenarios take the fleets' figure as the whole catch at that F, so a catch "
                "means another F there than in the advice. If they are only part of the fishery, give each "
                "one's share."
            )
