"""Fleets whose F on each stock is in proportion to their effort (Ulrich et al. 2011).

Effort is a multiple of the present. ICES's scenarios set it by the quotas at which a fleet stops.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.text import short
from ecomar.advice.short_term import ShortTermForecast
from ecomar.simulate.harvest_rule import HarvestRule

_BELIEVABLE = (0.002, 10.0)  # the fleets' catch of a stock over its own; beyond, the units differ
_EXPECTED = (0.8, 1.25)


@dataclass(frozen=True)
class BaseYear:
    """The year of the fleets' catches, which ties their present effort to F. Arrays have shape (fished,).

    Attributes:
        recorded: The stock's own catch in that year.
        modelled: The catch that its F and biomass give.
        assessed: False for a year that is forecast, at the F that is assumed for it.
        calibrated: Whether the stock's series has usable catches.
    """

    stocks: list[str]
    years: Ints
    f: Floats
    recorded: Floats
    modelled: Floats
    assessed: Bools
    calibrated: Bools

    @classmethod
    def of(cls, forecast: ShortTermForecast, year: float) -> Self:
        """Look up each stock in this year; if it is NaN, in the stock's last with a catch."""
        setup = forecast.setup
        rows: list[tuple[float, ...]] = []
        data, calendar = setup.fitted.spec.data, setup.calendar
        for k, stock in enumerate(data.fished):
            own = pd.DataFrame({"f": data.f[stock], "biomass": data.biomass[stock]}).dropna()
            own = own.assign(catch=data.catch.get(stock, np.nan))
            if year < own.index[0]:
                raise InputError(
                    f"The fleets' catches are of {year:.0f}, before the series of {stock}. Give recent ones."
                )
            if year > own.index[-1] and year >= calendar.start_year:
                step = int(year) - calendar.start_year
                f = setup.interim_f[step] if step < calendar.advice_step else calendar.status_quo_f
                rows.append((year, f[k], np.exp(forecast.centre(step).at(f))[k], np.nan, False))
                continue
            usable = own[own["catch"] > 0] if np.isnan(year) else own.loc[: int(year)]
            at = (usable if len(usable) else own).index[-1]
            rows.append((at, *own.loc[at], True))
        years, f, biomass, recorded, assessed = np.array(rows, dtype=float).T
        modelled, calibrated = setup.catches.rate(f) * biomass, setup.catches.calibrated
        return cls(data.fished, years.astype(int), f, recorded, modelled, assessed > 0, calibrated)

    def reconcile(self, catch: Floats, shares: Floats, notes: Notes) -> tuple[Floats, Floats]:
        """Compare the fleets' catches and given shares, shape (fleets, fished), with each stock's own catch.

        Fleets that caught less than was recorded leave the rest to others. In any other case their
        figure sets the catch at that F, as it may count discards or know of a year class.

        Returns:
            By stock, the factor that brings its catch to the fleets' scale, and what other fleets catch.
        """
        caught, known = catch.sum(axis=0), self.assessed & self.calibrated
        own = np.where(known & (self.recorded > 0), self.recorded, self.modelled)
        for k in np.flatnonzero(caught).tolist():
            self._check_catch(k, caught[k], own[k], notes)
        complete = (np.isfinite(shares) | (catch == 0)).all(axis=0)
        covered = np.where(complete, np.nansum(shares, axis=0).clip(0.01, 1), 1)
        whole = np.where(known, np.maximum(own, caught), caught / covered)
        catch_scale = np.divide(whole, own, out=np.ones(len(own)), where=caught > 0)
        return catch_scale, np.where(caught > 0, whole - caught, 1.0)

    def _check_catch(self, k: int, caught: float, own: float, notes: Notes) -> None:
        """Refuse or warn if the fleets' total catch of stock k is far from the stock's own."""
        stock, year = self.stocks[k], self.years[k]
        if not self.f[k] > 0:
            raise InputError(
                f"The fleets catch {stock}, but its F in {year} is zero, so effort cannot be tied to F. "
                "Give their catches for a year with fishing."
            )
        if not self.calibrated[k]:
            notes.add(
                f"The series of {stock} has no usable catches, so the fleets' set their scale.",
                stocks=stock,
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
                f"{facts} Other fleets are taken to catch the rest, and to keep to their share.",
                stocks=stock,
            )
        elif not _EXPECTED[0] <= caught / own <= _EXPECTED[1]:
            notes.add(
                f"{facts} The scenarios take the fleets' figure as the whole catch at that F, so a catch "
                "means another F there than in the advice. If they are only part of the fishery, give each "
                "one's share.",
                stocks=stock,
            )


_TINY = 1e-12
_FAR, _MOST_QUOTA = 1.5, 100


