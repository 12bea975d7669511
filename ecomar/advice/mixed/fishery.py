"""Fleets whose F on each stock is in proportion to their effort (Ulrich et al. 2011)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.text import short
from ecomar.advice.next_year import Forecast
from ecomar.model.catch import CatchModel

_BELIEVABLE = (0.002, 10.0)  # the fleets' catch of a stock over its own; beyond, the units differ
_EXPECTED = (0.8, 1.25)
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Fishery:
    """Arrays go by fleet and stock. The stocks are the fished ones, and then those without a series.

    After the named ``fleets`` comes one for each fished stock, which catches what they leave of it.

    Attributes:
        pressure: The F of the present effort; for a stock without a series, its catch.
        shares: Of the advice.
        quotas: NaN where a stock cannot stop a fleet.
        advice: The advised catch; NaN without a series.
        listed: The stocks that the table has.
    """

    forecast: Forecast
    fleets: list[str]
    stocks: list[str]
    pressure: Floats
    shares: Floats
    quotas: Floats
    prices: Floats
    advice: Floats
    listed: Ints

    @classmethod
    def of(cls, rows: pd.DataFrame, forecast: Forecast, advice: pd.DataFrame, notes: Notes) -> Self:
        fleets, fished = list(rows["fleet"].unique()), list(advice.index)
        stocks, count = list(dict.fromkeys([*fished, *rows["stock"]])), len(fished)

        def grid(name: str) -> pd.DataFrame:
            wide = rows.pivot(index="fleet", columns="stock", values=name)
            return wide.reindex(index=fleets, columns=stocks).astype(float)

        catch, given = grid("catch").fillna(0).to_numpy(), grid("share").to_numpy()
        recent = _Recent.of(forecast, rows["year"].iloc[0])
        forecast = recent.calibrated(forecast, catch[:, :count].sum(axis=0), notes)
        total_f, rest = recent.split(
            forecast.trials.catches, catch[:, :count], given[:, :count], notes
        )
        catch = np.vstack([catch, np.eye(count, len(stocks)) * rest[:, None]])
        pressure = catch.copy()
        pressure[:, :count] *= total_f / catch[:, :count].sum(axis=0)
        advised = advice["catch"].to_numpy(dtype=float)
        advised = np.where(
            np.isnan(advised), forecast.catch(advice["f"].to_numpy(dtype=float)), advised
        )
        advised = np.pad(advised, (0, len(stocks) - count), constant_values=np.nan)
        shares = _shares(catch, _with_others(given, count))
        quotas = _quotas(
            _with_others(grid("quota").to_numpy(), count), shares, np.nan_to_num(advised)
        )
        quotas[: len(fleets)][grid("limiting").to_numpy() == 0] = np.nan
        prices = grid("price").fillna(grid("price").mean()).to_numpy()
        listed = np.flatnonzero(np.isin(stocks, rows["stock"]))
        return cls(forecast, fleets, stocks, pressure, shares, quotas, prices, advised, listed)

    @property
    def fished(self) -> slice:
        return slice(len(self.forecast.trials.fished))

    @property
    def named(self) -> slice:
        return slice(len(self.fleets))

    @property
    def limiting(self) -> Bools:
        return np.isfinite(self.quotas) & (self.pressure > 0)

    def f(self, effort: Floats) -> Floats:
        """Of the fished stocks."""
        return effort @ self.pressure[:, self.fished]

    def per_pressure(self, totals: Floats) -> Floats:
        """By stock, the catch for each unit of its total pressure. It falls as F rises."""
        f, found = np.maximum(totals[self.fished], _TINY), np.ones(len(totals))
        found[self.fished] = np.nan_to_num(self.forecast.catch(f) / f, nan=1.0)
        return found

    def catches(self, effort: Floats) -> Floats:
        return effort[:, None] * self.pressure * self.per_pressure(effort @ self.pressure)

    def as_advised(self, f: Floats) -> Floats:
        """The effort at which the fleets outside the table take their share of this F."""
        own, shares = (
            np.diag(values[len(self.fleets) :]) for values in (self.pressure, self.shares)
        )
        return shares * f / np.maximum(own, _TINY)


def _with_others(values: Floats, count: int) -> Floats:
    return np.pad(values, ((0, count), (0, 0)), constant_values=np.nan)


def _shares(catch: Floats, given: Floats) -> Floats:
    """What the given shares leave is divided by recent catch."""
    rest, left = np.where(np.isnan(given), catch, 0), np.maximum(1 - np.nansum(given, axis=0), 0)
    return np.where(np.isnan(given), left * rest / np.maximum(rest.sum(axis=0), _TINY), given)


def _quotas(given: Floats, shares: Floats, advice: Floats) -> Floats:
    """Where some fleets have a quota, the others have the same for their share."""
    held = np.where(np.isnan(given), 0, shares).sum(axis=0)
    whole = np.where(held > 0, np.nansum(given, axis=0) / np.maximum(held, _TINY), advice)
    return np.where(np.isnan(given), shares * whole, given)


@dataclass(frozen=True)
class _Recent:
    """By fished stock, the year of the fleets' catches, and its F, biomass and recorded catch."""

    stocks: list[str]
    years: Ints
    f: Floats
    biomass: Floats
    recorded: Floats
    assessed: Bools

    @classmethod
    def of(cls, forecast: Forecast, year: float) -> Self:
        trials, rows = forecast.trials, []
        data, calendar = trials.fitted.spec.data, trials.calendar
        for k, stock in enumerate(data.fished):
            own = pd.DataFrame({"f": data.f[stock], "biomass": data.biomass[stock]})
            own = own.assign(catch=data.catch.get(stock, np.nan)).dropna(subset=["f", "biomass"])
            if year < own.index[0]:
                raise InputError(
                    f"The fleets' catches are of {year:.0f}, before the series of {stock}. Give recent ones."
                )
            if year > own.index[-1] and year >= calendar.now:
                step = int(year) - calendar.now
                f = trials.interim[step] if step < calendar.advised else calendar.present_f
                rows.append((year, f[k], np.exp(forecast.line(step).at(f))[k], np.nan, False))
                continue
            fished = own[own["f"] > 0]
            if np.isnan(year):
                caught = fished[fished["catch"] > 0]
                at = (caught if len(caught) else fished).index[-1]
            else:
                at = own.loc[: int(year)].index[-1]
            rows.append((at, *own.loc[at], True))
        years, f, biomass, recorded, assessed = np.array(rows, dtype=float).T
        return cls(data.fished, years.astype(int), f, biomass, recorded, assessed > 0)

    def calibrated(self, forecast: Forecast, caught: Floats, notes: Notes) -> Forecast:
        """A stock without catches of its own takes their scale from the fleets."""
        catches = forecast.trials.catches
        if not (lacking := ~catches.calibrated & (caught > 0)).any():
            return forecast
        notes.add(
            f"The series of {names.listing(np.array(self.stocks)[lacking])} have no usable catches, so the "
            "fleets are taken to have caught all of it."
        )
        factor = caught / np.maximum(catches.rate(self.f) * self.biomass, _TINY)
        scale = catches.scale * np.where(lacking, factor, 1)
        catches = replace(catches, scale=scale, calibrated=catches.calibrated | lacking)
        return replace(forecast, trials=replace(forecast.trials, catches=catches))

    def split(
        self, catches: CatchModel, catch: Floats, shares: Floats, notes: Notes
    ) -> tuple[Floats, Floats]:
        """Each stock's whole F at the present effort, and the catch of the fleets outside the table."""
        caught, modelled = catch.sum(axis=0), catches.rate(self.f) * self.biomass
        usable = (self.recorded > 0) & (self.f > 0) & catches.calibrated
        usable &= (
            np.abs(np.log(np.where(usable, self.recorded, 1) / np.maximum(modelled, _TINY))) < 1
        )
        own = np.where(usable, self.recorded, modelled)
        complete = (np.isfinite(shares) | (catch == 0)).all(axis=0) & (
            np.nansum(shares, axis=0) > 0
        )
        covered = np.where(complete, np.nansum(shares, axis=0).clip(max=1), 1)
        whole = np.where(self.assessed, np.maximum(own, caught), caught / covered)
        rate = np.where(usable, whole * modelled / np.maximum(own, _TINY), whole) / self.biomass
        f = catches.f_for(rate)
        for k in np.flatnonzero(caught).tolist():
            self._check(k, caught[k], own[k], f[k], notes)
        return np.where(caught > 0, f, 1.0), np.where(caught > 0, whole - caught, 1.0)

    def _check(self, k: int, caught: float, own: float, f: float, notes: Notes) -> None:
        ratio = caught / own if own > 0 else 1.0
        kind = "its catch" if self.assessed[k] else "our forecast of its catch at the present F"
        facts = (
            f"The fleets' catches of {self.stocks[k]} add up to {short(caught)}, and {kind} in "
            f"{self.years[k]} is {short(own)}."
        )
        if not (_BELIEVABLE[0] < ratio < _BELIEVABLE[1] and np.isfinite(f)):
            raise InputError(
                f"{facts} Give both in the same units, and the fleets' year if it is another."
            )
        if ratio < _EXPECTED[0] and self.assessed[k]:
            notes.add(
                f"{facts} Other fleets are taken to catch the rest, and to keep to their share."
            )
        elif not _EXPECTED[0] <= ratio <= _EXPECTED[1]:
            notes.add(
                f"{facts} The fleets' figure is used, so its F at the present effort is {f:.2g}, and not "
                f"{self.f[k]:.2g}. Check the table and its year."
            )
