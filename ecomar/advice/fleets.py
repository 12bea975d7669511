"""The year of the fleets' catches, which ties their present effort to each stock's F."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.text import short
from ecomar.advice.short_term import Forecast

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


HIGHEST_EFFORT = 3.0
"""Times the present. A small bycatch would otherwise send a fleet after its quota at any effort."""

NO_STOCK, AT_HIGHEST = -1, -2
"""In place of the stock that stops a fleet."""

_MOST_PASSES = 500


class Plan(NamedTuple):
    """By fleet. Only the best efforts have the ``risk`` of going on so and its ``limit``, by fished stock."""

    effort: Floats
    stopped_by: Ints
    risk: Floats | None = None
    limit: Floats | None = None


def own_scenario(stock: str) -> str:
    return f"{stock} quota"


def usual_plans(fishery: Fishery, advised_f: Floats) -> dict[str, Plan]:
    limiting, count = fishery.limiting, len(fishery.pressure)
    present = np.ones(count)
    absent = np.setdiff1d(np.arange(len(advised_f)), fishery.listed)
    present[len(fishery.fleets) + absent] = fishery.as_advised(advised_f)[absent]
    plans = {
        "min": _until(fishery, limiting, present, last=False),
        "max": _until(fishery, limiting, present, last=True),
        "status quo": Plan(present, np.full(count, NO_STOCK)),
    }
    for k in np.flatnonzero(limiting[fishery.named].any(axis=0)).tolist():
        only = limiting.copy()
        only[fishery.named] &= np.arange(len(fishery.stocks)) == k
        plans[own_scenario(fishery.stocks[k])] = _until(fishery, only, present, last=False)
    return plans


def _until(fishery: Fishery, limiting: Bools, present: Floats, last: bool) -> Plan:
    """Each fleet stops at its first or last quota. One that has none keeps its effort.

    What a unit of effort catches depends on the other fleets, so the efforts rise until they settle.
    """
    named = np.arange(len(present)) < len(fishery.fleets)
    absent = ~named & ~fishery.pressure[:, fishery.listed].any(axis=1)
    bound, effort = limiting.any(axis=1) & ~absent, 0 * present
    quotas = np.where(limiting, fishery.quotas, -np.inf if last else np.inf)
    for _ in range(_MOST_PASSES):
        catches = fishery.pressure * fishery.per_pressure(effort @ fishery.pressure)
        needed = quotas / np.where(limiting, catches, 1)
        stock = needed.argmax(axis=1) if last else needed.argmin(axis=1)
        wanted = needed[np.arange(len(stock)), stock]
        before, effort = effort, np.where(bound, np.minimum(wanted, HIGHEST_EFFORT), present)
        if np.allclose(effort, before, rtol=1e-9, atol=0):
            break
    return Plan(effort, np.select([~bound, wanted > HIGHEST_EFFORT], [NO_STOCK, AT_HIGHEST], stock))