@dataclass(frozen=True, eq=False)
class Fishery:
    """The fleets and the stocks that they catch. Arrays have shape (fleets, stocks) unless stated.

    The stocks are the fished ones, and then those without a series. After the named ``fleets`` comes
    one other fleet for each fished stock, which catches what they leave of it. Effort is tied to F by
    the assessment as it stands, so every F here is on that scale.

    Attributes:
        partial_f: The F of the present effort; for a stock without a series, its catch.
        shares: Of the advice.
        quotas: NaN where a stock cannot stop a fleet.
        prices: Of the named fleets only.
        advice: The advised catch, shape (stocks,); NaN without a series.
        listed: The positions of the stocks that the table of fleets has.
        catch_scale: The fleets' catch at an F over that of the stock's own model, shape (fished,).
    """

    forecast: ShortTermForecast
    fleets: list[str]
    stocks: list[str]
    partial_f: Floats
    shares: Floats
    quotas: Floats
    prices: Floats
    advice: Floats
    listed: Ints
    catch_scale: Floats

    @classmethod
    def of(
        cls, rows: pd.DataFrame, forecast: ShortTermForecast, advice: pd.DataFrame, notes: Notes
    ) -> Self:
        """Build the fishery from the rows of the table of fleets, and the advice."""
        fleets, fished = list(rows["fleet"].unique()), list(advice.index)
        stocks, count = list(dict.fromkeys([*fished, *rows["stock"]])), len(fished)

        def grid(name: str) -> pd.DataFrame:
            wide = rows.pivot(index="fleet", columns="stock", values=name)
            return wide.reindex(index=fleets, columns=stocks).astype(float)

        catch, given = grid("catch").fillna(0).to_numpy(), grid("share").to_numpy()
        base_year = BaseYear.of(forecast.assessed, rows["year"].iloc[0])
        catch_scale, rest = base_year.reconcile(catch[:, :count], given[:, :count], notes)
        catch = np.vstack([catch, np.eye(count, len(stocks)) * rest[:, None]])
        partial_f = catch.copy()
        partial_f[:, :count] *= base_year.f / catch[:, :count].sum(axis=0)
        advised, f = (advice[name].to_numpy(dtype=float) for name in ("catch", "f_assessed"))
        modelled = forecast.assessed.modelled_catch(f)
        advised = np.where(np.isnan(advised), catch_scale * modelled, advised)
        advised = np.pad(advised, (0, len(stocks) - count), constant_values=np.nan)
        shares = _quota_shares(catch, _pad_other_fleets(given, count))
        own = _pad_other_fleets(grid("quota").to_numpy(), count)
        quotas = np.where(np.isnan(own), shares * np.nan_to_num(advised), own)
        totals = np.where(np.isfinite(own).any(axis=0), quotas.sum(axis=0), np.nan)
        _check_quotas(stocks, totals, advised, catch.sum(axis=0), notes)
        quotas[: len(fleets)][grid("limiting").to_numpy() == 0] = np.nan
        prices = grid("price").fillna(grid("price").mean()).to_numpy()
        listed = np.flatnonzero(np.isin(stocks, rows["stock"]))
        return cls(
            forecast,
            fleets,
            stocks,
            partial_f,
            shares,
            quotas,
            prices,
            advised,
            listed,
            catch_scale,
        )

    @property
    def fished(self) -> slice:
        """The positions of the stocks that have a series."""
        return slice(len(self.forecast.setup.fished))

    @property
    def named(self) -> slice:
        """The positions of the fleets that the table has."""
        return slice(len(self.fleets))

    @property
    def limiting(self) -> Bools:
        """Whether each fleet catches each stock, and has a quota of it."""
        return np.isfinite(self.quotas) & (self.partial_f > 0)

    def f(self, effort: Floats) -> Floats:
        """Sum the F of these efforts, shape (fleets,), on each fished stock."""
        return effort @ self.partial_f[:, self.fished]

    def catch_per_f(self, totals: Floats) -> Floats:
        """Compute the catch for each unit of a stock's total F, shape (stocks,). It falls as F rises."""
        f, found = np.maximum(totals[self.fished], _TINY), np.ones(len(totals))
        found[self.fished] = self.catch_scale * self.forecast.assessed.modelled_catch(f) / f
        return found

    def catches(self, effort: Floats) -> Floats:
        """Compute the catch at these efforts, shape (fleets, stocks)."""
        return effort[:, None] * self.partial_f * self.catch_per_f(effort @ self.partial_f)

    def cautious_f(self, rule: HarvestRule, targets: Floats) -> Floats:
        """Find the F of the catch that a rule at these targets gives once optimism is removed."""
        decision = self.forecast.apply_rule(rule, targets)
        return self.forecast.as_assessed(decision["f"].to_numpy(dtype=float))

    def highest_f_within(self, f: Floats) -> Floats:
        """Lower this F, shape (fished,), until the fleets' catch is within the stock's own at that F."""
        catches = self.forecast.catches.before_spawning()
        return np.where(
            self.catch_scale > 1, np.fmin(f, catches.f_for(catches.rate(f) / self.catch_scale)), f
        )

    def other_fleets_effort(self, f: Floats) -> Floats:
        """Find the effort at which the fleets outside the table take their share of this F; (fished,)."""
        own, shares = (
            np.diag(values[len(self.fleets) :]) for values in (self.partial_f, self.shares)
        )
        return shares * f / np.maximum(own, _TINY)


