"""Fleets whose F on each stock is in proportion to their effort (Ulrich et al. 2011)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecomar.advice.mixed.recent import Recent
from ecomar.advice.next_year import Forecast

_TINY = 1e-12
_FAR, _MOST_QUOTA = 1.5, 100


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
        own = _with_others(grid("quota").to_numpy(), count)
        quotas = np.where(np.isnan(own), shares * np.nan_to_num(advised), own)
        totals = np.where(np.isfinite(own).any(axis=0), quotas.sum(axis=0), np.nan)
        _check_quotas(stocks, totals, advised, catch.sum(axis=0), notes)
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

    def within(self, f: Floats) -> Floats:
        """The highest F that exceeds neither this one, nor the stock's own catch at it."""
        catches = self.forecast.trials.catches.before_spawning()
        return np.where(self.gain > 1, np.fmin(f, catches.f_for(catches.rate(f) / self.gain)), f)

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


def _check_quotas(
    stocks: list[str], quotas: Floats, advice: Floats, caught: Floats, notes: Notes
) -> None:
    """All are totals by stock."""
    if (absurd := quotas > _MOST_QUOTA * np.fmax(caught, advice)).any():
        raise InputError(
            f"The quotas of {names.listing(np.array(stocks)[absurd])} are over {_MOST_QUOTA} times the "
            "fleets' catches. Give both in the same units."
        )
    if (far := (quotas > _FAR * advice + _TINY) | (quotas < advice / _FAR)).any():
        notes.add(
            f"The fleets' quotas of {names.listing(np.array(stocks)[far])} differ from the advice by more "
            f"than a factor of {_FAR:g}. The scenarios follow the quotas."
        )
