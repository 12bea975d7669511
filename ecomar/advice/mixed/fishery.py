"""Fleets whose F on each stock is in proportion to their effort (Ulrich et al. 2011)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import Notes
from ecomar.advice.mixed.recent import Recent
from ecomar.advice.next_year import Forecast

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
        gain: By fished stock, the fleets' catch at an F over that of the stock's own catch model.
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
    gain: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame, forecast: Forecast, advice: pd.DataFrame, notes: Notes) -> Self:
        fleets, fished = list(rows["fleet"].unique()), list(advice.index)
        stocks, count = list(dict.fromkeys([*fished, *rows["stock"]])), len(fished)

        def grid(name: str) -> pd.DataFrame:
            wide = rows.pivot(index="fleet", columns="stock", values=name)
            return wide.reindex(index=fleets, columns=stocks).astype(float)

        catch, given = grid("catch").fillna(0).to_numpy(), grid("share").to_numpy()
        recent = Recent.of(forecast, rows["year"].iloc[0])
        gain, rest = recent.against(catch[:, :count], given[:, :count], notes)
        catch = np.vstack([catch, np.eye(count, len(stocks)) * rest[:, None]])
        pressure = catch.copy()
        pressure[:, :count] *= recent.f / catch[:, :count].sum(axis=0)
        advised, f = (advice[name].to_numpy(dtype=float) for name in ("catch", "f"))
        advised = np.where(np.isnan(advised), gain * _modelled(forecast, f), advised)
        advised = np.pad(advised, (0, len(stocks) - count), constant_values=np.nan)
        shares = _shares(catch, _with_others(given, count))
        quotas = _quotas(
            _with_others(grid("quota").to_numpy(), count), shares, np.nan_to_num(advised)
        )
        quotas[: len(fleets)][grid("limiting").to_numpy() == 0] = np.nan
        prices = grid("price").fillna(grid("price").mean()).to_numpy()
        listed = np.flatnonzero(np.isin(stocks, rows["stock"]))
        return cls(
            forecast, fleets, stocks, pressure, shares, quotas, prices, advised, listed, gain
        )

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
        found[self.fished] = self.gain * _modelled(self.forecast, f) / f
        return found

    def catches(self, effort: Floats) -> Floats:
        return effort[:, None] * self.pressure * self.per_pressure(effort @ self.pressure)

    def as_advised(self, f: Floats) -> Floats:
        """The effort at which the fleets outside the table take their share of this F."""
        own, shares = (
            np.diag(values[len(self.fleets) :]) for values in (self.pressure, self.shares)
        )
        return shares * f / np.maximum(own, _TINY)


def _modelled(forecast: Forecast, f: Floats) -> Floats:
    trials = forecast.trials
    return trials.catches.rate(f) * np.exp(forecast.line(trials.calendar.advised).at(f))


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