def _pad_other_fleets(values: Floats, count: int) -> Floats:
    """Add a row of NaN for each of the ``count`` fleets outside the table."""
    return np.pad(values, ((0, count), (0, 0)), constant_values=np.nan)


def _quota_shares(catch: Floats, given: Floats) -> Floats:
    """Complete the given shares, shape (fleets, stocks): what they leave is divided by recent catch."""
    rest, left = np.where(np.isnan(given), catch, 0), np.maximum(1 - np.nansum(given, axis=0), 0)
    return np.where(np.isnan(given), left * rest / np.maximum(rest.sum(axis=0), _TINY), given)


def _check_quotas(
    stocks: list[str], quotas: Floats, advice: Floats, caught: Floats, notes: Notes
) -> None:
    """Refuse or warn if a stock's total quota is far from its advice and its recent catch."""
    if (absurd := quotas > _MOST_QUOTA * np.fmax(caught, advice)).any():
        raise InputError(
            f"The quotas of {names.listing(np.array(stocks)[absurd])} are over {_MOST_QUOTA} times the "
            "fleets' catches. Give both in the same units."
        )
    if (far := (quotas > _FAR * advice + _TINY) | (quotas < advice / _FAR)).any():
        notes.add(
            f"The fleets' quotas of {names.listing(np.array(stocks)[far])} differ from the cautious catch "
            f"by more than a factor of {_FAR:g}. The scenarios follow the quotas.",
            stocks=np.array(stocks)[far],
        )


HIGHEST_EFFORT = 3.0
"""Times the present. A small bycatch would otherwise send a fleet after its quota at any effort."""

NO_STOCK, AT_HIGHEST = -1, -2
"""In place of the stock that stops a fleet."""

_MOST_PASSES = 500


class Efforts(NamedTuple):
    """The fleets' efforts in one scenario.

    Attributes:
        effort: Shape (fleets,).
        stopped_by: The position of the stock that stops each fleet, or `NO_STOCK` or `AT_HIGHEST`.
        risk: For the best efforts only, that of going on so, shape (fished,).
        limit: The limit on that risk.
    """

    effort: Floats
    stopped_by: Ints
    risk: Floats | None = None
    limit: Floats | None = None


def quota_scenario(stock: str) -> str:
    """Name the scenario in which each fleet takes just its quota of this stock."""
    return f"{stock} quota"


def standard_scenarios(fishery: Fishery, advised_f: Floats) -> dict[str, Efforts]:
    """Find the efforts of ICES's scenarios: min, max, status quo, and one for each stock's quota."""
    limiting, count = fishery.limiting, len(fishery.partial_f)
    present = np.ones(count)
    absent = np.setdiff1d(np.arange(len(advised_f)), fishery.listed)
    present[len(fishery.fleets) + absent] = fishery.other_fleets_effort(advised_f)[absent]
    scenarios = {
        "min": _fish_until_quota(fishery, limiting, present, last=False),
        "max": _fish_until_quota(fishery, limiting, present, last=True),
        "status quo": Efforts(present, np.full(count, NO_STOCK)),
    }
    for k in np.flatnonzero(limiting[fishery.named].any(axis=0)).tolist():
        only = limiting.copy()
        only[fishery.named] &= np.arange(len(fishery.stocks)) == k
        scenarios[quota_scenario(fishery.stocks[k])] = _fish_until_quota(
            fishery, only, present, last=False
        )
    return scenarios


def _fish_until_quota(fishery: Fishery, limiting: Bools, present: Floats, last: bool) -> Efforts:
    """Raise each fleet's effort to its first or ``last`` quota among the ``limiting`` ones.

    A fleet without one keeps its ``present`` effort. What a unit of effort catches depends on the other
    fleets, so the efforts rise until they settle.
    """
    named = np.arange(len(present)) < len(fishery.fleets)
    absent = ~named & ~fishery.partial_f[:, fishery.listed].any(axis=1)
    bound, effort = limiting.any(axis=1) & ~absent, 0 * present
    quotas = np.where(limiting, fishery.quotas, -np.inf if last else np.inf)
    for _ in range(_MOST_PASSES):
        catches = fishery.partial_f * fishery.catch_per_f(effort @ fishery.partial_f)
        needed = quotas / np.where(limiting, catches, 1)
        stock = needed.argmax(axis=1) if last else needed.argmin(axis=1)
        wanted = needed[np.arange(len(stock)), stock]
        before, effort = effort, np.where(bound, np.minimum(wanted, HIGHEST_EFFORT), present)
        if np.allclose(effort, before, rtol=1e-9, atol=0):
            break
    return Efforts(
        effort, np.select([~bound, wanted > HIGHEST_EFFORT], [NO_STOCK, AT_HIGHEST], stock)
    )
